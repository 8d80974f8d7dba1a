"""The usual size: 100,000 lists of 20, and 1,000,000 clicks with Zipf-distributed anchors."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import recency
from benchmarks.timing import sized
from recency.core import clock
from recency.core.lists.packing import pack, unpack
from recency.core.lists.table import Lists
from recency.core.log.bulk_keys import BulkKeys
from recency.core.values import SHELF_LENGTH, Kind
from recency.models import AnchorList, BaselineList, Event, Progress, Recommender
from recency.storage import database
from recency.storage.list_arrays import from_lists

LISTS = sized(100_000, 5_000)
CLICKS = sized(1_000_000, 50_000)
LENGTH = 20
NEWCOMERS = 0.1


@dataclass
class Workload:
    keys: BulkKeys
    lists: Lists
    anchors: np.ndarray
    items: np.ndarray
    at: np.ndarray
    visitors: np.ndarray

    @classmethod
    def of(cls, lists: int = LISTS, clicks: int = CLICKS) -> "Workload":
        """Nine clicks in ten are on an item of the list. A visitor makes five, within the hour."""
        random = np.random.default_rng(0)
        steps = random.integers(1, lists // LENGTH, (lists, LENGTH)).cumsum(axis=1)
        items = ((np.arange(lists)[:, None] + steps) % lists).astype(np.int32)
        p = np.sort(random.uniform(0.3, 1, items.shape))[:, ::-1]
        table = Lists(items, p / p.sum(axis=1, keepdims=True), np.full(lists, LENGTH, np.int32))
        zipf = 1 / np.arange(1, lists + 1)
        anchors = random.permutation(lists)[random.choice(lists, clicks, p=zipf / zipf.sum())]
        clicked = np.where(
            random.random(clicks) < NEWCOMERS,
            (anchors + random.integers(1, lists, clicks)) % lists,
            items[anchors, (LENGTH * random.random(clicks) ** 2).astype(int)],
        )
        at = clock.now() - clock.HOUR + np.arange(clicks) * clock.HOUR // clicks
        visitors = (np.arange(clicks) + random.integers(0, clicks // 20, clicks)) // 5
        keys = BulkKeys(list(map(str, range(lists))))
        return cls(keys, table, anchors.astype(np.int32), clicked.astype(np.int32), at, visitors)

    def event_rows(self, part: slice = slice(None)) -> list[tuple]:
        columns = (
            self.at[part].tolist(),
            [f"{visitor:032x}" for visitor in self.visitors[part].tolist()],
            self.keys.decode(self.items[part]),
            self.keys.decode(self.anchors[part]),
        )
        return [(1, 2, *row) for row in zip(*columns, strict=True)]

    def shelf_rows(self, part: slice) -> Iterator[tuple]:
        """The same clicks as our own shelves would log them, each after an impression."""
        for row, code in zip(self.event_rows(part), self.anchors[part].tolist(), strict=True):
            owner, _, at, visitor, _, anchor = row
            shown = json.dumps(self.keys.decode(self.lists.items[code, :SHELF_LENGTH]))
            yield owner, Kind.IMPRESSION.value, at, visitor, "", anchor, None, shown
            yield *row, 1 + at % SHELF_LENGTH, None

    def store(self, *, on_shelves: bool = False, events: bool = True) -> None:
        """Into an empty log, with the lists as both the baseline and what was learned."""
        Recommender.objects.named()
        truncate(Event, BaselineList)
        columns, rows = EVENT_COLUMNS, self.event_rows
        if on_shelves:
            columns, rows = [*columns, "position", "shown"], self.shelf_rows
        for start in range(0, len(self.at) if events else 0, 200_000):
            with database.atomic():
                database.insert(Event, columns, rows(slice(start, start + 200_000)))
        self._store_lists(BaselineList)
        if events:
            self.rewind(preset="paper")

    def rewind(self, **tuning: object) -> None:
        """Back to before the run."""
        recency.configure(**tuning)
        truncate(AnchorList)
        self._store_lists(AnchorList)
        first = Event.objects.earliest("pk").pk
        Progress.objects.update(last_event_id=first - 1, gaps=[], backlog={}, traffic={}, trend=[])
        settle()

    def _store_lists(self, model: type) -> None:
        for rows in np.array_split(np.arange(len(self.keys.names)), 20):
            packed = zip(
                self.keys.decode(rows), from_lists(self.lists, rows, self.keys), strict=True
            )
            with database.atomic():
                values = [
                    (1, anchor, pack(unpack(one)._replace(evidence=20))) for anchor, one in packed
                ]
                database.insert(model, ["recommender_id", "anchor", "packed"], values)


EVENT_COLUMNS = ["recommender_id", "kind", "at", "visitor", "item", "anchor"]


def backend_time() -> float:
    """The processor time of our PostgreSQL backend so far. It must be on this machine."""
    [(backend,)] = database.query("SELECT pg_backend_pid()", [])
    return int(Path(f"/proc/{backend}/schedstat").read_text().split()[0]) / 1e9


def truncate(*models: type) -> None:
    verb = "TRUNCATE" if database.connection().vendor == "postgresql" else "DELETE FROM"
    with database.connection().cursor() as cursor:
        for model in models:
            cursor.execute(f"{verb} {database.table(model)}")


def settle() -> None:
    """As autovacuum and checkpoints would have left a database that was filled over time."""
    postgresql = database.connection().vendor == "postgresql"
    with database.connection().cursor() as cursor:
        for sql in (
            ["VACUUM ANALYZE", "CHECKPOINT"] if postgresql else ["PRAGMA wal_checkpoint(TRUNCATE)"]
        ):
            cursor.execute(sql)
