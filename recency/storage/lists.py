"""Reading lists by anchor, for shelves, the admin and exports."""

import logging
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from recency.core.lists.packing import DamagedListError, PackedList, Parts, parts_of
from recency.core.lists.tuning import Tuning
from recency.core.ranking.blend import blend_entries, trending
from recency.core.values import Entries
from recency.models import AnchorList, BaselineList, Recommender
from recency.models.recommender import DEFAULT
from recency.storage import database
from recency.storage.commits import commit, progress_of, progress_rows, retrying

logger = logging.getLogger("recency")

NO_LIST = PackedList.of([])

_MODELS: list[type[AnchorList | BaselineList]] = [AnchorList, BaselineList]


@dataclass(frozen=True, kw_only=True)
class StoredList:
    anchor: str
    learned: PackedList
    baseline: Entries
    damaged: bool

    def clicked(self, tuning: Tuning) -> frozenset[str]:
        """The items that owe their place to clicks.

        Under the paper's rule a list starts as a copy of the baseline. The entries that nobody
        clicked have shrunk alike since then, and more than any other.
        """
        learned = dict(self.learned.entries)
        kept = {item: learned[item] / p for item, p in self.baseline if item in learned}
        least = min(kept.values(), default=0) * (1 + 1e-9)
        idle = {item for item, share in kept.items() if share <= least}
        return frozenset(
            learned.keys() - (idle if len(idle) > 1 and not tuning.adaptive else set())
        )

    def served(self, trend: Entries, tuning: Tuning) -> Entries:
        return blend_entries(self.anchor, self.learned, self.baseline, trend, tuning)


def get_list(anchor: str, *, recommender: str = DEFAULT) -> Entries:
    """An anchor's ``(item, probability)`` pairs, best first, before rules and visibility apply."""
    row = Recommender.objects.named(recommender)
    return read_lists(row.pk, [str(anchor)])[0].served(read_trend(row.pk), row.tuning)


def read_trend(recommender_id: int) -> Entries:
    return trending(progress_rows(recommender_id).values_list("trend", flat=True).first() or [])


def read_lists(recommender_id: int, anchors: Collection[str]) -> list[StoredList]:
    """One for each anchor. A damaged row is logged, and counts as missing."""
    if len(anchors) == 1:
        learned, baseline = _read_both(recommender_id, *anchors)
    else:
        learned, baseline = (read_packed(model, recommender_id, anchors) for model in _MODELS)
    return [
        StoredList(
            anchor=anchor,
            learned=PackedList._make(learned.get(anchor) or NO_LIST),
            baseline=PackedList._make(baseline.get(anchor) or NO_LIST).entries,
            damaged=anchor in learned and learned[anchor] is None,
        )
        for anchor in anchors
    ]


def _read_both(recommender_id: int, anchor: str) -> list[dict[str, Parts | None]]:
    """``read_packed`` for both kinds of list in one query, as a product page is waiting."""
    one = "(SELECT packed FROM {} WHERE recommender_id = %s AND anchor = %s)"
    columns = ", ".join(one.format(database.table(model)) for model in _MODELS)
    [row] = database.query(f"SELECT {columns}", [recommender_id, anchor] * len(_MODELS))
    return [
        {} if data is None else {anchor: unpack_or_report(model, anchor, data)}
        for model, data in zip(_MODELS, row, strict=True)
    ]


def read_packed(
    model: type[AnchorList | BaselineList], recommender_id: int, anchors: Collection[str]
) -> dict[str, Parts | None]:
    rows = database.select_in(
        model, ["anchor", "packed"], "anchor", anchors, recommender_id=recommender_id
    )
    return {anchor: unpack_or_report(model, anchor, data) for anchor, data in rows}


def unpack_or_report(
    model: type[AnchorList | BaselineList], anchor: str, data: object
) -> Parts | None:
    try:
        return parts_of(data)
    except DamagedListError as error:
        logger.error("The %s of anchor %r is damaged. %s", model._meta.verbose_name, anchor, error)
        return None


def stored_anchors(recommender_id: int, *models: type[AnchorList | BaselineList]) -> list[str]:
    rows = (
        model.objects.filter(recommender=recommender_id).values_list("anchor") for model in models
    )
    return sorted({anchor for values in rows for (anchor,) in database.fetch(values)})


def damaged_anchors(recommender_id: int) -> Iterator[str]:
    for anchors in database.chunks(stored_anchors(recommender_id, AnchorList), 10_000):
        for anchor, packed in read_packed(AnchorList, recommender_id, anchors).items():
            if packed is None:
                yield anchor


def reset_list(recommender_id: int, anchor: str) -> None:
    """Forget what one list has learned, so that it starts from the baseline again."""

    def attempt() -> None:
        with commit(progress_of(recommender_id)):
            AnchorList.objects.filter(recommender=recommender_id, anchor=anchor).delete()

    retrying(attempt)
