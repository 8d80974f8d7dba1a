"""Arguments and results in ``implicit``'s shapes and types."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recency.core import clock
from recency.core.log.events import NONE, Events
from recency.core.values import Ints, Kind

Ranking = tuple[Ints, NDArray[np.float32]]

_KINDS = {kind.name.lower(): kind for kind in Kind if kind != Kind.IMPRESSION}


def ids_of(name: str, values: ArrayLike, size: int, least: int = 0) -> Ints:
    """The kernel does not check its indices, so nothing reaches it unchecked."""
    ids = np.atleast_1d(values)
    if ids.ndim > 1 or (ids.size and not np.issubdtype(ids.dtype, np.integer)):
        raise ValueError(f"{name} must be an integer, or a flat array of them")
    if ids.size and not least <= ids.min() <= ids.max() < size:
        raise IndexError(f"{name} has ids outside {least} to {size - 1}")
    return ids.astype(np.int32)


def events_of(
    size: int,
    items: ArrayLike,
    anchors: ArrayLike | None,
    users: ArrayLike | None,
    timestamps: ArrayLike | None,
    kinds: str | Sequence[str] | None,
) -> Events:
    item = ids_of("items", items, size)
    anchor = ids_of("anchors", NONE if anchors is None else anchors, size, NONE)
    user = ids_of("users", NONE if users is None else users, 2**31, NONE)
    times = np.atleast_1d(clock.now() / clock.SECOND if timestamps is None else timestamps)
    if times.dtype.kind in "iuf":
        times = np.where(np.abs(times) < 1e11, np.rint(times * float(clock.SECOND)), -1)
    else:
        times = times.astype("datetime64[us]")
    at = times.astype(np.int64)
    if np.any(at < 0):
        raise ValueError("timestamps must be datetime64, or seconds since 1970")
    try:
        kind = np.where(anchor == NONE, Kind.VIEW, Kind.CLICK)
        if kinds is not None:
            kind = np.array([_KINDS[name] for name in np.atleast_1d(kinds)])
        columns = at, user, item, kind.astype(np.int8), anchor
        events = Events._make(np.broadcast_to(column, item.shape).copy() for column in columns)
    except KeyError as error:
        raise ValueError(f"kinds must be among {', '.join(_KINDS)}, not {error}") from None
    except ValueError:
        raise ValueError("each argument needs one value, or one for each of items") from None
    if np.any(np.where(events.kind == Kind.CLICK, events.anchor, events.visitor) == NONE):
        raise ValueError("a click needs its anchor, and any other event its user")
    return events


class Selection:
    """``N``, ``items`` and ``filter_items``."""

    def __init__(
        self, size: int, count: int, items: ArrayLike | None, filter_items: ArrayLike | None
    ) -> None:
        if items is not None and filter_items is not None:
            raise ValueError("Give items or filter_items, not both")
        self.only = None if items is None else np.unique(ids_of("items", items, size))
        self.never = ids_of("filter_items", [] if filter_items is None else filter_items, 2**31)
        self.count = count if self.only is None else min(count, len(self.only))

    def best(self, ids: NDArray[Any], scores: NDArray[Any], hidden: NDArray[Any]) -> Ranking:
        if self.only is not None:
            # All of the chosen items are ranked, those that no list holds with a score of 0.
            rest = np.setdiff1d(self.only, ids)
            chosen = np.isin(ids, self.only)
            ids, scores = (
                np.append(ids[chosen], rest),
                np.append(scores[chosen], np.zeros(len(rest))),
            )
        order = np.argsort(-scores, kind="stable")
        order = order[~np.isin(ids[order], np.append(self.never, hidden))][: self.count]
        return ids[order].astype(np.int32), scores[order].astype(np.float32)

    def stack(self, rows: Sequence[Ranking]) -> Ranking:
        """Short rows are padded as ``implicit``'s nearest-neighbour models pad theirs."""
        ids = np.full((len(rows), self.count), NONE, np.int32)
        scores = np.full(ids.shape, np.finfo(np.float32).min, np.float32)
        for row, (found, values) in enumerate(rows):
            ids[row, : len(found)], scores[row, : len(found)] = found, values
        return ids, scores
