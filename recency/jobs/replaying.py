"""Getting a log ready to be replayed, from a file or from the database."""

from datetime import timedelta
from functools import partial
from typing import Any

from django.utils import timezone

from recency.core.clock import DAY, HOUR, MINUTE
from recency.core.evaluation.holdout import Holdout
from recency.core.evaluation.replay import Replay
from recency.core.log.events import Events, Keys
from recency.files.events import EventOptions, EventReader
from recency.files.source import FileName
from recency.reports.problems.jobs import usual_interval
from recency.storage.log import Log
from recency.storage.nightly_lists import read_words


def replay_of_file(
    file: FileName, interval: int, holdout: FileName | None = None, **options: Any
) -> tuple[Replay, list[str]]:
    """With a ``holdout``, the file is only learned from. Also returns the reader's notes."""
    reader = EventReader(EventOptions(**options), timezone.get_default_timezone())
    items, visitors = Keys(), Keys()

    def read(name: FileName) -> Events:
        batches = reader.batches(name)
        return Events.join([Events.encode(batch, items, visitors) for batch in batches]).in_order()

    if holdout:
        return Holdout(read(file), read(holdout), items, interval), reader.notes
    return Replay(read(file), items, interval), reader.notes


def replay_of_log(recommender_id: int, interval: int = HOUR, latest: int | None = None) -> Replay:
    log = Log(recommender_id)
    replay = Replay(log.latest(latest) if latest else log.whole(), log.items, interval)
    replay.words_of = partial(read_words, recommender_id)
    return replay


def interval_of(recommender_id: int) -> int:
    """The usual time between the shop's runs, from a minute to a day."""
    minutes = round(usual_interval(recommender_id) / timedelta(minutes=1))
    return min(max(minutes, 1) * MINUTE, DAY)
