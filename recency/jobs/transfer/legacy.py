"""Finding the orders that earlier releases imported under another key than a file gives now."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from operator import attrgetter

from recency.files.orders import FileOrder
from recency.jobs.transfer.restating import Dossier
from recency.models import LedgerOrder
from recency.models.ledger import Source
from recency.orders.merging import Entry
from recency.orders.namesakes import dated_key
from recency.orders.upgrade import legacy_order_digests
from recency.storage import database, ledger
from recency.storage.imports import read_statements
from recency.storage.ledger import StoredOrder


class LegacyOrders:
    def __init__(self, recommender_id: int, numeric_keys: bool) -> None:
        self.recommender_id, self.numeric_keys = recommender_id, numeric_keys

    def add_to(
        self, dossiers: Mapping[str, Dossier], batch: Mapping[str, Sequence[FileOrder]]
    ) -> None:
        """Adds them to the dossiers of the numbers that the batch has them under."""
        wanted = {}
        for number, dossier in dossiers.items():
            for former, digest in self._former_digests(dossier, batch[number]):
                wanted[former] = dossier, digest
        for stored in self._unstated(ledger.find(self.recommender_id, wanted)):
            dossier, digest = wanted[stored.digest]
            if digest not in dossier.orders:
                dossier.adopt(digest, stored)
        if self._has_logged:
            unknown = [number for number, dossier in dossiers.items() if not dossier.orders]
            self._add_unnamed(dossiers, {number: batch[number][0] for number in unknown})

    def _former_digests(
        self, dossier: Dossier, orders: Sequence[FileOrder]
    ) -> Iterator[tuple[str, str]]:
        """Each digest that one of these orders may have, with the one that it is to have."""
        key = orders[0].first.order
        if key and dossier.bases:  # Version 3 noted no number for its dated keys.
            for order in orders:
                digest = ledger.digest_of(dated_key(key, order.first.at))
                yield digest, digest
        elif key and not dossier.orders:
            if self.numeric_keys:  # It left the key 77.0 as it was.
                yield ledger.digest_of(f"{key}.0"), dossier.number
            if self._has_logged:  # Version 2 hid the key of an order that had no visitor.
                entry = Entry(key=key, at=0, source=Source.IMPORTED, lines=())
                yield from legacy_order_digests([entry]).items()

    @cached_property
    def _has_logged(self) -> bool:
        """Versions 1 and 2 had no ledger, so their orders have come from the log."""
        return ledger.orders_of(self.recommender_id).filter(source=Source.LOGGED).exists()

    def _add_unnamed(self, dossiers: Mapping[str, Dossier], orders: dict[str, FileOrder]) -> None:
        """Version 1 kept no order's key. Its purchases are known by their time and products."""
        times = {order.first.at for order in orders.values()}
        same = {
            "recommender_id": self.recommender_id,
            "named": False,
            "source": Source.LOGGED.value,
        }
        rows = database.select_in(LedgerOrder, ["digest"], "at", times, **same)
        by_time = defaultdict(list)
        found = ledger.find(self.recommender_id, {digest for (digest,) in rows} - dossiers.keys())
        for stored in sorted(self._unstated(found), key=attrgetter("id")):
            by_time[stored.at].append(stored)
        visitors = {order.first.visitor for order in orders.values()}
        for number, order in orders.items():
            first, items = order.first, {line.item for line in order.listed}
            for stored in by_time[first.at]:
                is_theirs = stored.visitor == first.visitor and stored.items & items
                # It also stored a guest's placeholder or an e-mail address as it was typed.
                if is_theirs or (stored.visitor not in visitors and stored.items == items):
                    by_time[first.at].remove(stored)
                    dossiers[number].adopt(number, stored)
                    dossiers[number].bases[number].visitor = first.visitor
                    break

    def _unstated(self, orders: list[StoredOrder]) -> list[StoredOrder]:
        """Those of which no file that we know of speaks."""
        statements = read_statements(self.recommender_id, [one.digest for one in orders], "digest")
        stated = {statement.digest for statement in statements}
        return [order for order in orders if order.digest not in stated]
