"""Fitting a shop's weights on its own moves, as the nightly job and the replay both do."""

from dataclasses import dataclass

import numpy as np

from recency.core.evaluation.methods import Recency
from recency.core.evaluation.replay import Replay, TooShortError, WordsOf
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Events, Keys
from recency.core.ranking.baseline import fit_baseline
from recency.core.ranking.fitting import Examples, fit_weights, quality
from recency.core.ranking.weights import Weights

EVENTS = 1_000_000
"""The latest events that a fit reads."""

LEAST_MOVES = 500

_SAMPLED_EVENTS = 200_000
"""Moves are sampled from the later half of the events, but from no more than these."""

_MOVES = 35_000
_WITHOUT_HISTORY = 6
"""One move in so many is described as if nothing were known of its visitor."""

_CHECKED = 0.15
"""The latest share of the moves, which is kept out of the fit, to judge it."""


@dataclass(frozen=True, kw_only=True)
class Refit:
    weights: Weights
    """To use from now on."""
    moves: int = 0
    old: tuple[float, float] | None = None
    new: tuple[float, float] | None = None
    """Hit rate and MRR on the latest moves whose product was a candidate; None for too few."""
    adopted: bool = False


def refit(
    events: Events,
    keys: Keys,
    tuning: Tuning,
    interval: int,
    in_use: Weights,
    words_of: WordsOf | None = None,
) -> Refit:
    """New weights are taken only if they do no worse than those ``in_use`` on later moves."""
    events = events.take(slice(-EVENTS, None))
    try:
        replay = Replay(events, keys, interval, max(0.5, 1 - _SAMPLED_EVENTS / (events.size + 1)))
    except TooShortError:
        return Refit(weights=in_use)
    if len(replay.scored.at) < LEAST_MOVES or not tuning.adaptive:
        return Refit(weights=in_use)
    replay.words_of = words_of
    examples = examples_of(replay, tuning)
    count = len(examples.targets)
    if count < LEAST_MOVES:
        return Refit(weights=in_use)
    line = int(count * (1 - _CHECKED))
    fitted, later = fit_weights(examples.take(slice(line))), examples.take(slice(line, None))
    old, new = quality(later, in_use), quality(later, fitted)
    adopted = all(np.isfinite(array).all() for array in fitted) and sum(new) >= sum(old)
    return Refit(
        weights=fitted if adopted else in_use, moves=count, old=old, new=new, adopted=adopted
    )


def examples_of(replay: Replay, tuning: Tuning) -> Examples:
    """Each move with its signals as they stood before its run.

    Taken afterwards, they would teach that the answer is always in the list.
    """
    replay = replay.thinned(_MOVES)
    replay.baseline = replay.fits(fit_baseline, count=2)
    method, questions = Recency(replay, tuning), replay.questions
    # Shelves that are the same for everybody are ranked by these weights too.
    questions.starts[::_WITHOUT_HISTORY] = questions.ends[::_WITHOUT_HISTORY]
    parts = [
        method.ranker.examples(questions.take(scored), replay.scored.item[scored])
        for scored in replay.intervals(method)
    ]
    return Examples._make(map(np.concatenate, zip(*parts, strict=True)))


class NightlyRecency(Recency):
    """``Recency`` that also refits its weights: after the history, and again halfway through.

    A shop does so every night, which would make a replay too slow.
    """

    def __init__(self, replay: Replay, tuning: Tuning, *, personal: bool = True) -> None:
        super().__init__(replay, tuning, personal=personal)
        halfway = replay.start * (1 + replay.share) / (2 * replay.share)
        self._due = [replay.start, halfway] if tuning.adaptive else []

    def learn(self, start: int, end: int) -> None:
        super().learn(start, end)
        if self._due and end >= self._due[0]:
            self._due = [event for event in self._due if event > end]
            self.ranker.weights = self._refitted(end)

    def _refitted(self, end: int) -> Weights:
        replay, tuning = self.replay, self.ranker.tuning
        if (tuning, end) not in replay.fitted:
            events, in_use = replay.events.take(slice(end)), self.ranker.weights
            fit = refit(events, replay.keys, tuning, replay.interval, in_use, replay.words_of)
            replay.fitted[tuning, end] = fit.weights
        return replay.fitted[tuning, end]
