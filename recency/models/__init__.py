from recency.models.events import Event
from recency.models.experiments import Experiment
from recency.models.lists import AnchorList, BaselineList
from recency.models.progress import Progress
from recency.models.recommender import Recommender
from recency.models.rules import Rule
from recency.models.runs import Run, Shard

__all__ = [
    "AnchorList",
    "BaselineList",
    "Event",
    "Experiment",
    "Progress",
    "Recommender",
    "Rule",
    "Run",
    "Shard",
]
