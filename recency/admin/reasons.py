"""Why a product ranks where it does, in sentences with figures that a person can check."""

from collections.abc import Mapping
from typing import NamedTuple

from django.utils.formats import number_format
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from recency.core.lists.packing import PackedList
from recency.reports.lists import Line, ListReport, Reason
from recency.serving.descriptions import Description

_MOST = 3
_TELLING = 1.1
"""A signal that changes the odds by less than this, up or down, is not worth a sentence."""


class Why(NamedTuple):
    text: str
    factor: float | None = None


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
        """The signals that matter most, of those that help or hurt."""
        if not line.reasons:  # The paper's rule blends nothing: the list is the ranking.
            source = "list" if line.origin == "learned" else "baseline"
            known = line.key in self.places[source]
            return [Why(self._sentence(line.key, Reason(source, 0, 1)))] if known else []
        strongest = sorted(line.reasons, key=_strength, reverse=True)
        told = [one for one in strongest[:_MOST] if _strength(one) >= _TELLING] or strongest[:1]
        told.sort(key=lambda reason: -reason.factor)
        return [Why(self._sentence(line.key, reason), reason.factor) for reason in told]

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


def _strength(reason: Reason) -> float:
    return max(reason.factor, 1 / max(reason.factor, 1e-9))


def _places(packed: PackedList) -> dict[str, int]:
    return {key: place for place, key in enumerate(packed.keys, 1)}
