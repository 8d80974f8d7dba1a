"""Why a product ranks where it does, in sentences with figures that a person can check."""

from collections.abc import Mapping
from typing import NamedTuple

from django.utils.formats import number_format
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from recency.catalogue.descriptions import Description
from recency.core.lists.packing import PackedList
from recency.reports.lists import Line, ListReport, Reason

_MOST = 3
_TELLING = 0.1
"""A signal that gives less of the chance than this, or takes less, is not worth a sentence."""


class Why(NamedTuple):
    text: str
    points: float | None = None
    """The percentage points of the product's chance that are put down to this."""
    holds_back: bool = False


def source_in_words(source: str) -> str:
    """A word or two for a ``Slot.source``, or for a ``Line.state``."""
    words = {
        "learned": _("From shoppers"),
        "baseline": _("Baseline"),
        "visit": _("From this visit"),
        "pinned": _("Pinned"),
        "favoured": _("Favoured"),
        "blocked": _("Blocked"),
        "hidden": _("Hidden by the shop"),
        "popular": _("Popular now"),
        "similar": _("Similar product"),
        "explored": _("On trial"),
    }
    return words.get(source) or _("Fills the shelf")


class Explainer:
    def __init__(self, report: ListReport, known: Mapping[str, Description]) -> None:
        """``known`` has the names of the report's lenders."""
        stored = report.stored
        self.shares = dict(stored.learned.entries)
        self.places = {
            "list": _places(stored.learned),
            "baseline": _places(stored.baseline),
            "second_step": _places(stored.second_step),
            "words": _places(stored.words),
        }
        self.lenders = [(known[key].name, _places(lists.learned)) for key, lists in report.lenders]

    def why(self, line: Line) -> list[Why]:
        """The product's chance, divided among the signals that help it; then what hurts it most.

        Each gets its part by how much of the odds would be lost without it. A bare factor would be
        greatest where a product has little else, and so make the weakest look strongest.
        """
        if not line.reasons:  # The paper's rule blends nothing: the list is the ranking.
            source = "list" if line.origin == "learned" else "baseline"
            known = line.key in self.places[source]
            return [Why(self._sentence(line.key, Reason(source, 0, 1)))] if known else []
        reasons = sorted(line.reasons, key=lambda reason: -reason.factor)
        losses = [1 - 1 / reason.factor for reason in reasons if reason.factor > 1]
        parts = [loss / sum(losses) for loss in losses[:_MOST]]
        told = [
            Why(self._sentence(line.key, reason), part * line.percent)
            for reason, part in zip(reasons, parts, strict=False)
            if part >= _TELLING or reason is reasons[0]
        ]
        if round(rest := line.percent - sum(why.points or 0 for why in told), 1):
            told.append(Why(_("Smaller reasons"), rest))
        if reasons[-1].factor < 1 - _TELLING:
            told.append(Why(self._sentence(line.key, reasons[-1]), holds_back=True))
        return told

    def _sentence(self, key: str, reason: Reason) -> str:
        signal, count = reason.signal, round(reason.value)
        if signal in self.places:
            place = self.places[signal].get(key)
            return self._of_own_list(signal, key, place) if place else _OF_THE_VISIT[signal]()
        if signal in ("second_list", "third_list"):
            name, places = self.lenders[signal == "third_list"]
            text = _("No. %(place)s in the list of %(name)s, which this shopper saw")
            return text % {"place": places[key], "name": name}
        if signal == "older_lists":
            count = sum(key in places for name, places in self.lenders[2:])
            text = ngettext(
                "In the list of %s product seen earlier",
                "In the lists of %s products seen earlier",
                count,
            )
        elif signal == "seen_now":
            count = round(1 / reason.value)
            text = ngettext("Seen %s product ago", "Seen %s products ago", count)
        elif signal == "times_seen":
            text = ngettext("Seen %s time in this visit", "Seen %s times in this visit", count)
        else:  # A preview's history is one visit with no cart, which leaves only the trends.
            return _popularity(reason)
        return text % count

    def _of_own_list(self, signal: str, key: str, place: int) -> str:
        if signal == "list":
            text = _("No. %(place)s with shoppers of this product: %(share)s%%")
            return text % {"place": place, "share": number_format(round(100 * self.shares[key], 1))}
        return {
            "baseline": _("No. %s in the baseline"),
            "second_step": _("No. %s of those reached by way of another product"),
            "words": _("No. %s by likeness of name and text"),
        }[signal] % place


_OF_THE_VISIT = {
    "list": lambda: _("In this product's list"),
    "baseline": lambda: _("In the baseline of a product that this shopper saw"),
    "second_step": lambda: _("Two steps from a product that this shopper saw"),
    "words": lambda: _("Its words are like those of a product that this shopper saw"),
}


def _popularity(reason: Reason) -> str:
    now, lately = (
        number_format(round(count), force_grouping=True)
        for count in (reason.value, reason.slow_value)
    )
    return _("Popularity: %(now)s just now, %(lately)s lately") % {"now": now, "lately": lately}


def _places(packed: PackedList) -> dict[str, int]:
    return {key: place for place, key in enumerate(packed.keys, 1)}
