"""The shop's trends, each stored as one packed list of its highest counts."""

import logging

import numpy as np

from recency.core.lists.packing import DamagedListError, PackedList, pack, unpack
from recency.core.log.events import Events, Keys
from recency.core.ranking.trends import FADINGS, Trends
from recency.models import Trend
from recency.storage import database

logger = logging.getLogger("recency")

_LENGTH = 20_000
"""Bounds what a run writes, whatever the catalogue. The counts beyond are a view or two."""

_FAINTEST = 1e-9


def read_trends(recommender_id: int, keys: Keys) -> Trends:
    """With a column for each of ``keys``, which gains the items that it lacks."""
    rows = Trend.objects.filter(recommender=recommender_id).values_list("number", "packed")
    stored: dict[int, PackedList] = {}
    for number, data in database.fetch(rows):
        try:
            stored[number] = unpack(data)
        except DamagedListError as error:
            logger.error("A trend is damaged, and starts afresh. %s", error)
    codes = {number: keys.encode(packed.keys) for number, packed in stored.items()}
    trends = Trends.empty(len(keys.names))
    for number, packed in stored.items():
        trends.counts[number, codes[number]] = np.frombuffer(packed.probabilities, "<f8")
        trends.at = max(trends.at, packed.clicked_at)
    return trends


def add_to_trends(recommender_id: int, sightings: Events, keys: Keys) -> None:
    """Needs the transaction that commits these events' run. They are in order of time."""
    if not sightings.size:
        return
    items, places = np.unique(sightings.item, return_inverse=True)
    own = Keys(keys.decode(items))
    trends = read_trends(recommender_id, own)
    trends.add(sightings._replace(item=places.astype(np.int32)))
    forget_trends(recommender_id)
    rows = [(recommender_id, n, _packed(trends, n, own)) for n in range(len(FADINGS))]
    database.insert(Trend, ["recommender_id", "number", "packed"], rows, bulky=True)


def forget_trends(recommender_id: int) -> None:
    Trend.objects.filter(recommender=recommender_id).delete()


def _packed(trends: Trends, number: int, keys: Keys) -> bytes:
    head = trends.head(number, _LENGTH)
    counts = trends.counts[number, head]
    kept = counts >= _FAINTEST * min(counts.max(initial=0), 1)
    names = "\0".join(keys.decode(head[kept])).encode()
    return pack((int(kept.sum()), counts[kept].astype("<f8").tobytes(), names, trends.at, 0, 0))
