"""The one way into the ledger. Whatever names an order is merged with what is known of it.

All that writes here needs the ledger's lock: see ``inbox.writing_ledger``.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from recency.models import ErasedCustomer
from recency.models.customers import named_customer
from recency.models.ledger import Source
from recency.orders.imported import make_way
from recency.orders.merging import Entry, are_alike, merged
from recency.orders.upgrade import has_legacy_key, legacy_order_digests
from recency.storage import arms, database, ledger
from recency.storage.ledger import Change, PurchaseEvent, StoredOrder


class Booking(NamedTuple):
    """An order before an entry, if the ledger had it, and after."""

    old: StoredOrder | None
    new: StoredOrder

    @property
    def has_other_lines(self) -> bool:
        return self.old is None or not are_alike(self.old.lines, self.new.lines)

    @property
    def lines_added(self) -> int:
        return max(len(self.new.lines) - len(self.old.lines if self.old else ()), 0)


def book(recommender_id: int, entries: Sequence[Entry]) -> list[Booking]:
    """Stores up to some thousand entries, and keeps their purchase events in step."""
    stored, doubles = _stored_and_doubles(recommender_id, entries)
    stored = make_way(recommender_id, entries, stored)
    erased = erased_visitors(one for entry in entries for one in entry.buyers)
    changes: dict[str, Change] = {}
    bookings = []
    for entry in entries:
        old = stored.get(entry.digest)
        so_far = changes.get(entry.digest) or Change(old, old)
        order = merged(so_far.new, entry, erased)
        changes[entry.digest] = Change(old, order, entry.key, [*so_far.logged, *entry.events])
        bookings.append(Booking(so_far.new, order))
    store(recommender_id, [*(Change(double, None) for double in doubles), *changes.values()])
    return bookings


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


def _stored_and_doubles(
    recommender_id: int, entries: Sequence[Entry]
) -> tuple[dict[str, StoredOrder], list[StoredOrder]]:
    """The entries' orders by digest, and their second copies under an earlier release's digests."""
    present_of = legacy_order_digests(entries)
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
