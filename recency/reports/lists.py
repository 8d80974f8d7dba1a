"""One list, explained: what is in it, why, and how it last moved."""

from contextlib import suppress
from dataclasses import dataclass, replace

from django.http import HttpRequest

from recency.core import clock
from recency.core.lists.packing import DamagedListError, unpack
from recency.core.values import Entries
from recency.models import AnchorList, Recommender, Run
from recency.serving import catalogue
from recency.serving.shelves import Shelf, make_shelf
from recency.serving.sources import snapshot_of
from recency.storage.failures import errors_logged
from recency.storage.lists import NO_LIST, StoredList, read_lists


@dataclass(frozen=True, kw_only=True)
class Line:
    key: str
    rank: int
    probability: float
    baseline_rank: int | None
    baseline_probability: float
    rise: int | None
    """Places gained when the list last changed; None for a product that entered then."""
    origin: str
    """``learned``, ``baseline`` or ``popular``."""
    state: str
    """``pinned``, ``blocked``, ``hidden``, or empty."""


@dataclass(frozen=True, kw_only=True)
class ListReport:
    stored: StoredList
    lines: list[Line]
    run: Run | None
    """The one that last changed the list."""
    shelf: Shelf | None
    """None in a project that has no shelves."""


def explain_list(recommender: Recommender, anchor: str, shopper: HttpRequest) -> ListReport:
    snapshot = snapshot_of(recommender.name)
    [stored] = read_lists(recommender.pk, [anchor])
    served = stored.served(snapshot.trend, snapshot.tuning)
    row = AnchorList.objects.filter(recommender=recommender, anchor=anchor).first()
    earlier = NO_LIST
    with suppress(DamagedListError):
        earlier = unpack(row.previous) if row else NO_LIST
    before = _ranks(replace(stored, learned=earlier).served(snapshot.trend, snapshot.tuning))
    baseline, baseline_ranks = dict(stored.baseline), _ranks(stored.baseline)

    shelf, states = None, {}
    if catalogue.is_configured():
        with errors_logged("preview a shelf"):
            shelf = make_shelf(snapshot, anchor, shopper)
            keys = [item for item, _ in served]
            visible = catalogue.by_key(catalogue.visible_products(shopper), keys)
            states = {key: "hidden" for key in keys if key not in visible}
            states |= {slot.key: "pinned" for slot in shelf.slots if slot.source == "pinned"}
    now = clock.now()
    for rule in snapshot.sources([anchor])[0].rules + snapshot.rules:
        if rule.slot is None and rule.starts <= now < rule.ends:
            states[rule.item] = "blocked"

    clicked = stored.clicked(snapshot.tuning)
    lines = [
        Line(
            key=key,
            rank=rank,
            probability=probability,
            baseline_rank=baseline_ranks.get(key),
            baseline_probability=baseline.get(key, 0),
            rise=before[key] - rank if key in before else None,
            origin="learned" if key in clicked else "baseline" if key in baseline else "popular",
            state=states.get(key, ""),
        )
        for rank, (key, probability) in enumerate(served, 1)
    ]
    run = Run.objects.filter(pk=row.run_id).first() if row and row.run_id else None
    return ListReport(stored=stored, lines=lines, run=run, shelf=shelf)


def _ranks(entries: Entries) -> dict[str, int]:
    return {item: rank for rank, (item, _) in enumerate(entries, 1)}
