"""Fitting a shop's weights on its own visits, as the nightly job and the replay both do."""

import numpy as np

from recency.core.clock import DAY
from recency.core.evaluation.methods import Recency
from recency.core.evaluation.replay import Replay, TooShortError, WordsOf
from recency.core.lists.tuning import Tuning
from recency.core.log.events import Events, Keys
from recency.core.ranking import strangers
from recency.core.ranking.baseline import fit_baseline
from recency.core.ranking.fitting import LEAST_CHOICES, Examples, Refit, fit_weights, improve
from recency.core.ranking.signals import CANDIDATES
from recency.core.ranking.trends import Trends, sightings
from recency.core.ranking.weights import Weights
from recency.core.values import Floats, Ints

EVENTS = 1_000_000
"""The latest events that a fit reads."""

_SAMPLED_EVENTS = 200_000
"""Moves are sampled from the later half of the events, but from no more than these."""

_MOVES = 35_000
_WITHOUT_HISTORY = 6
"""One move in so many is described as if nothing were known of its visitor."""

_VISITS = 10_000
_RUNS = 2000
"""A stranger's weights are fitted on at most so many visits, from so many runs."""


def refit(
    events: Events,
    keys: Keys,
    tuning: Tuning,
    interval: int,
    in_use: Weights,
    words_of: WordsOf | None = None,
) -> Refit:
    events = events.take(slice(-EVENTS, None))
    try:
        replay = Replay(events, keys, interval, max(0.5, 1 - _SAMPLED_EVENTS / (events.size + 1)))
    except TooShortError:
        return Refit(weights=in_use)
    if len(replay.scored.at) < LEAST_CHOICES or not tuning.adaptive:
        return Refit(weights=in_use)
    replay.words_of = words_of
    return improve(examples_of(replay, tuning), in_use)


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
    return Examples.join(parts)


def refit_for_strangers(events: Events, size: int, interval: int, in_use: Weights) -> Refit:
    """On the first views of the visits in the later half of the events.

    Each has the trends as they stood before its run, and the first views as of the night before.
    """
    starts, random = strangers.visit_starts(events), np.random.default_rng(0)
    if starts.size < LEAST_CHOICES:
        return Refit(weights=in_use)
    later = np.flatnonzero(starts.at >= events.at[events.size // 2])
    runs = starts.at // interval * interval
    later = later[np.isin(runs[later], random.permutation(np.unique(runs[later]))[:_RUNS])]
    sample = np.sort(random.permutation(later)[:_VISITS])
    trends, learned, night, parts = Trends.empty(size), 0, None, []
    for run in np.unique(runs[sample]).tolist():
        end = int(np.searchsorted(events.at, run))
        trends.add(sightings(events.take(slice(learned, end))))
        learned = end
        if night != (night := run // DAY * DAY):
            first_views = strangers.count_first_views(starts.take(starts.at < night), size)
        items = starts.item[sample[runs[sample] == run]]
        parts.append(_first_view_examples(strangers.counts_of(trends, first_views), items, random))
    if not parts:
        return Refit(weights=in_use)
    return improve(Examples.join(parts), in_use, _fit_for_strangers)


def _first_view_examples(counts: Floats, items: Ints, random: np.random.Generator) -> Examples:
    """A popular product is set against the other popular ones, and a rare one against a sample.

    So the weights suit both a shelf of the whole shop and the order of a small category.
    """
    shares = counts @ (1 / np.maximum(counts.sum(axis=0), 1e-9))
    known, items = np.flatnonzero(shares), items[shares[items] > 0]
    width = min(len(known), CANDIDATES)
    if len(known) > width:
        known = known[np.argpartition(-shares[known], width)]
    head, tail = known[:width], known[width:]
    candidates = np.zeros((len(items), CANDIDATES), np.int64)
    lengths = np.zeros(len(items), np.int32)
    for row, item in enumerate(items.tolist()):
        among = head if item in head else random.choice(tail, min(len(tail), width), replace=False)
        # It comes last, so that it wins no tie.
        own = np.append(among[among != item][: width - 1], item)
        candidates[row, : len(own)], lengths[row] = own, len(own)
    inputs = strangers.inputs_of(counts[candidates]).astype(np.float32)
    return Examples(inputs, lengths, np.arange(CANDIDATES) == lengths[:, None] - 1)


def _fit_for_strangers(examples: Examples) -> Weights:
    """With no hidden units and no negative weight, so that more views never lower a product."""
    weights = fit_weights(examples, units=0, starting=strangers.FIT_FROM)
    return weights._replace(linear=np.maximum(weights.linear, strangers.LEAST_WEIGHT))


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
