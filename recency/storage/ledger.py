"""Reading and writing the ledger's orders in bulk, together with their purchase events."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields
from datetime import date
from hashlib import blake2b
from operator import attrgetter
from typing import NamedTuple

from django.db.models import F, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce

from recency import conf
from recency.core import clock
from recency.core.experiments.spending import amount_of
from recency.core.values import Kind, order_name
from recency.models import Event, Ledger, LedgerLine, LedgerOrder, Recommender, StaleDay, Withdrawal
from recency.models.customers import standing_id
from recency.models.ledger import KEYLESS, Source, pack_bought
from recency.storage import database
from recency.storage.days import QUARTER, day_of

_DIGEST = re.compile(r"~[0-9a-f]{32}")
_PURCHASE = Kind.PURCHASE.value

Span = tuple[int, int]
"""Its first and its last microsecond."""


class Line(NamedTuple):
    """The fields of ``LedgerLine``. A source gives the first six."""

    item: str
    quantity: int | None = None
    amount: int | None = None
    """Of the whole line, in ten-thousandths."""
    currency: str = ""
    guessed: bool = False
    converted: int | None = None
    logged_at: int = 0
    placement: str = ""
    clicked_at: int | None = None

    @property
    def price(self) -> int | None:
        """Of one, to the nearest ten-thousandth."""
        pieces = self.quantity or 1
        if self.amount is None or (self.guessed and not self.amount):
            return None  # A price of 0 in the log means that it was given away.
        return (self.amount + pieces // 2) // pieces

    def logged(self, at: int) -> "Line":
        """With its event at this time, unless it has a time already."""
        return self if self.logged_at else Line(*self[:6], at, *self[7:])


@dataclass(slots=True)
class StoredOrder:
    """The fields of ``LedgerOrder``, and its lines."""

    id: int
    digest: str
    named: bool
    at: int
    source: int
    stated_at: int = 0
    recorded_at: int | None = None
    visitor: str = ""
    imported_visitor: str = ""
    customer: str = ""
    erased: bool = False
    participant_id: int | None = None
    hook_key: str = ""
    customer_by_shop: bool = False
    lines: Sequence[Line] = ()

    @property
    def is_keyless(self) -> bool:
        return not self.named and self.source <= Source.RECORDED

    @property
    def items(self) -> set[str]:
        return {line.item for line in self.lines} - {""}

    @property
    def buyers(self) -> list[str]:
        """The visitors that stand for its buyer, beginning with that of its purchase events."""
        ids = self.visitor, standing_id(self.customer), self.imported_visitor
        return [one for one in ids if one]

    @property
    def paid_by(self) -> int:
        """A shop may date an order by its cart, or by its day. Tracking then saw it end later."""
        seen = [self.recorded_at or 0, *(line.logged_at for line in self.lines)]
        return max(at for at in (self.at, *seen) if at <= self.at + clock.DAY)


class Currencies(NamedTuple):
    own: str
    """That of amounts that name none: the recommender's, or the only one that orders have named."""
    main: str
    """That of the reports' main figures: its own, or else that of most orders."""

    def of(self, currency: str, amount: int | None, converted: int | None) -> tuple[str, int]:
        """The currency in which an amount is added up, and the amount in it."""
        if converted is not None:
            return self.own, converted
        return currency or self.own, amount or 0


_COLUMNS = [field.name for field in fields(StoredOrder)][:-1]
_NOTES = ["stated_at", "hook_key", "customer_by_shop"]
"""The columns on which no credit, sum or event depends."""

_values = attrgetter(*_COLUMNS[1:])
_substance = attrgetter("lines", *(column for column in _COLUMNS if column not in _NOTES))


class PurchaseEvent(NamedTuple):
    id: int
    at: int
    item: str
    visitor: str
    order_key: str
    quantity: int | None
    price: int | None
    currency: str
    teaches: bool = True

    @property
    def is_lesson(self) -> bool:
        """Whether the lists learn from it. What was given away teaches nothing."""
        return bool(self.teaches) and self.price != 0

    @property
    def digest(self) -> str:
        return order_digest(self.order_key, self.visitor, self.at)

    @property
    def line(self) -> Line:
        amount = amount_of(self.quantity, self.price)
        return Line(self.item, self.quantity, amount, self.currency, logged_at=self.at)


class Change(NamedTuple):
    """An order before and after. It is new without the first, and removed without the second."""

    old: StoredOrder | None
    new: StoredOrder | None
    key: str = ""
    logged: Sequence[PurchaseEvent] = ()
    """The events that the change itself came from."""


def digest_of(key: str) -> str:
    """Stands for a key that leads to a person. An export may hold one, so it is its own digest."""
    if _DIGEST.fullmatch(key):
        return key
    return "~" + blake2b(key.encode(), digest_size=16).hexdigest()


def order_digest(key: str, visitor: str, at: int) -> str:
    return digest_of(order_name(key, visitor, at))


def ledger_of(recommender_id: int) -> Ledger:
    return Ledger.objects.get_or_create(pk=recommender_id)[0]


def currencies_of(recommender_id: int) -> Currencies:
    own = Recommender.objects.values_list("currency", flat=True).get(pk=recommender_id).upper()
    if own:
        return Currencies(own, own)
    row = Ledger.objects.filter(pk=recommender_id).values_list("currency", "is_only_currency")
    main, is_only = row.first() or ("", False)
    return Currencies(main if is_only else "", main)


def has_hook() -> bool:
    return bool(conf.get("RECENCY_ORDERS"))


def orders_of(recommender_id: int) -> QuerySet[LedgerOrder]:
    return LedgerOrder.objects.filter(recommender=recommender_id)


def counted_orders(recommender_id: int) -> QuerySet[LedgerOrder]:
    """Those that are sales. As far back as a hook gives the shop's books, no keyless one is."""
    if not has_hook():
        return orders_of(recommender_id)
    books_from = Subquery(Ledger.objects.filter(pk=recommender_id).values("books_from"))
    return orders_of(recommender_id).exclude(KEYLESS, at__gte=Coalesce(books_from, 0))


def within(spans: Iterable[Span]) -> Q:
    """For the orders within up to a hundred spans of time, which are in order."""
    joined: list[Span] = []
    for first, last in spans:
        if joined and first <= joined[-1][1] + 1:
            first = joined.pop()[0]
        joined.append((first, last))
    return Q(*(Q(at__range=span) for span in joined), _connector=Q.OR)


def days_with_orders(recommender_id: int) -> set[date]:
    quarters = orders_of(recommender_id).values_list(F("at") - F("at") % QUARTER).distinct()
    return {day_of(int(at)) for (at,) in database.fetch(quarters)}


def find(recommender_id: int, digests: Iterable[str]) -> list[StoredOrder]:
    same = {"recommender_id": recommender_id}
    return _with_lines(database.select_in(LedgerOrder, _COLUMNS, "digest", digests, **same))


def load(orders: QuerySet[LedgerOrder]) -> list[StoredOrder]:
    return _with_lines(database.fetch(orders.values_list(*_COLUMNS)))


def by_id(ids: Iterable[int]) -> list[StoredOrder]:
    return _with_lines(database.select_in(LedgerOrder, _COLUMNS, "id", sorted(ids)))


def _with_lines(rows: Iterable[database.Row]) -> list[StoredOrder]:
    orders, lines = [StoredOrder(*row) for row in rows], defaultdict(list)
    ids, columns = [order.id for order in orders], ["id", "order_id", *Line._fields]
    for row in sorted(database.select_in(LedgerLine, columns, "order_id", ids)):
        lines[row[1]].append(Line._make(row[2:]))
    for order in orders:
        order.lines = lines[order.id]
    return orders


def mark_pending(ids: Iterable[int], pending: bool = True) -> None:
    database.set_flag(LedgerOrder, "pending", pending, ids)


def mark_stale(recommender_id: int, times: Iterable[int]) -> None:
    mark_days_stale(recommender_id, set(map(day_of, times)))


def mark_days_stale(recommender_id: int, days: Iterable[date]) -> None:
    database.insert(StaleDay, ["recommender_id", "day"], [(recommender_id, day) for day in days])


def write(recommender_id: int, changes: Iterable[Change]) -> None:
    """Stores the orders with their lines and events, and leaves them pending. Needs the lock."""
    real, notes = [], []
    for change in changes:
        old, new = change.old, change.new
        if change.logged or not (old and new) or _substance(old) != _substance(new):
            real.append(change)
        elif old != new:
            notes.append((new.stated_at, new.hook_key, bool(new.customer_by_shop), new.id))
    database.update(LedgerOrder, _NOTES, notes)

    before = [change.old for change in real if change.old]
    after = [change.new for change in real if change.new]
    database.delete_ids(LedgerOrder, {one.id for one in before} - {one.id for one in after})
    _write_orders(recommender_id, after)
    write_lines(after, replacing=[order.id for order in before])
    mark_stale(recommender_id, (order.at for order in (*before, *after)))
    _write_events(recommender_id, real)


def _write_orders(recommender_id: int, orders: Sequence[StoredOrder]) -> None:
    """Updates those that have an id, and gives the others one."""
    columns = [*_COLUMNS[1:], "bought", "pending"]
    database.update(LedgerOrder, columns, [(*_row(one), one.id) for one in orders if one.id])
    added = {order.digest: order for order in orders if not order.id}
    rows = [(recommender_id, *_row(order)) for order in added.values()]
    database.insert(LedgerOrder, ["recommender_id", *columns], rows)
    same = {"recommender_id": recommender_id}
    for pk, digest in database.select_in(LedgerOrder, ["id", "digest"], "digest", added, **same):
        added[digest].id = pk


def write_lines(orders: Iterable[StoredOrder], replacing: Collection[int]) -> None:
    old = database.select_in(LedgerLine, ["id"], "order_id", replacing)
    database.delete_ids(LedgerLine, [pk for (pk,) in old])
    rows = [(order.id, *_typed(line)) for order in orders for line in order.lines]
    database.insert(LedgerLine, ["order_id", *Line._fields], rows)


def _typed(line: Line) -> Line:
    return line if type(line.guessed) is bool else line._replace(guessed=bool(line.guessed))


def _row(order: StoredOrder) -> database.Row:
    """The values for ``_write_orders``. What was given away is not among what was bought."""
    items = dict.fromkeys(line.item for line in order.lines if line.item and line.price != 0)
    return *_values(order), pack_bought(items), True


def not_entered(events: QuerySet[Event]) -> list[PurchaseEvent]:
    purchases = events.filter(kind=Kind.PURCHASE, in_ledger=False)
    rows = database.fetch(purchases.values_list(*PurchaseEvent._fields))
    return list(map(PurchaseEvent._make, sorted(rows)))


def not_entered_among(ids: Iterable[int]) -> list[PurchaseEvent]:
    rows = database.select_in(Event, PurchaseEvent._fields, "id", ids, in_ledger=False)
    return list(map(PurchaseEvent._make, sorted(rows)))


def events_of(
    recommender_id: int, orders: Iterable[StoredOrder]
) -> defaultdict[str, list[PurchaseEvent]]:
    """By the digest of their order. They are found by their times, which an index has."""
    times = {line.logged_at for order in orders for line in order.lines}
    same = {"recommender_id": recommender_id, "kind": _PURCHASE, "in_ledger": True}
    found = defaultdict(list)
    for row in sorted(database.select_in(Event, PurchaseEvent._fields, "at", times, **same)):
        event = PurchaseEvent._make(row)
        found[event.digest].append(event)
    return found


def _write_events(recommender_id: int, changes: Sequence[Change]) -> None:
    """Leaves the log with one purchase event for each line, but for those that it has let go."""
    stored = events_of(recommender_id, (change.old for change in changes if change.old))
    added, altered, removed, withdrawals = [], [], [], []
    for change in changes:
        own = stored[change.old.digest] if change.old else []
        withdrawn = []
        for event, wanted in _paired(change, dict.fromkeys([*own, *change.logged])):
            if event and not wanted:
                removed.append(event.id)
            elif wanted and not event:
                added.append((recommender_id, _PURCHASE, "", True, *wanted[1:]))
            elif wanted and wanted != event:
                altered.append((*wanted[3:], wanted.id))
            if event and event.is_lesson and not (wanted and wanted.is_lesson):
                withdrawn.append(event)
        # The order's products are stored once, as an order may have thousands.
        partners = sorted(change.old.items) if change.old and withdrawn else []
        for event in withdrawn:
            withdrawals.append(
                (recommender_id, event.id, event.at, event.item, json.dumps(partners))
            )
            partners = []
    columns = ["recommender_id", "kind", "anchor", "in_ledger", *PurchaseEvent._fields[1:]]
    database.insert(Event, columns, added)
    database.update(Event, PurchaseEvent._fields[3:], altered)
    entered = (event.id for change in changes for event in change.logged)
    database.set_flag(Event, "in_ledger", True, entered)
    database.delete_ids(Event, removed)
    columns = ["recommender_id", "event_id", "at", "item", "partners"]
    database.insert(Withdrawal, columns, withdrawals)


def _paired(
    change: Change, events: Iterable[PurchaseEvent]
) -> Iterator[tuple[PurchaseEvent | None, PurchaseEvent | None]]:
    """Each of an order's events as it is, and as it should be."""
    spare = defaultdict(list)
    for one in events:
        spare[one.at, one.item].append(one)
    if order := change.new:
        buyer, logged = next(iter(order.buyers), ""), set(change.logged)
        teaches = not (order.is_keyless and has_hook())  # The hook's order will.
        # An old line without an event has lost it to erasure or retention, and gets no new one.
        old_lines = change.old.lines if change.old else ()
        unpaired = Counter([(line.logged_at, line.item) for line in old_lines])
        for line in order.lines:
            place = line.logged_at, line.item
            unpaired[place] -= 1
            event = spare[place].pop(0) if spare.get(place) else None
            if event in logged and not order.erased:
                yield event, event
            elif event or (line.item and unpaired[place] < 0):
                key = change.key or (event.order_key if event else "")
                # With no visitor, nothing in the log may lead to the buyer, as an order's key does.
                if not buyer or order_digest(key, buyer, line.logged_at) != order.digest:
                    key = order.digest
                values = *place, buyer, key, line.quantity, line.price, line.currency
                if event:
                    yield event, PurchaseEvent(event.id, *values, event.teaches)
                else:
                    yield None, PurchaseEvent(0, *values, teaches)
    for rest in spare.values():
        for one in rest:
            yield one, None
