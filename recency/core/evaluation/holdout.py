"""The protocol of the papers on session-based recommendation: a fixed split, learned once."""

import numpy as np

from recency.core.evaluation.replay import Method, Replay
from recency.core.log.events import NONE, Events, Keys
from recency.core.log.moves import Moves
from recency.core.values import Ints, Longs


class Holdout(Replay):
    """Learns from ``train`` alone, and predicts each event of ``test`` but its visitor's first.

    The next view is often of the same product again. No shelf shows that, but the papers count it,
    so here every method has the current product put first.
    """

    def __init__(self, train: Events, test: Events, keys: Keys, interval: int) -> None:
        self._train = train.size
        share = max(train.size, 1) / (train.size + test.size + 1)
        super().__init__(Events.join([train, test]), keys, interval, share)

    def _divide(self) -> tuple[int, Moves, Longs]:
        events, start = self.events, self._train
        order = start + np.argsort(events.visitor[start:], kind="stable")
        visitors = events.visitor[order]
        follows = np.flatnonzero((visitors[1:] == visitors[:-1]) & (visitors[1:] != NONE))
        follows = follows[np.argsort(order[follows + 1])]
        event, before = order[follows + 1].astype(np.int32), events.item[order[follows]]
        scored = Moves(event, events.at[event], events.item[event], before[:, None])
        return start, scored, np.array([start, events.size])

    def heads(self, method: Method, scored: slice) -> Ints:
        return np.column_stack((self.scored.anchor[scored], super().heads(method, scored)[:, :-1]))
