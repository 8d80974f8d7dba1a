"""The candidates for a shelf, and the signals that describe each.

Plain NumPy for the web process; ``learning.ranker`` compiles the same code for the replay.
"""

from math import log
from typing import Any, NamedTuple

import numpy as np

from recency.core.ranking.trends import FADINGS, FAST, SLOW, Trends
from recency.core.ranking.visits import Visit, first_places
from recency.core.values import Floats, Ints

Part = tuple[Ints, Floats]
"""A list's items and their probabilities."""


class Signal(NamedTuple):
    floor: float
    """The blend sees ``log(1 + value / floor)``, so values far below this are as good as none."""
    share: float = 0.0
    """Its weight in the plain sum, which picks the candidates and is a signal itself."""


SIGNALS = {
    "list": Signal(0.002, 1.0),
    "second_list": Signal(0.002, 0.4),
    "third_list": Signal(0.002, 0.2),
    "older_lists": Signal(0.002, 0.05),
    "baseline": Signal(0.005, 0.1),
    "second_step": Signal(0.002, 0.3),
    "words": Signal(0.0005, 1.0),
    "seen_now": Signal(0.1, 0.1),
    "times_seen": Signal(1),
    "seen_before": Signal(1, 0.001),
    "carted": Signal(1),
    "fast_trend": Signal(0.5, 0.0002),
    "slow_trend": Signal(1, 0.0000005),
    "plain_sum": Signal(1e-9),
    # The rest are the same for all candidates, and tell the weights which signals to trust.
    "evidence": Signal(1),
    "surprise": Signal(0.1),
    "visit_length": Signal(1),
}
(
    LIST, SECOND_LIST, THIRD_LIST, OLDER_LISTS, BASELINE, SECOND_STEP, WORDS, SEEN_NOW, TIMES_SEEN,
    SEEN_BEFORE, CARTED, FAST_TREND, SLOW_TREND, PLAIN_SUM, EVIDENCE, SURPRISE, VISIT_LENGTH,
) = range(len(SIGNALS))  # fmt: skip
FLOORS, SHARES = (np.array(column, float) for column in zip(*SIGNALS.values(), strict=True))

CANDIDATES = 100

WHOLE_LENDERS = 3
"""The anchor and the two products before it lend all their lists; older ones, the learned one."""

_COLUMNS = len(SIGNALS)
HALF_TRUSTED = 2.0
"""A list with this much evidence counts half."""

GROWN = 20.0
"""With this much evidence, an anchor's list needs about half the help that it did at first."""

NAME_MOVES = 6.0
"""A product's neighbours by words are together worth so many moves."""

_LASTING_WORDS = 0.1
"""The share that they keep, however much evidence the product has."""

_LEAST_HELP = 0.1
_FAST_TOTAL = FADINGS[FAST].events / log(2)
"""What the fast trend's counts add up to in a busy shop."""

_OLDER_FADING = 0.85
_OLDER_HEAD = 30
"""Of the lists further back than the third, only so many entries count."""

_TREND_HEAD = 40
_LEAST_TREND = 1.5
"""One view makes no trend."""


class OwnLists(NamedTuple):
    """All that is known about one product as an anchor."""

    learned: Part
    baseline: Part
    second_step: Part
    words: Part
    evidence: float
    surprise: float


class Popular(NamedTuple):
    """The trends, as the blend takes them."""

    head: Ints
    """The items that are candidates for every shelf."""
    fast: Floats
    slow: Floats
    """Counts by code. Each ends with a zero, which stands for all higher codes."""

    @classmethod
    def of(cls, trends: Trends) -> "Popular":
        heads = (trends.head(row, _TREND_HEAD, _LEAST_TREND) for row in (FAST, SLOW))
        # Rounded, so that the last digits do not depend on how a log was cut into runs.
        fast, slow = (np.append(trends.counts[row].astype(np.float32), 0.0) for row in (FAST, SLOW))
        return cls(np.concatenate(list(heads)).astype(np.int32), fast, slow)


def candidates_of(
    visit: Visit, lists: list[OwnLists], popular: Popular, most: int, scratch: Ints
) -> tuple[Ints, Floats]:
    """The likeliest items, and a row of signals for each. ``lists`` are those of the lenders."""
    entries, columns, amounts = _entries(visit, lists, popular)
    firsts = first_places(entries, scratch)
    is_first = firsts == np.arange(len(entries))
    items, rows = entries[is_first], (np.cumsum(is_first) - 1)[firsts]
    sums: Any = np.bincount(rows * _COLUMNS + columns, amounts, len(items) * _COLUMNS)
    signals: Floats = sums.reshape((len(items), _COLUMNS))
    known = np.minimum(items, len(popular.fast) - 1)
    signals[:, FAST_TREND], signals[:, SLOW_TREND] = popular.fast[known], popular.slow[known]

    for place in range(len(visit.anchors)):
        signals[:, EVIDENCE] += visit.shares[place] * lists[place].evidence
        signals[:, SURPRISE] += visit.shares[place] * lists[place].surprise
    signals[:, VISIT_LENGTH] = visit.length

    plain = plain_sum(signals)
    plain[rows[: len(visit.barred)]] = 0
    signals[:, PLAIN_SUM] = plain
    least = np.partition(plain, len(plain) - most)[len(plain) - most] if len(plain) > most else 0.0
    best = np.flatnonzero((plain >= least) & (plain > 0))
    best = best[np.argsort(-plain[best], kind="mergesort")][:most]
    return items[best], signals[best]


def plain_sum(signals: Floats) -> Floats:
    """The anchor's list, helped by the other signals while it is young or surprised."""
    own = signals[:, LIST]
    youth = GROWN / (GROWN + signals[:, EVIDENCE])
    helped: Floats = own + (signals @ SHARES - own) * (_LEAST_HELP + (1 - _LEAST_HELP) * youth)
    trend: Floats = signals[:, SURPRISE] ** 2 * signals[:, FAST_TREND] / _FAST_TOTAL
    return trend + helped


def _entries(visit: Visit, lists: list[OwnLists], popular: Popular) -> tuple[Ints, Ints, Floats]:
    """Every mention of an item: the item, the signal that it adds to, and how much.

    The items that must not show come first.
    """
    anchors, seen = len(visit.anchors), visit.recent[: visit.length]
    parts = [_each(visit.barred, LIST, 0.0)]
    for place, own in enumerate(lists):
        back = max(place - anchors + 1, 0)
        weight = visit.shares[place] if back == 0 else 1.0
        trust = own.evidence / (own.evidence + HALF_TRUSTED)
        items, p = own.learned
        if back < WHOLE_LENDERS:
            parts.append((items, p, LIST + back, weight * trust))
            weight *= SHARES[LIST + back]
            parts.append((own.baseline[0], own.baseline[1], BASELINE, weight))
            parts.append((own.second_step[0], own.second_step[1], SECOND_STEP, weight))
            weight *= _LASTING_WORDS + NAME_MOVES / (own.evidence + HALF_TRUSTED)
            parts.append((own.words[0], _alike_and_popular(own.words, popular), WORDS, weight))
        else:
            weight = trust * _OLDER_FADING ** (back - WHOLE_LENDERS)
            parts.append((items[:_OLDER_HEAD], p[:_OLDER_HEAD], OLDER_LISTS, weight))
    if len(visit.recent) or len(visit.now) or len(visit.earlier):
        parts.append((seen, 1 / (np.arange(len(seen)) + 1.0), SEEN_NOW, 1.0))
        parts.append(_each(visit.now, TIMES_SEEN, 1.0))
        parts.append(_each(visit.earlier, SEEN_BEFORE, 1.0))
        parts.append(_each(visit.carted, CARTED, 1.0))
    parts.append(_each(popular.head, LIST, 0.0))

    size = sum([len(part[0]) for part in parts])
    entries, columns, amounts = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size)
    start = 0
    for items, p, column, weight in parts:
        end = start + len(items)
        entries[start:end], columns[start:end], amounts[start:end] = items, column, p * weight
        start = end
    return entries, columns, amounts


def _alike_and_popular(words: Part, popular: Popular) -> Floats:
    """The shares of the neighbours by words, which also go by the root of their slow trend."""
    items, p = words
    if not len(items):
        return p
    shares: Floats = p * np.sqrt(1 + popular.slow[np.minimum(items, len(popular.slow) - 1)])
    return shares * float(p.sum() / shares.sum())


def _each(items: Ints, column: int, amount: float) -> tuple[Ints, Floats, int, float]:
    return items, np.ones(len(items)), column, amount
