"""The saved model: an ``.npz`` of plain arrays, with JSON and the base model's file as bytes."""

import io
import json
import os
from dataclasses import asdict
from typing import Any
from zipfile import BadZipFile

import numpy as np
from implicit import nearest_neighbours
from implicit.cpu import als, bpr, lmf

from recency.core.errors import RecencyError
from recency.core.learning.plan import Planner
from recency.core.learning.ranker import Ranker
from recency.core.lists.table import Lists
from recency.core.lists.tuning import Tuning
from recency.core.log.events import NONE, Events, Keys
from recency.core.ranking.weights import Weights
from recency.core.values import Kind
from recency.plugin.arrays import ids_of

_FORMAT = 2
"""Format 1 had no weights, trends or second step."""

_BASE_MODELS = {
    model.__name__: model
    for model in (
        als.AlternatingLeastSquares,
        bpr.BayesianPersonalizedRanking,
        lmf.LogisticMatrixFactorization,
        nearest_neighbours.BM25Recommender,
        nearest_neighbours.CosineRecommender,
        nearest_neighbours.ItemItemRecommender,
        nearest_neighbours.TFIDFRecommender,
    )
}
_TABLE = ("items", "p", "length", "clicked_at", "evidence", "surprise")


def save(file: Any, base_model: Any, ranker: Ranker, open_visits: Events) -> None:
    name = type(base_model).__name__
    if name not in _BASE_MODELS:
        raise ValueError(f"Only these base models can be saved: {', '.join(_BASE_MODELS)}")
    base = io.BytesIO()
    base_model.save(base)
    details = {
        "format": _FORMAT,
        "base_model": name,
        "tuning": asdict(ranker.tuning),
        "planner": ranker.planner.to_json(),
        "weights": ranker.weights.to_json(),
        "trends_at": ranker.trends.at,
    }
    arrays: dict[str, Any] = {
        "details": np.frombuffer(json.dumps(details).encode(), np.uint8),
        "base_model": np.frombuffer(base.getvalue(), np.uint8),
        **dict(zip(_TABLE, ranker.table.arrays(), strict=True)),
        **{f"baseline_{field}": array for field, array in ranker.baseline._asdict().items()},
        **{f"second_{field}": array for field, array in ranker.second_step._asdict().items()},
        "trends": ranker.trends.counts,
        **{f"visit_{field}": array for field, array in open_visits._asdict().items()},
    }
    np.savez_compressed(file, **arrays)


def load(file: Any) -> tuple[Any, Ranker, Events]:
    if isinstance(file, str | os.PathLike) and not os.fspath(file).endswith(".npz"):
        file = f"{os.fspath(file)}.npz"  # As NumPy named it.
    try:
        with np.load(file, allow_pickle=False) as data:
            return _restore(data)
    except (BadZipFile, EOFError, IndexError, KeyError, RecencyError, TypeError) as error:
        raise ValueError(f"This is not a saved RecencyRecommender: {error}") from error


def _restore(data: Any) -> tuple[Any, Ranker, Events]:
    details = json.loads(data["details"].tobytes())
    if details["format"] > _FORMAT:
        raise ValueError("This model was saved by a later release of django-recency")
    keys = Keys(map(str, range(len(data["length"]))))
    ranker = Ranker(keys, Tuning(**details["tuning"]))
    ranker.planner = Planner.from_json(keys, **details["planner"])
    for field, array in zip(_TABLE, ranker.table.arrays(), strict=True):
        array[:] = data[field]
    ranker.baseline = Lists._make(data[f"baseline_{field}"] for field in Lists._fields)
    if details["format"] == 1:  # Its trend was the items of the latest clicks.
        items = ranker.planner.trend
        at, nobody = np.full(len(items), ranker.planner.traffic.last), np.full_like(items, NONE)
        ranker.trends.add(Events(at, nobody, items, np.full(len(at), Kind.VIEW, np.int8), nobody))
    else:
        ranker.weights = Weights.from_json(details["weights"])
        ranker.trends.counts[:], ranker.trends.at = data["trends"], details["trends_at"]
        ranker.second_step = Lists._make(data[f"second_{field}"] for field in Lists._fields)
    for lists in (ranker.table.lists, ranker.baseline, ranker.second_step):
        if not len(lists.items) == len(lists.length) == ranker.size:
            raise IndexError("a table has the wrong number of lists")
        ids_of("a list", lists.items.ravel(), ranker.size)
        ids_of("a list's length", lists.length, lists.items.shape[1] + 1)
    base_model = _BASE_MODELS[details["base_model"]].load(io.BytesIO(data["base_model"].tobytes()))
    return base_model, ranker, Events._make(data[f"visit_{field}"] for field in Events._fields)
