"""The one way into the ledger. Whatever names an order is merged with what is known of it.

All that writes here needs the ledger's lock: see ``inbox.writing_ledger``.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from typing import NamedTuple

from recency.models import ErasedCustomer
from recency.models.customers import named_customer
from recency.models.ledger import Source
from recency.orders.merging import Entry as Entry
from recency.orders.merging import are_alike, is_outranked, merged
from recency.orders.upgrade import has_legacy_key, legacy_order_digests
from recency.storage import arms, database, ledger
from recency.storage.ledger import Change, PurchaseEvent, StoredOrder


class Outcome(Enum):
    NEW = auto()
    SAME = auto()
    """The ledger had these lines, though the entry may have named the buyer."""
    CHANGED = auto()
    OUTRANKED = auto()
    """The ledger keeps the lines of a higher source."""


class Booking(NamedTuple):
    outcome: Outcome
    added: int
    """By how many lines the order has grown."""


def book(recommender_id: int, entries: Sequence[Entry], *, dry_run: bool = False) -> list[Booking]:
    """Stores up to some thousand entries, and keeps their purchase events in step."""
    stored, doubles = _stored_and_doubles(recommender_id, entries)
    erased = erased_visitors(one for entry in entries for one in entry.buyers)
    changes: dict[str, Change] = {}
    bookings = []
    for entry in entries:
        old = stored.get(entry.digest)
        so_far = changes.get(entry.digest) or Change(old, old)
        order = merged(so_far.new, entry, erased)
        changes[entry.digest] = Change(old, order, entry.key, [*so_far.logged, *entry.events])
        bookings.append(_booking(entry, so_far.new, order))
    if not dry_run:
        store(recommender_id, [*(Change(double, None) for double in doubles), *changes.values()])
    return bookings


def _booking(entry: Entry, old: StoredOrder | None, new: StoredOrder) -> Booking:
    if old is None:
        return Booking(Outcome.NEW, len(new.lines))
    if old.source > Source.RECORDED and is_outranked(entry, old):
        return Booking(Outcome.SAME if are_alike(old.lines, entry.lines) else Outcome.OUTRANKED, 0)
    moved = entry.source == old.source == Source.IMPORTED and new.at != old.at
    outcome = Outcome.SAME if are_alike(old.lines, new.lines) and not moved else Outcome.CHANGED
    return Booking(outcome, max(len(new.lines) - len(old.lines), 0))


def book_events(recommender_id: int, events: Iterable[PurchaseEvent]) -> None:
    """Enters purchases that a browser, a program or an earlier release put into the log."""
    by_order = defaultdict(list)
    for event in events:
        by_order[event.digest].append(event)
    entries = [
        Entry(
            key=own[0].order_key,
            invented=has_legacy_key(own[0]),
            at=min(event.at for event in own),
            source=Source.LOGGED,
            lines=[event.line for event in own],
            visitor=next((event.visitor for event in own if event.visitor), ""),
            events=own,
        )
        for own in by_order.values()
    ]
    book(recommender_id, entries)


def store(recommender_id: int, changes: Sequence[Change]) -> None:
    """Writes the changes, and takes each removed order off its arm of an A/B test."""
    ledger.write(recommender_id, changes)
    removed = [change.old for change in changes if change.old and not change.new]
    arms.recount(recommender_id, (order.participant_id for order in removed))


def stored_orders(recommender_id: int, entries: Sequence[Entry]) -> dict[str, StoredOrder]:
    """The orders that the ledger has for these entries, by the entries' digests."""
    return _stored_and_doubles(recommender_id, entries)[0]


def _stored_and_doubles(
    recommender_id: int, entries: Sequence[Entry]
) -> tuple[dict[str, StoredOrder], list[StoredOrder]]:
    """A double is an order that the ledger has a second time, under an earlier release's digest."""
    present_of = legacy_order_digests(entries)
    present_of |= {former: entry.digest for entry in entries for former in entry.formerly}
    found = ledger.find(recommender_id, [*(entry.digest for entry in entries), *present_of])
    stored = {order.digest: order for order in found if order.digest not in present_of}
    doubles = []
    for order in found:
        if order.digest not in present_of:
            continue
        if present_of[order.digest] in stored:
            doubles.append(order)
        else:
            stored[present_of[order.digest]] = order
    return stored, doubles


def erased_visitors(ids: Iterable[str]) -> dict[str, int]:
    """When each of these ids was erased, if ever. A customer goes by their standing id."""
    if not ErasedCustomer.objects.exists():
        return {}
    by_digest = {erasure_digest(one): one for one in set(ids) if one}
    rows = database.select_in(ErasedCustomer, ["digest", "erased_at"], "digest", by_digest)
    return {by_digest[digest]: at for digest, at in rows}


def erasure_digest(visitor: str) -> str:
    """What ``ErasedCustomer`` holds for an id. A visitor's is never that of a customer's key."""
    return ledger.digest_of(named_customer(visitor) or f"\0{visitor}")
