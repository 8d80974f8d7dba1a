"""Algorithms 3 and 4 in the replay, and every method on a simulated log with fast drift."""

from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np

from recency.core.clock import DAY, HOUR, SECOND
from recency.core.evaluation.comparison import METHODS, compare
from recency.core.evaluation.methods import Recency
from recency.core.evaluation.replay import Outcome, Replay
from recency.core.lists.tuning import PRESETS, Tuning
from recency.core.log.events import NONE, Events, Keys
from recency.files.events import EventOptions, EventReader

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

CHANGES = {
    "as it is": {},
    "Algorithm 3, literal": {"spread": True, "spread_related_only": False, "spread_strength": 1},
    "Algorithm 3, related, 0.1": {"spread": True},
    "Algorithm 3, related, 0.02": {"spread": True, "spread_strength": 0.02},
    "Algorithm 4": {"weigh_purchases": True},
}


def real(name: str, interval: int) -> Replay:
    items, visitors = Keys(), Keys()
    batches = EventReader(EventOptions(), UTC).batches(DATA / name / "events.csv.gz")
    return Replay(
        Events.join([Events.encode(b, items, visitors) for b in batches]), items, interval
    )


def news(hours: int = 150) -> Replay:
    """25 stories appear each hour and fade in about five. Readers keep somewhat to a topic."""
    random = np.random.default_rng(1)
    count = 25 * (hours + 48)
    born, topic = np.sort(random.uniform(-48, hours, count)), random.integers(15, size=count)
    appeal, life = random.lognormal(0, 2, count), random.lognormal(np.log(5), 0.5, count)
    rows = []
    for hour in np.arange(0, hours, 0.25):
        draw = appeal * np.exp(-np.abs(hour - born) / life) * (born <= hour)
        first = np.cumsum(draw)
        later = np.cumsum(draw * (1 + 6 * (topic == np.arange(15)[:, None])), axis=1)
        for _ in range(200):
            visitor, at, chances = len(rows), 3600 * hour + random.uniform(0, 900), first
            for _ in range(1 + random.geometric(0.55)):
                story = np.searchsorted(chances, random.random() * chances[-1])
                rows.append((int(at * SECOND), visitor, story))
                at, chances = at + random.uniform(30, 300), later[topic[story]]
    at, visitor, item = np.array(sorted(rows)).T
    kind, anchor = np.ones(len(at), np.int8), np.full(len(at), NONE, np.int32)
    events = Events(at.copy(), visitor.astype(np.int32), item.astype(np.int32), kind, anchor)
    return Replay(events, Keys(map(str, range(count))), HOUR)


def figures(outcome: Outcome) -> str:
    return f"{outcome.hits.mean():.3f} / {outcome.reciprocal_ranks.mean():.3f}"


def measure() -> None:
    drifting = news()
    print(f"simulated news, {len(drifting.scored.at):,} moves: hit rate / MRR")
    for name, outcome in compare(drifting, Tuning(), METHODS[:-1]).outcomes.items():
        print(f"  {name}: {figures(outcome)}", flush=True)
    replays = {"simulated news": drifting}
    if DATA.is_dir():
        replays = {
            "eshop-2008": real("eshop-2008", DAY),
            "online-retail": real("online-retail", HOUR),
        } | replays
    print(" | ".join(replays))
    for preset, tuning in PRESETS.items():
        for name, change in CHANGES.items():
            varied = replace(tuning, organic=True, **change)
            row = (figures(replay.score(Recency(replay, varied))) for replay in replays.values())
            print(f"  {preset}, {name}: {' | '.join(row)}", flush=True)
