"""Adding checked lines to the log, and counting what became of them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import compress, repeat

import numpy as np

from recency.core import clock
from recency.core.values import Flags, Longs
from recency.files.findings import Findings
from recency.files.lines import DETAILS, Lines
from recency.jobs.transfer.duplicates import Duplicates
from recency.jobs.transfer.matching import Matcher
from recency.jobs.transfer.turns import Batch, Turns
from recency.models import Event, Experiment
from recency.storage import database
from recency.storage.commits import progress_rows
from recency.storage.events import COLUMNS


class Store:
    def __init__(
        self, recommender_id: int, files: Sequence[Findings], matcher: Matcher, all_days: bool
    ) -> None:
        self.recommender_id, self.files, self.matcher = recommender_id, files, matcher
        self.imported = self.duplicates = self.corrected = self.expired = self.unmarked = 0
        removed = progress_rows(recommender_id).values_list("expired_days", flat=True).first()
        self._expired_days = [] if all_days else removed or []
        tests = Experiment.objects.filter(recommender=recommender_id)
        self._test_starts = {test.pk: clock.from_datetime(test.started_at) for test in tests}
        self._known: dict[int, Duplicates] = {}

    def add(self, batches: Iterable[Batch], turns: Turns) -> None:
        for turn in turns.of(batches):
            if isinstance(turn, list):  # It is one of SQLite's short turns.
                self._log_before(turn[0][0])  # It may read much, which is best done with no lock.
            with turns.taken():
                for file, lines in turn:
                    self._add(file, lines)

    def count(self, batches: Iterable[Batch]) -> None:
        """Gives the figures that ``add`` would, and writes nothing."""
        hashes: dict[int, list[Longs]] = defaultdict(list)
        for file, lines in batches:
            new, _ = self._sort(file, lines)
            if len(self.files) > 1:
                hashes[file].append(_hashes(lines)[new])
        earlier = np.empty(0, np.int64)
        for parts in hashes.values():
            # An earlier file's lines would be in the log by now, and each would cancel one.
            distinct, counts = np.unique(np.concatenate(parts), return_counts=True)
            had = np.searchsorted(earlier, distinct, "right") - np.searchsorted(earlier, distinct)
            cancelled = np.minimum(counts, had)
            earlier = np.sort(np.concatenate([earlier, np.repeat(distinct, counts - cancelled)]))
            self.imported -= int(cancelled.sum())
            self.duplicates += int(cancelled.sum())

    def _log_before(self, file: int) -> Duplicates:
        if file not in self._known:
            self._known = {file: Duplicates(self.recommender_id, self.files[file])}
        return self._known[file]

    def _sort(self, file: int, lines: Lines) -> tuple[Flags, dict[int, int]]:
        """Which lines are new, and the id of the event that each of the misread ones corrects."""
        new, others = self._log_before(file).compare(lines)
        items = lines["item"]
        misread = {
            place: pk
            for place, (pk, item) in others.items()
            if item == items[place] or self.matcher.may_be_product(items[place])
        }
        self.corrected += len(misread)
        self.duplicates += int((~new).sum()) - len(misread)
        if self._expired_days:
            expired = new & np.isin(np.array(lines["at"]) // clock.DAY, self._expired_days)
            self.expired += int(expired.sum())
            new &= ~expired
        self.imported += int(new.sum())
        self._unmark_other_tests(lines, new)
        return new, misread

    def _add(self, file: int, lines: Lines) -> None:
        new, misread = self._sort(file, lines)
        names = [*COLUMNS, *(name for name in DETAILS if name in lines)]
        columns = [lines[name] for name in names]
        if misread:
            # Under their old ids, so that no run adds them to the totals a second time.
            database.delete_ids(Event, misread.values())
            mended = (
                (pk, self.recommender_id, *(column[place] for column in columns))
                for place, pk in misread.items()
            )
            database.insert(Event, ["id", "recommender_id", *names], mended)
        if new.any():
            rows = compress(zip(repeat(self.recommender_id), *columns), new.tolist())
            database.insert(Event, ["recommender_id", *names], rows)
            self._log_before(file).pass_over_added()

    def _unmark_other_tests(self, lines: Lines, new: Flags) -> None:
        """Another database's A/B test may have the number of one that began here later."""
        if self._test_starts and "experiment_id" in lines:
            for place in np.flatnonzero(new).tolist():
                if lines["at"][place] < self._test_starts.get(lines["experiment_id"][place], 0):
                    lines["experiment_id"][place] = lines["arm"][place] = None
                    self.unmarked += 1


def _hashes(lines: Lines) -> Longs:
    """One for each line, and the same for lines that would cancel each other."""
    orders = lines.get("order_key") or repeat("")
    rows = zip(orders, lines["item"], zip(*map(lines.get, COLUMNS), strict=True), strict=False)
    return np.array([hash((order, item) if order else row) for order, item, row in rows], np.int64)
