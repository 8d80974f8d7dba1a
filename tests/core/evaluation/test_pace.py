from random import Random

import numpy as np

from recency.core.clock import HOUR, MINUTE, SECOND
from recency.core.evaluation import pace
from recency.core.evaluation.methods import Recency
from recency.core.evaluation.replay import Replay
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Events, Keys
from recency.core.ranking.weights import STARTING_WEIGHTS
from recency.core.values import EventBatch, Kind


def hourly_replay(story_of):
    """For eight hours, visitors go from the front page to the story of their time."""
    rows = [
        ((second + step) * SECOND, str(second), item, Kind.VIEW, "")
        for second in range(0, 8 * 3600, 20)
        for step, item in enumerate(("front", story_of(second)))
    ]
    columns = dict(
        zip(("at", "visitor", "item", "kind", "anchor"), zip(*rows, strict=True), strict=True)
    )
    items = Keys()
    return Replay(Events.encode(EventBatch(**columns), items, Keys()), items, HOUR)


def test_a_faster_pace_gains_where_stories_change_and_not_in_a_steady_shop():
    news = hourly_replay(lambda second: f"story {second // 1200}")
    result = pace.gain_of_pace(news, Tuning(), STARTING_WEIGHTS)
    assert (result["verdict"], result["minutes"]) == ("better", 60)
    assert result["hit_rate_gain"] > 0.5
    steady = hourly_replay(lambda second: f"product {Random(second).randrange(20)}")
    assert pace.gain_of_pace(steady, Tuning(), STARTING_WEIGHTS)["verdict"] != "better"


def test_a_sample_is_bounded_and_ranks_as_the_whole_replay_does(monkeypatch):
    monkeypatch.setattr(pace, "RUNS", 10)
    replay = hourly_replay(lambda second: f"story {second // 2000 + second % 3}")
    slow, fast = pace.at_both_paces(replay)
    assert len(fast.cuts) <= 12
    last_run = fast.cuts[np.searchsorted(fast.cuts, fast.scored.event, "right") - 1]
    assert (fast.scored.at - replay.events.at[last_run] < MINUTE).all()
    whole = replay.score(Recency(replay, Tuning())).ranks
    sampled = np.isin(replay.scored.event, slow.scored.event)
    assert slow.score(Recency(slow, Tuning())).ranks.tolist() == whole[sampled].tolist()
