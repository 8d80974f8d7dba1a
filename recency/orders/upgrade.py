"""What only the releases before the ledger need.

They kept sums alone, which a migration copied. Each copy is a *remainder*. A purchase comes off it
as it enters the ledger, so in the end it holds only the money whose events were erased or expired.
"""

import hmac
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from hashlib import blake2b, sha256

import numpy as np
from django.conf import settings
from django.utils.encoding import force_bytes

from recency.models import CountedPurchase, DailyRevenue
from recency.models.ledger import ALL_ORDERS, Source
from recency.orders.merging import Entry
from recency.storage import database, ledger
from recency.storage.cursor import Cursor
from recency.storage.days import day_of, times_of
from recency.storage.ledger import PurchaseEvent, StoredOrder

_LEGACY_KEY = re.compile("[0-9a-f]{32}")


def has_legacy_key(event: PurchaseEvent) -> bool:
    """Whether version 2 made the key of a purchase with no visitor: a random one, or a hash."""
    return not event.visitor and bool(_LEGACY_KEY.fullmatch(event.order_key))


def legacy_order_digests(entries: Iterable[Entry]) -> dict[str, str]:
    """Each named entry's digest, by those that it has if version 2 stored it under such a hash.

    The hash is Django's ``salted_hmac``, whose key is derived here once for all entries.
    """
    secrets = settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS
    keys = [sha256(b"recency.order" + force_bytes(secret)).digest() for secret in secrets]
    digests = {}
    for entry in entries:
        for key in keys if entry.is_named else ():
            hashed = hmac.digest(key, entry.key.encode(), "sha256").hex()[:32]
            digests[ledger.digest_of(hashed)] = entry.digest
    return digests


def counted_before(recommender_id: int, events: Sequence[PurchaseEvent]) -> list[PurchaseEvent]:
    """Those of the events whose money is in the remainders."""
    if not (events and (cursor := ledger.ledger_of(recommender_id).counted_before)):
        return []
    ids, times = np.array([(event.id, event.at) for event in events]).T
    applied = Cursor.from_fields(**cursor).applied(ids, times)
    return [event for event, was in zip(events, applied, strict=True) if was]


def take_off_remainders(
    recommender_id: int, events: Iterable[PurchaseEvent], orders: Iterable[StoredOrder]
) -> None:
    """Subtracts events that are now in the ledger as these orders, whose credit is settled."""
    placements = {(one.digest, line.item): line.placement for one in orders for line in one.lines}
    parts: dict[tuple[date, str], Counter[str]] = defaultdict(Counter)
    for event in events:
        amount = event.line.amount
        for name in {ALL_ORDERS, placements.get((event.digest, event.item), ALL_ORDERS)}:
            part = parts[day_of(event.at), name]
            part.update(purchases=1, unpriced=amount is None, revenue=amount or 0)
    remainders = DailyRevenue.objects.filter(recommender=recommender_id, remainder=True)
    for row in remainders.filter(day__in={day for day, _ in parts}):
        for name, value in parts[row.day, row.placement].items():
            setattr(row, name, max(getattr(row, name) - value, 0))
        if row.purchases:
            row.save()
        else:
            row.delete()


def yield_to_the_shop(recommender_id: int, days: Sequence[date]) -> None:
    """Deletes a day's remainder once the shop gives orders that the log lacks, as it held those."""
    untracked = ledger.orders_of(recommender_id).filter(source=Source.SHOP, recorded_at=None)
    remainders = DailyRevenue.objects.filter(recommender=recommender_id, remainder=True)
    for row in remainders.filter(day__in=days, placement=ALL_ORDERS):
        if untracked.filter(at__range=times_of(row.day)).exists():
            row.delete()


def without_counted_lines(recommender_id: int, entries: Sequence[Entry]) -> list[Entry]:
    """The entries, less the recorded products that version 2 has noted as counted."""

    def note(entry: Entry, item: str) -> str:
        return blake2b(repr((recommender_id, entry.key, item)).encode(), digest_size=16).hexdigest()

    recorded = [entry for entry in entries if entry.is_named and entry.source == Source.RECORDED]
    notes = (note(entry, line.item) for entry in recorded for line in entry.lines)
    found = {row[0] for row in database.select_in(CountedPurchase, ["digest"], "digest", notes)}
    if not found:
        return list(entries)
    known = {order.digest for order in ledger.find(recommender_id, (e.digest for e in entries))}
    kept = []
    for entry in entries:
        if entry.source == Source.RECORDED:
            lines = [line for line in entry.lines if note(entry, line.item) not in found]
            if not lines and entry.digest not in known:
                continue
            entry = replace(entry, lines=lines)
        kept.append(entry)
    return kept
