"""Why a product ranks where it does, in sentences with figures that a person can check."""

from collections.abc import Mapping
from typing import NamedTuple

from django.utils.formats import number_format
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from recency.catalogue.descriptions import Description
from recency.core.lists.packing import PackedList
from recency.core.ranking.signals import GROWN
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
        "popular": _("Popular"),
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
        is_blended = any(line.reasons for line in report.lines)
        self.companions = _places(stored.bought_together) if is_blended else {}
        self.is_young = stored.learned.evidence < GROWN
        self.lenders = [
            (known[key].name, _places(lists.learned), _places(lists.bought_together))
            for key, lists in report.lenders
        ]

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
        if signal == "list":
            return self._of_moves_and_orders(key)
        if signal in self.places:
            return _of_nightly_list(signal, self.places[signal].get(key))
        if signal in ("second_list", "third_list"):
            name, places, _orders = self.lenders[signal == "third_list"]
            if key not in places:
                return _("Bought with %s, which this shopper saw") % name
            text = _("No. %(place)s in the list of %(name)s, which this shopper saw")
            return text % {"place": places[key], "name": name}
        if signal == "older_lists":
            count = sum(key in moves or key in orders for name, moves, orders in self.lenders[2:])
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

    def _of_moves_and_orders(self, key: str) -> str:
        """A list starts from shared orders, which count for less as shoppers' moves come."""
        sentences = []
        if place := self.places["list"].get(key):
            text = _("No. %(place)s with shoppers of this product: %(share)s%%")
            share = number_format(round(100 * self.shares[key], 1))
            sentences.append(text % {"place": place, "share": share})
        if key in self.companions and (self.is_young or not sentences):
            sentences.append(_("No. %s of what is bought with this product") % self.companions[key])
        return ". ".join(sentences) or _("In this product's list")


def _of_nightly_list(signal: str, place: int | None) -> str:
    """``place`` is None for a product that only the visit's other products lead to."""
    own, of_the_visit = {
        "baseline": (
            _("No. %s in the baseline"),
            _("In the baseline of a product that this shopper saw"),
        ),
        "second_step": (
            _("No. %s of those reached by way of another product"),
            _("Two steps from a product that this shopper saw"),
        ),
        "words": (
            _("No. %s by likeness of name and text"),
            _("Its words are like those of a product that this shopper saw"),
        ),
    }[signal]
    return own % place if place else of_the_visit


def _popularity(reason: Reason) -> str:
    now, lately = (
        number_format(round(count), force_grouping=True)
        for count in (reason.value, reason.slow_value)
    )
    return _("Popularity: %(now)s just now, %(lately)s lately") % {"now": now, "lately": lately}


def _places(packed: PackedList) -> dict[str, int]:
    return {key: place for place, key in enumerate(packed.keys, 1)}
