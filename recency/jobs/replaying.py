"""Getting a log ready to be replayed, from a file or from the database."""

from typing import Any

from django.utils import timezone

from recency.core.clock import HOUR
from recency.core.evaluation.replay import Replay
from recency.core.log.events import Events, Keys
from recency.files.events import EventOptions, EventReader
from recency.files.source import FileName
from recency.storage.log import Log


def replay_of_file(file: FileName, interval: int, **options: Any) -> tuple[Replay, list[str]]:
    """Also returns the reader's notes."""
    reader = EventReader(EventOptions(**options), timezone.get_default_timezone())
    items, visitors = Keys(), Keys()
    events = Events.join([Events.encode(batch, items, visitors) for batch in reader.batches(file)])
    return Replay(events.in_order(), items, interval), reader.notes


def replay_of_log(recommender_id: int, interval: int = HOUR, latest: int | None = None) -> Replay:
    log = Log(recommender_id)
    return Replay(log.latest(latest) if latest else log.whole(), log.items, interval)
