"""Shelves of recommended products, which follow what shoppers do now.

The names here are the public API. Each is imported when first used, so that the package loads
before Django's settings do. A web process needs NumPy, and loads no numba, SciPy or implicit.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from recency.beat import beat_schedule
    from recency.core.errors import RecencyError
    from recency.core.lists.tuning import Tuning
    from recency.core.simulation.expectation import click_boost, expected_list, recency_boost
    from recency.core.simulation.shoppers import SimulatedShop
    from recency.files.tabular import read_table
    from recency.jobs.configuring import configure
    from recency.jobs.nightly.bootstrap import bootstrap
    from recency.jobs.nightly.nightly import nightly
    from recency.jobs.run.rebuild import rebuild
    from recency.jobs.run.run import run
    from recency.jobs.transfer.importing import import_events
    from recency.jobs.transfer.undoing import undo_import
    from recency.orders.access import personal_data
    from recency.orders.erasure import forget_customer, forget_visitor
    from recency.orders.reading import Order
    from recency.orders.shop import update_order
    from recency.serving.listings import asort_products, sort_products
    from recency.serving.recommending import arecommend, get_list, recommend
    from recency.serving.shelves import Shelf, Slot
    from recency.shoppers.visitors import visitor_id
    from recency.tracking.recording import (
        arecord_cart,
        arecord_purchase,
        arecord_view,
        record_cart,
        record_purchase,
        record_view,
    )

_MODULES = {
    "Order": "orders.reading",
    "RecencyError": "core.errors",
    "Shelf": "serving.shelves",
    "SimulatedShop": "core.simulation.shoppers",
    "Slot": "serving.shelves",
    "Tuning": "core.lists.tuning",
    "arecommend": "serving.recommending",
    "arecord_cart": "tracking.recording",
    "arecord_purchase": "tracking.recording",
    "arecord_view": "tracking.recording",
    "asort_products": "serving.listings",
    "beat_schedule": "beat",
    "bootstrap": "jobs.nightly.bootstrap",
    "click_boost": "core.simulation.expectation",
    "configure": "jobs.configuring",
    "expected_list": "core.simulation.expectation",
    "forget_customer": "orders.erasure",
    "forget_visitor": "orders.erasure",
    "get_list": "serving.recommending",
    "import_events": "jobs.transfer.importing",
    "nightly": "jobs.nightly.nightly",
    "personal_data": "orders.access",
    "read_table": "files.tabular",
    "rebuild": "jobs.run.rebuild",
    "recency_boost": "core.simulation.expectation",
    "recommend": "serving.recommending",
    "record_cart": "tracking.recording",
    "record_purchase": "tracking.recording",
    "record_view": "tracking.recording",
    "run": "jobs.run.run",
    "sort_products": "serving.listings",
    "undo_import": "jobs.transfer.undoing",
    "update_order": "orders.shop",
    "visitor_id": "shoppers.visitors",
}

__all__ = [
    "Order",
    "RecencyError",
    "Shelf",
    "SimulatedShop",
    "Slot",
    "Tuning",
    "arecommend",
    "arecord_cart",
    "arecord_purchase",
    "arecord_view",
    "asort_products",
    "beat_schedule",
    "bootstrap",
    "click_boost",
    "configure",
    "expected_list",
    "forget_customer",
    "forget_visitor",
    "get_list",
    "import_events",
    "nightly",
    "personal_data",
    "read_table",
    "rebuild",
    "recency_boost",
    "recommend",
    "record_cart",
    "record_purchase",
    "record_view",
    "run",
    "sort_products",
    "undo_import",
    "update_order",
    "visitor_id",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'recency' has no attribute {name!r}")
        return getattr(import_module(f"recency.{_MODULES[name]}"), name)
