"""The blend's weights, which are stored as plain data."""

import logging

from recency.core.errors import RecencyError
from recency.core.ranking.weights import STARTING_WEIGHTS, Weights
from recency.models import BlendFit

logger = logging.getLogger("recency")


def read_weights(recommender_id: int) -> Weights:
    """Weights that cannot be read are logged, and the starting ones stand in."""
    rows = BlendFit.objects.filter(pk=recommender_id)
    stored = rows.values_list("weights", flat=True).first()
    try:
        return STARTING_WEIGHTS if stored is None else Weights.from_json(stored)
    except RecencyError as error:
        logger.error("%s The starting weights are used.", error)
        return STARTING_WEIGHTS
