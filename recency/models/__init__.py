"""Public: Recommender, Event, AnchorList, Placement, Rule, Run and Experiment."""

from recency.models.events import Event
from recency.models.experiments import ArmTotal, Experiment, Participant
from recency.models.imports import ImportLock
from recency.models.jobs import Job, Upload
from recency.models.lists import AnchorList, BaselineList, OrderList
from recency.models.placements import Placement
from recency.models.progress import ChangeNote, Progress
from recency.models.ranking import BlendFit, NightlyList, Trend
from recency.models.recommender import Recommender
from recency.models.rules import Rule
from recency.models.runs import Run, Shard
from recency.models.totals import DailyItem, DailySales, DailyTotal, Overview
from recency.models.tracking import CountedPurchase, Intake

__all__ = [
    "AnchorList",
    "ArmTotal",
    "BaselineList",
    "BlendFit",
    "ChangeNote",
    "CountedPurchase",
    "DailyItem",
    "DailySales",
    "DailyTotal",
    "Event",
    "Experiment",
    "ImportLock",
    "Intake",
    "Job",
    "NightlyList",
    "OrderList",
    "Overview",
    "Participant",
    "Placement",
    "Progress",
    "Recommender",
    "Rule",
    "Run",
    "Shard",
    "Trend",
    "Upload",
]
