"""Algorithms 3 and 4 in the replay, under the starting weights."""

from dataclasses import replace

from benchmarks.logs import replay_of
from benchmarks.timing import sized
from recency.core.evaluation.methods import Recency
from recency.core.lists.tuning import PRESETS

MOVES = sized(20_000, 1000)

CHANGES = {
    "as it is": {},
    "Algorithm 3, literal": {"spread": True, "spread_related_only": False, "spread_strength": 1},
    "Algorithm 3, related, 0.1": {"spread": True},
    "Algorithm 3, related, 0.02": {"spread": True, "spread_strength": 0.02},
    "Algorithm 4": {"weigh_purchases": True},
}


def measure() -> None:
    if not (whole := replay_of("eshop-2008")):
        return
    replay = whole.thinned(MOVES)
    print(f"eshop-2008, {len(replay.scored.at):,} moves: hit rate / MRR")
    for preset, tuning in PRESETS.items():
        for name, change in CHANGES.items():
            outcome = replay.score(Recency(replay, replace(tuning, organic=True, **change)))
            figures = f"{outcome.hits.mean():.3f} / {outcome.reciprocal_ranks.mean():.3f}"
            print(f"  {preset}, {name}: {figures}", flush=True)
