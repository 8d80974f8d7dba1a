"""Charts as inline SVG, with no script or style of their own: ``admin.css`` themes them.

They are written out here because a charting library took half of the overview's time.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from html import escape
from itertools import groupby
from math import ceil, floor, log10

from django.utils.formats import date_format, number_format
from django.utils.safestring import SafeString, mark_safe

Values = Sequence[float | Decimal | None]
Series = Mapping[str, Values]

_WIDTH, _HEIGHT = 440, 210
_TOP, _RIGHT, _BOTTOM = 10, 412, 186
_LETTER_WIDTH = 7.5


def over_time(days: Sequence[date], series: Series, unit: str = "") -> SafeString:
    pattern = "j M" if (days[-1] - days[0]).days < 366 else "M Y"
    plot = _Plot([date_format(day, pattern) for day in days], _ticks(series, unit), unit)
    lines = ["".join([*plot.line(values), *plot.dots(values)]) for values in series.values()]
    return plot.svg(lines, labelled=4)


def bars(labels: Sequence[object], series: Series, unit: str = "") -> SafeString:
    plot = _Plot(list(map(str, labels)), _ticks(series, unit), unit)
    return plot.svg(["".join(plot.bars(values)) for values in series.values()], labelled=16)


def curve(labels: Sequence[str], percents: Sequence[float], name: str) -> SafeString:
    plot = _Plot(labels, [0, 25, 50, 75, 100], "%")
    return plot.svg([f"<title>{escape(str(name))}</title>{plot.area(percents)}"], labelled=5)


def _ticks(series: Series, unit: str) -> list[float]:
    """Up to five round values, from zero to above the greatest."""
    top = max((float(value or 0) for values in series.values() for value in values), default=0) or 1
    magnitude = 10 ** floor(log10(top / 4))
    step = next(magnitude * n for n in (1, 2, 5, 10) if magnitude * n * 4 >= top)
    step = step if unit else max(step, 1)  # Counts have no fractions.
    return [step * n for n in range(ceil(top / step) + 1)]


class _Plot:
    """Gives each label a column, and each value its height."""

    def __init__(self, labels: Sequence[str], ticks: Sequence[float], unit: str) -> None:
        self._labels = [escape(str(label)) for label in labels]
        self._ticks, self._unit = ticks, unit
        self._left = 12 + _LETTER_WIDTH * max(len(self._text(tick)) for tick in ticks)
        self._column = (_RIGHT - self._left) / len(labels)

    def line(self, values: Values) -> Iterator[str]:
        """It breaks where a value is missing."""
        for missing, run in groupby(enumerate(values), lambda point: point[1] is None):
            if not missing:
                points = " ".join(f"{self._x(n)},{self._y(value or 0)}" for n, value in run)
                yield f'<polyline class="line" points="{points}"/>'

    def area(self, values: Values) -> str:
        top = " ".join(f"{self._x(n)},{self._y(value or 0)}" for n, value in enumerate(values))
        points = f"{self._x(0)},{_BOTTOM} {top} {self._x(len(values) - 1)},{_BOTTOM}"
        return f'<polygon class="area" points="{points}"/>{"".join(self.line(values))}'

    def dots(self, values: Values) -> Iterator[str]:
        radius = 2.5 if len(values) < 40 else 1.5
        for n, value in enumerate(values):
            if value is not None:
                place = f'cx="{self._x(n)}" cy="{self._y(value)}" r="{radius}"'
                yield f"<circle {place}>{self._tooltip(n, value)}</circle>"

    def bars(self, values: Values) -> Iterator[str]:
        width = 0.8 * self._column
        for n, value in enumerate(values):
            if value is not None:
                corner = f'x="{self._x(n) - width / 2:.1f}" y="{self._y(value)}"'
                size = f'width="{width:.1f}" height="{_BOTTOM - self._y(value):.1f}"'
                yield f"<rect {corner} {size}>{self._tooltip(n, value)}</rect>"

    def svg(self, series: Sequence[str], labelled: int) -> SafeString:
        """At most ``labelled`` of the columns show their label."""
        last = len(self._labels) - 1
        parts = [
            f'<path class="guide" d="M{self._left} {self._y(tick)}H{_RIGHT}"/>'
            f'<text class="tick" x="{self._left - 6}" y="{self._y(tick)}" dy="4">'
            f"{self._text(tick)}</text>"
            for tick in self._ticks
        ]
        parts += [
            f'<text x="{self._x(n)}" y="{_BOTTOM + 18}">{self._labels[n]}</text>'
            for n in sorted({round(step * last / (labelled - 1)) for step in range(labelled)})
        ]
        parts += [f'<g class="series color-{n}">{shapes}</g>' for n, shapes in enumerate(series)]
        attributes = f'class="recency-chart" viewBox="0 0 {_WIDTH} {_HEIGHT}" aria-hidden="true"'
        return mark_safe(f"<svg {attributes}>{''.join(parts)}</svg>")

    def _x(self, column: int) -> float:
        return round(self._left + (column + 0.5) * self._column, 1)

    def _y(self, value: float | Decimal) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * float(value) / self._ticks[-1], 1)

    def _tooltip(self, column: int, value: float | Decimal) -> str:
        return f"<title>{self._labels[column]}: {self._text(value)}</title>"

    def _text(self, value: float | Decimal) -> str:
        rounded = round(float(value), 2)
        number = number_format(int(rounded) if rounded % 1 == 0 else rounded, force_grouping=True)
        return escape(f"{number}{self._unit}")
