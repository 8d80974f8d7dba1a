"""Charts as inline SVG, with no script or style of their own: ``admin.css`` themes them."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from math import floor, log10
from typing import Any
from xml.etree.ElementTree import SubElement, fromstring, tostring

from django.utils.formats import date_format, number_format
from django.utils.safestring import SafeString, mark_safe

Series = Mapping[str, Sequence[float | Decimal | None]]


def over_time(days: Sequence[date], series: Series, unit: str = "") -> SafeString:
    labels = [date_format(day, "j M" if (days[-1] - days[0]).days < 366 else "M Y") for day in days]
    chart = _chart("Line", series, unit, show_dots=True, dots_size=2.5 if len(days) < 40 else 1)
    chart.x_labels = labels
    chart.x_labels_major_count, chart.show_minor_x_labels = min(len(days), 4), False
    return _svg(chart)


def bars(labels: Sequence[object], series: Series, unit: str = "") -> SafeString:
    chart = _chart("Bar", series, unit)
    chart.x_labels = list(map(str, labels))
    return _svg(chart)


def curve(labels: Sequence[str], percents: Sequence[float], name: str) -> SafeString:
    chart = _chart("Line", {name: percents}, "%", show_dots=False, fill=True)
    every = (len(labels) - 1) // 4
    chart.x_labels = ["" if index % every else label for index, label in enumerate(labels)]
    chart.y_labels = [0, 25, 50, 75, 100]
    return _svg(chart)


def _chart(kind: str, series: Series, unit: str, **options: Any) -> Any:
    import pygal

    numbers = {name: [v if v is None else float(v) for v in own] for name, own in series.items()}
    top = max((value or 0 for values in numbers.values() for value in values), default=0) or 1
    magnitude = 10 ** floor(log10(top / 4))
    step = next(magnitude * n for n in (1, 2, 5, 10) if magnitude * n * 4 >= top)
    step = step if unit else max(step, 1)  # Counts have no fractions.
    chart = getattr(pygal, kind)(
        width=440,
        height=210,
        margin=8,
        margin_right=30,
        js=[],
        css=[],
        style=pygal.style.Style(label_font_size=13, major_label_font_size=13),
        show_legend=False,
        truncate_label=-1,
        value_formatter=lambda value: _number(value) + unit,
        **options,
    )
    chart.y_labels = [step * n for n in range(int(-(-top // step)) + 1)]
    for name, values in numbers.items():
        chart.add(name, values)
    return chart


def _number(value: float) -> str:
    rounded = round(value, 2)
    return str(number_format(int(rounded) if rounded % 1 == 0 else rounded, force_grouping=True))


def _svg(chart: Any) -> SafeString:
    root = fromstring(chart.render())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    for element in list(root.iter()):
        notes = {child.get("class"): child.text or "" for child in element.findall("desc")}
        for child in list(element):
            if child.tag in ("defs", "desc", "title") or "tooltip-overlay" in child.get(
                "class", ""
            ):
                element.remove(child)
        if "value" in notes:  # The browser's own tooltip.
            SubElement(element, "title").text = f"{notes.get('x_label', '')}: {notes['value']}"
    root.attrib = {
        "viewBox": root.attrib["viewBox"],
        "class": "recency-chart",
        "aria-hidden": "true",
    }
    return mark_safe(tostring(root, encoding="unicode"))
