"""Reading lists by anchor, for shelves, the admin and exports."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from recency.core.lists.packing import DamagedListError, PackedList, Parts, parts_of
from recency.core.lists.tuning import Tuning
from recency.core.ranking.evidence import surely_often
from recency.models import AnchorList, BaselineList, NightlyList, OrderList, SeedList
from recency.storage import database
from recency.storage.commits import commit, progress_of, retrying

logger = logging.getLogger("recency")

NO_LIST = PackedList.of([])

ListModel = type[AnchorList | BaselineList | OrderList | SeedList | NightlyList]

ANCHORS_A_QUERY = 200

_MODELS: tuple[ListModel, ...] = AnchorList, NightlyList, NightlyList, BaselineList, OrderList
"""Of the lists of a ``StoredLists``, in their order. A nightly list's place is its kind."""


class StoredLists(NamedTuple):
    """All the lists of one anchor."""

    learned: PackedList = NO_LIST
    second_step: PackedList = NO_LIST
    words: PackedList = NO_LIST
    baseline: PackedList = NO_LIST
    bought_together: PackedList = NO_LIST
    damaged: bool = False
    """Whether the learned list was."""
    often: tuple[str, ...] = ()
    """Those of ``bought_together`` that two orders or more have shared with the anchor."""

    @property
    def exists(self) -> bool:
        return bool(self.learned.length or self.baseline.length or self.words.length)

    @property
    def lent(self) -> tuple[PackedList, ...]:
        """The lists that the blend reads."""
        return self.learned, self.second_step, self.words, self.baseline

    def was_clicked(self, item: str, tuning: Tuning) -> bool:
        """Whether an item owes its place to clicks.

        Under the paper's rule a list starts as a copy of the baseline. The entries that nobody
        clicked have shrunk alike since then, and more than any other.
        """
        if not (learned := holds(self.learned, item)) or tuning.adaptive:
            return learned
        return item not in _never_clicked(self.learned, self.baseline)


def holds(packed: PackedList, item: str) -> bool:
    return b"\0%b\0" % item.encode() in b"\0%b\0" % packed.items


@lru_cache(maxsize=64)
def _never_clicked(learned: PackedList, baseline: PackedList) -> set[str]:
    now = dict(learned.entries)
    kept = {item: now[item] / p for item, p in baseline.entries if item in now}
    least = min(kept.values(), default=0) * (1 + 1e-9)
    idle = {item for item, share in kept.items() if share <= least}
    return idle if len(idle) > 1 else set()


def read_lists(recommender_id: int, anchors: Collection[str]) -> dict[str, StoredLists]:
    """The lists of 1 to ``ANCHORS_A_QUERY`` anchors, in one query, as a page may be waiting.

    A damaged row is logged, and counts as missing.
    """
    selects = [
        f"SELECT {'kind' if model is NightlyList else _MODELS.index(model)}, anchor, packed, "
        f"{'often' if model is OrderList else 'NULL'} FROM {database.table(model)} "
        f"WHERE recommender_id = %s AND anchor IN ({', '.join(['%s'] * len(anchors))})"
        # Backwards, as PostgreSQL takes the type of the last column from the first select.
        for model in dict.fromkeys(reversed(_MODELS))
    ]
    rows = database.query(" UNION ALL ".join(selects), [recommender_id, *anchors] * len(selects))
    found = dict.fromkeys(anchors, StoredLists())
    for place, anchor, data, often in rows:
        parts = unpack_or_report(_MODELS[place], anchor, data)
        packed = PackedList._make(parts or NO_LIST)
        fields: dict[str, Any] = {StoredLists._fields[place]: packed}
        if _MODELS[place] is AnchorList:
            fields["damaged"] = parts is None
        elif _MODELS[place] is OrderList:
            fields["often"] = often_of(packed, often)
        found[anchor] = found[anchor]._replace(**fields)
    return found


def often_of(packed: PackedList, stored: bytes | None) -> tuple[str, ...]:
    """Reads ``OrderList.often``, or does without where an earlier release has left it null."""
    if stored is None:
        return surely_often(packed)
    return tuple(bytes(stored).decode().split("\0")) if stored and packed.length else ()


def read_packed(
    model: ListModel, recommender_id: int, anchors: Collection[str]
) -> dict[str, Parts | None]:
    rows = database.select_in(
        model, ["anchor", "packed"], "anchor", anchors, recommender_id=recommender_id
    )
    return {anchor: unpack_or_report(model, anchor, data) for anchor, data in rows}


def rows_to_learn(
    recommender_id: int, anchors: Collection[str], instead: Mapping[str, bytes] | None
) -> Iterator[database.Row]:
    """The anchor, id and bytes of each list. Those that a rebuild has ``instead`` have no id."""
    if instead is not None:
        return ((anchor, None, instead[anchor]) for anchor in anchors if anchor in instead)
    columns = ["anchor", "id", "packed"]
    return database.select_in(AnchorList, columns, "anchor", anchors, recommender_id=recommender_id)


def unpack_or_report(model: ListModel, anchor: str, data: object) -> Parts | None:
    try:
        return parts_of(data)
    except DamagedListError as error:
        logger.error("The %s of anchor %r is damaged. %s", model._meta.verbose_name, anchor, error)
        return None


def stored_anchors(recommender_id: int, *models: ListModel) -> list[str]:
    rows = (
        model.objects.filter(recommender=recommender_id).values_list("anchor") for model in models
    )
    return sorted({anchor for values in rows for (anchor,) in database.fetch(values)})


def damaged_anchors(recommender_id: int) -> Iterator[str]:
    for anchors in database.chunks(stored_anchors(recommender_id, AnchorList), 10_000):
        for anchor, packed in read_packed(AnchorList, recommender_id, anchors).items():
            if packed is None:
                yield anchor


def delete_lists(model: ListModel, recommender_id: int, anchors: Iterable[str]) -> None:
    rows = database.select_in(model, ["id"], "anchor", anchors, recommender_id=recommender_id)
    database.delete_ids(model, [pk for (pk,) in rows])


def reset_list(recommender_id: int, anchor: str) -> None:
    """Forget what one list has learned, so that it starts from the baseline again."""

    def attempt() -> None:
        with commit(progress_of(recommender_id)):
            own = {"recommender": recommender_id, "anchor": anchor}
            AnchorList.objects.filter(**own).delete()
            NightlyList.objects.filter(**own, kind=NightlyList.Kind.SECOND_STEP).delete()

    retrying(attempt)
