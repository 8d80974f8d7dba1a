"""Public: Recommender, Event, AnchorList, Placement, Rule, Run and Experiment."""

from recency.models.customers import AddressKey, CustomerTie
from recency.models.events import CountedPurchase, Event, Intake
from recency.models.experiments import ArmTotal, Experiment, Participant
from recency.models.imports import (
    HeldEvents,
    Import,
    ImportedFile,
    ImportedOrder,
    ImportedReturn,
    ImportLock,
)
from recency.models.jobs import Job, Upload
from recency.models.ledger import (
    DailyRevenue,
    ErasedCustomer,
    InboxItem,
    Ledger,
    LedgerLine,
    LedgerLock,
    LedgerOrder,
    StaleDay,
    Withdrawal,
)
from recency.models.lists import AnchorList, BaselineList, OrderList, SeedList
from recency.models.placements import Placement
from recency.models.privacy import PersonalData
from recency.models.progress import Progress
from recency.models.ranking import BlendFit, Demand, NightlyList, ShelfFit, Trend
from recency.models.recommender import Recommender
from recency.models.rules import Rule
from recency.models.runs import Run, Shard
from recency.models.totals import DailyItem, DailySales, DailyTotal, Overview

__all__ = [
    "AddressKey",
    "AnchorList",
    "ArmTotal",
    "BaselineList",
    "BlendFit",
    "CountedPurchase",
    "CustomerTie",
    "DailyItem",
    "DailyRevenue",
    "DailySales",
    "DailyTotal",
    "Demand",
    "ErasedCustomer",
    "Event",
    "Experiment",
    "HeldEvents",
    "Import",
    "ImportLock",
    "ImportedFile",
    "ImportedOrder",
    "ImportedReturn",
    "InboxItem",
    "Intake",
    "Job",
    "Ledger",
    "LedgerLine",
    "LedgerLock",
    "LedgerOrder",
    "NightlyList",
    "OrderList",
    "Overview",
    "Participant",
    "PersonalData",
    "Placement",
    "Progress",
    "Recommender",
    "Rule",
    "Run",
    "SeedList",
    "Shard",
    "ShelfFit",
    "StaleDay",
    "Trend",
    "Upload",
    "Withdrawal",
]
