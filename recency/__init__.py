"""Related-product shelves that follow what shoppers click now.

The names here are the public API. Each is imported when first used, so that the package loads
before Django's settings do, and a web process never loads the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from recency.core.errors import RecencyError
    from recency.core.simulation.expectation import click_boost, expected_list, recency_boost
    from recency.core.simulation.shoppers import SimulatedShop
    from recency.core.tuning import Tuning
    from recency.files.table import read_table
    from recency.jobs.bootstrap import bootstrap
    from recency.jobs.configuring import configure
    from recency.jobs.importing import import_events
    from recency.jobs.nightly import nightly
    from recency.jobs.rebuild import rebuild
    from recency.jobs.run import run
    from recency.schedule import beat_schedule
    from recency.serving.shelves import Shelf, Slot, arecommend, recommend
    from recency.serving.visitors import visitor_id
    from recency.storage.lists import get_list
    from recency.tracking.erasure import forget_visitor
    from recency.tracking.recording import record_cart, record_purchase, record_view

_MODULES = {
    "RecencyError": "core.errors",
    "Shelf": "serving.shelves",
    "SimulatedShop": "core.simulation.shoppers",
    "Slot": "serving.shelves",
    "Tuning": "core.tuning",
    "arecommend": "serving.shelves",
    "beat_schedule": "schedule",
    "bootstrap": "jobs.bootstrap",
    "click_boost": "core.simulation.expectation",
    "configure": "jobs.configuring",
    "expected_list": "core.simulation.expectation",
    "forget_visitor": "tracking.erasure",
    "get_list": "storage.lists",
    "import_events": "jobs.importing",
    "nightly": "jobs.nightly",
    "read_table": "files.table",
    "rebuild": "jobs.rebuild",
    "recency_boost": "core.simulation.expectation",
    "recommend": "serving.shelves",
    "record_cart": "tracking.recording",
    "record_purchase": "tracking.recording",
    "record_view": "tracking.recording",
    "run": "jobs.run",
    "visitor_id": "serving.visitors",
}

__all__ = [
    "RecencyError",
    "Shelf",
    "SimulatedShop",
    "Slot",
    "Tuning",
    "arecommend",
    "beat_schedule",
    "bootstrap",
    "click_boost",
    "configure",
    "expected_list",
    "forget_visitor",
    "get_list",
    "import_events",
    "nightly",
    "read_table",
    "rebuild",
    "recency_boost",
    "recommend",
    "record_cart",
    "record_purchase",
    "record_view",
    "run",
    "visitor_id",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'recency' has no attribute {name!r}")
        return getattr(import_module(f"recency.{_MODULES[name]}"), name)
