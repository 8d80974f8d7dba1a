"""Adding a file's checked events to the log, and counting what became of them."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from operator import itemgetter

import numpy as np

from recency.core import clock
from recency.core.values import Longs
from recency.files.events import DETAILS, FileEvent
from recency.jobs.transfer.duplicates import Duplicates
from recency.jobs.transfer.target import Target
from recency.models import Event, Experiment
from recency.models.customers import standing_id
from recency.orders.ledger import erased_visitors
from recency.storage import database
from recency.storage.cursor import EARLIEST
from recency.storage.events import COLUMNS
from recency.storage.imports import hold_events

_TEST = DETAILS.index("experiment_id")


class EventStore:
    def __init__(self, target: Target) -> None:
        self.target = target
        tests = Experiment.objects.filter(recommender=target.recommender_id)
        self._test_starts = {test.pk: clock.from_datetime(test.started_at) for test in tests}
        self._duplicates: dict[int, Duplicates] = {}
        self._unwritten: dict[int, list[Longs]] = defaultdict(list)

    def add(self, file: int, events: Sequence[FileEvent]) -> None:
        """Needs the ledger's lock, unless it is a dry run."""
        target, outcomes = self.target, self.target.outcomes
        if file not in self._duplicates:
            self._duplicates = {file: Duplicates(target.recommender_id)}
        duplicates, events = self._duplicates[file], self._of_their_owners(events)
        if known := duplicates.known(events):
            events = [event for place, event in enumerate(events) if place not in known]
        new = events
        if target.expired_days:
            new = [event for event in events if event[0] // clock.DAY not in target.expired_days]
        outcomes.imported += len(new)
        outcomes.duplicates += len(known)
        outcomes.expired += len(events) - len(new)
        if self._test_starts:
            new = list(map(self._in_no_other_test, new))
        # The shop's own events are no import's to hold.
        held = np.array([pk for pk, import_id in known.values() if import_id], np.int64)
        if target.dry_run:
            target.events_found.append(held)
            self._unwritten[file].append(np.array([hash(event[:5]) for event in new], np.int64))
            return
        hold_events(target.file_ids[file], held)
        if new:
            names = ["recommender_id", "import_id", *COLUMNS, *(DETAILS if new[0][5] else ())]
            owner = target.recommender_id, target.import_id
            database.insert(Event, names, (owner + event[:5] + event[5] for event in new))
            hold_events(target.file_ids[file], duplicates.added(len(new), target.import_id))

    def _of_their_owners(self, events: Sequence[FileEvent]) -> Sequence[FileEvent]:
        """A customer's events go under their account, and those of the erased are left out."""
        accounts = set(map(standing_id, set(map(itemgetter(6), events)))) - {""}
        erased = erased_visitors(chain(map(itemgetter(1), events), accounts))
        if not (accounts or erased):
            return events
        kept = []
        for event in events:
            at, visitor, account = event[0], event[1], standing_id(event[6])
            if at <= max(erased.get(visitor, EARLIEST), erased.get(account, EARLIEST)):
                self.target.outcomes.erased += 1
            else:
                kept.append((at, account or visitor, *event[2:]))
        return kept

    def finish(self) -> None:
        """In a dry run, an earlier file's events are not stored, and each would cancel one."""
        earlier = np.empty(0, np.int64)
        for parts in self._unwritten.values() if len(self._unwritten) > 1 else ():
            distinct, counts = np.unique(np.concatenate(parts), return_counts=True)
            had = np.searchsorted(earlier, distinct, "right") - np.searchsorted(earlier, distinct)
            cancelled = np.minimum(counts, had)
            earlier = np.sort(np.concatenate([earlier, np.repeat(distinct, counts - cancelled)]))
            self.target.outcomes.imported -= int(cancelled.sum())
            self.target.outcomes.duplicates += int(cancelled.sum())

    def _in_no_other_test(self, event: FileEvent) -> FileEvent:
        """Another database's A/B test may have the number of one that began here later."""
        if not (details := event[5]) or event[0] >= self._test_starts.get(details[_TEST], 0):
            return event
        self.target.outcomes.unmarked += 1
        return *event[:5], (*details[:_TEST], None, None, *details[_TEST + 2 :]), event[6]
