"""A shelf as JSON asks for it, and as JSON gives it."""

from collections.abc import Mapping
from typing import Any

from recency.core.values import MAX_SHELF_LENGTH
from recency.files.keys import json_key
from recency.serving.catalogue import named
from recency.serving.kinds import KINDS
from recency.serving.pages import Page, Viewer, Wanted
from recency.serving.shelves import USUAL_COUNT, Shelf, Slot, wanted_of
from recency.storage.failures import errors_logged

MAX_KEYS = 100


def read_wanted(page: Page, given: Mapping[str, Any], recommender: str) -> Wanted:
    """Raises ``ValueError`` or ``RecencyError``, with the cause."""
    count = given.get("count")
    if count is not None and str(count) not in map(str, range(1, MAX_SHELF_LENGTH + 1)):
        raise ValueError(f"count must be from 1 to {MAX_SHELF_LENGTH}")
    within = given.get("within")
    wanted = wanted_of(
        read_keys("anchor", given.get("anchors")),
        json_key("placement", given.get("placement", "related")),
        int(count) if count else USUAL_COUNT,
        recommender,
        None if within is None else named(read_keys("within", within)),
        read_keys("exclude", given.get("exclude")),
    )
    if KINDS[page.placement(wanted).kind].needs_products and not wanted.anchors:
        raise ValueError(f"give 1 to {MAX_KEYS} anchors for the placement {wanted.placement}")
    return wanted


def read_keys(name: str, given: object) -> list[str]:
    if given is None:
        return []
    if not isinstance(given, list) or len(given) > MAX_KEYS:
        raise ValueError(f"give a list of at most {MAX_KEYS} {name} keys")
    return [json_key(name, key) for key in given if key != ""]


def shelf_of(page: Page, wanted: Wanted, viewer: Viewer) -> Shelf:
    """A failure is logged, and gives an empty shelf."""
    with errors_logged("make a shelf"):
        return page.shelf(wanted, viewer)
    return Shelf()


def shelf_json(shelf: Shelf) -> dict[str, object]:
    items = [_item(slot, shelf.currency) for slot in shelf.slots]
    return {"shelf": shelf.token, "title": shelf.title, "items": items}


def _item(slot: Slot, currency: str) -> dict[str, object]:
    described = slot.description
    return {
        "key": slot.key,
        "position": slot.position,
        "name": described.name,
        "url": getattr(slot.product, "get_absolute_url", lambda: None)(),
        "picture": described.picture or None,
        "price": described.price,
        "currency": described.currency or currency or None,
        "category": described.category or None,
    }
