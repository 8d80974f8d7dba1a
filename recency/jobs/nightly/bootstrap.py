"""Fitting the baseline, or taking it from elsewhere. Neither touches what was learned."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
from django.db.models import QuerySet
from django.utils import timezone

from recency import catalogue, conf
from recency.catalogue import canonical_keys
from recency.catalogue.descriptions import describable, describe
from recency.core.errors import RecencyError
from recency.core.lists.table import Lists, distances_to_similarities
from recency.core.log.bulk_keys import BulkKeys
from recency.core.log.events import Events, Keys
from recency.core.ranking.baseline import (
    DegenerateFitError,
    fit_baseline,
    user_items_of,
    with_popular,
)
from recency.core.ranking.neighbours import word_neighbours
from recency.core.values import (
    MAX_LIST_LENGTH,
    EventBatch,
    Kind,
    OnProgress,
    ignore_progress,
    part_of,
)
from recency.files.keys import checked_key
from recency.files.scores import under_own_keys
from recency.jobs.run import shards
from recency.jobs.run.rebuild import learn_order_history
from recency.jobs.run.run import run
from recency.jobs.run_records import recorded
from recency.models import BaselineList, NightlyList, Recommender, Run
from recency.models.ledger import NO_BUYER, Source, unpack_bought
from recency.models.progress import FITTED, SUPPLIED
from recency.models.recommender import DEFAULT
from recency.orders.shop import read_orders
from recency.storage import database
from recency.storage.commits import commit, progress_of, retrying
from recency.storage.ledger import ledger_of, orders_of
from recency.storage.list_arrays import from_lists
from recency.storage.log import Log
from recency.storage.nightly_lists import replace_lists

MOST_EVENTS = 2_000_000
"""A fit reads the latest so many, which bounds its memory however long the log is."""

Orders = Iterable[tuple[object, object]]
Scores = Mapping[str, Mapping[str, float]]

_PARTS = ("name", "category", "text")
_AT_ONCE = 2000


def bootstrap(
    *,
    recommender: str = DEFAULT,
    orders: Orders | None = None,
    scores: Scores | None = None,
    distances: bool = False,
    on_progress: OnProgress = ignore_progress,
) -> Run:
    """Replace the baseline with an ALS fit on the log and the order history, or with ``scores``.

    ``orders`` are ``(order or customer, item)`` pairs, such as a ``values_list``. ``scores`` go by
    anchor and then item, and are similarities unless ``distances`` says otherwise. The nightly
    refit could repeat neither, so it leaves such a baseline alone.
    """
    if orders is not None and scores is not None:
        raise RecencyError("A baseline comes from orders or from scores, not from both.")
    row = Recommender.objects.named(recommender)
    source = FITTED if orders is None and scores is None else SUPPLIED
    is_first = ledger_of(row.pk).read_at is None and read_orders(row)
    with recorded(row, Run.Kind.REFIT) as record:
        log = Log(row.pk)
        if scores is not None:
            lists = _supplied(scores, distances, log.items)
        else:
            if worded := prepare_words(row.pk):
                record.note = f"{worded:,} products have others with like names or texts."
            if orders is None and (history := conf.hook("RECENCY_ORDER_HISTORY")):
                orders = history(row.name)
            lists = _fitted(record, log, () if orders is None else orders, on_progress)
        retrying(lambda: _store(record, lists, log.items, source))
    if is_first:
        run(recommender=recommender)  # So that the shelves know the orders from the first day.
    return record


def _fitted(record: Run, log: Log, orders: Orders, on_progress: OnProgress) -> Lists:
    logged = log.latest(MOST_EVENTS)
    on_progress(0.2)
    lines = _order_lines(orders, log)
    pairs = zip(lines.visitor.tolist(), log.items.decode(lines.item), strict=True)
    if lines.size:
        learn_order_history(record.recommender_id, pairs)
    lines = lines if lines.size else _order_lines(_guests_lines(record.recommender_id), log)
    events = Events.join([logged, lines])
    if MOST_EVENTS in (logged.size, lines.size):
        _note(record, f"It read no more than {MOST_EVENTS:,} events, and as many order lines.")
    record.events_applied = events.size
    user_items = user_items_of(events, len(log.items.names))
    try:
        return fit_baseline(user_items, part_of(on_progress, 0.2, 0.95))
    except DegenerateFitError as error:
        if progress_of(record.recommender_id).baseline_at:
            raise DegenerateFitError(f"{error} The old baseline stays.") from error
        popular = f"{error} Shelves start from names and from the most popular products."
        _note(record, popular if events.size else "There are no events to learn from yet.")
        return with_popular(Lists.empty(user_items.shape[1]), user_items)


def _guests_lines(recommender_id: int) -> Orders:
    """The shop's orders that name no buyer. In the log they have no visitor to be fitted by."""
    guests = orders_of(recommender_id).filter(NO_BUYER, source=Source.SHOP, erased=False)
    orders = guests.order_by("-at")
    for pk, bought in database.fetch(orders.values_list("pk", "bought")[: MOST_EVENTS // 10]):
        yield from ((pk, item) for item in unpack_bought(bought))


def _note(record: Run, text: str) -> None:
    record.note = f"{record.note} {text}".strip()


def _order_lines(orders: Orders, log: Log) -> Events:
    if not isinstance(orders, QuerySet):
        return Events.join(list(_purchases(orders, log)))
    with closing(database.streamed(orders)) as rows:
        return Events.join(list(_purchases(rows, log)))


def _purchases(rows: Iterable[Any], log: Log) -> Iterator[Events]:
    """Each order is a visitor of its own, with a code beyond those of the log's."""
    orders, first = Keys(), len(log.visitors.names)
    for chunk in database.chunks(islice(rows, MOST_EVENTS), 50_000):
        try:
            pairs = [
                (f"#{order}", checked_key("item", str(item)))
                for order, item in chunk
                if order is not None and item not in (None, "")
            ]
        except (TypeError, ValueError) as error:
            raise RecencyError(f"Orders must be (order, item) pairs: {error}.") from error
        batch = EventBatch(
            at=[0] * len(pairs),
            visitor=[order for order, _ in pairs],
            item=canonical_keys(item for _, item in pairs),
            kind=[Kind.PURCHASE] * len(pairs),
            anchor=[""] * len(pairs),
        )
        events = Events.encode(batch, log.items, orders)
        yield events._replace(visitor=events.visitor + first)


def _supplied(scores: Scores, distances: bool, keys: Keys) -> Lists:
    anchors, items, values = [], [], []
    merged = under_own_keys(scores, _own_keys(scores).__getitem__, min if distances else max)
    for anchor, by_item in merged.items():
        entries = sorted(by_item.items(), key=itemgetter(1), reverse=not distances)
        del entries[MAX_LIST_LENGTH:]
        numbers = np.array([score for _, score in entries], float)
        anchors += [keys[anchor]] * len(entries)
        items += [keys[item] for item, _ in entries]
        values += (distances_to_similarities(numbers) if distances else numbers).tolist()
    lists = Lists.from_similarities(
        np.array(anchors, np.int32), np.array(items, np.int32), np.array(values), len(keys.names)
    )
    if not lists.length.any():
        raise RecencyError("The supplied lists have no positive score. The old baseline stays.")
    return lists


def _own_keys(scores: Scores) -> dict[str, str]:
    keys = list({key for anchor, by_item in scores.items() for key in (anchor, *by_item)})
    try:
        return dict(zip(keys, canonical_keys(map(str, keys)), strict=True))
    except ValueError as error:
        raise RecencyError(f"In the supplied lists, {error}.") from error


def _store(record: Run, lists: Lists, keys: BulkKeys, source: str) -> None:
    recommender_id = record.recommender_id
    anchors = np.flatnonzero(lists.length)
    if not len(anchors):
        record.finish()
        return
    rows = [
        (recommender_id, anchor, packed)
        for some in np.array_split(anchors, len(anchors) // 10_000 + 1)
        for anchor, packed in zip(keys.decode(some), from_lists(lists, some, keys), strict=True)
    ]
    progress = progress_of(recommender_id)
    shards.apply_waiting(recommender_id)
    with commit(progress, baseline_at=timezone.now(), baseline_source=source):
        old = BaselineList.objects.filter(recommender=recommender_id)
        if source == progress.baseline_source == FITTED:
            # A product that the latest events do not name keeps what older ones said of it.
            for some in database.chunks((anchor for _, anchor, _ in rows), 500):
                old.filter(anchor__in=some).delete()
        else:
            old.delete()
        database.insert(BaselineList, ["recommender_id", "anchor", "packed"], rows)
        record.lists_changed = len(rows)
        record.finish()


def prepare_words(recommender_id: int) -> int:
    """Returns how many products have neighbours. Hidden ones count, as stock comes and goes."""
    if not catalogue.is_configured():
        return 0
    keys = BulkKeys()
    blocks = word_neighbours(_described(keys))
    return replace_lists(recommender_id, NightlyList.Kind.WORDS.value, blocks, keys)


def _described(keys: BulkKeys) -> Iterator[tuple[str, str, str]]:
    """Each product but the variants, in the order of the codes that ``keys`` gives them."""
    products = describable(catalogue.all_products(), _PARTS).order_by("pk")
    # By pages, because a server-side cursor does not survive a pooler such as PgBouncer.
    some = list(products[:_AT_ONCE])
    while some:
        for product, key in zip(some, catalogue.canonical_keys(some), strict=True):
            if key == catalogue.own_key(product) and key not in keys:
                keys.encode([key])
                described = describe(product, _PARTS)
                yield described.name, described.category, described.text
        some = list(products.filter(pk__gt=some[-1].pk)[:_AT_ONCE])
