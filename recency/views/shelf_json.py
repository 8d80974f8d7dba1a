"""A shelf as JSON asks for it, and as JSON gives it."""

from collections.abc import Mapping
from typing import Any

from recency.catalogue.descriptions import describe, fetch_parts
from recency.core.errors import InvalidValue
from recency.core.values import MAX_SHELF_LENGTH
from recency.files.keys import json_key
from recency.serving.drafts import Draft
from recency.serving.kinds import KINDS
from recency.serving.pages import Page
from recency.serving.recommending import USUAL_COUNT, shelf_request
from recency.serving.shelves import ON_A_CARD, Shelf, ShelfRequest, Slot
from recency.shoppers.history import Shopper
from recency.storage.failures import errors_logged

MAX_KEYS = 100


def read_wanted(page: Page, given: Mapping[str, Any], recommender: str) -> ShelfRequest:
    """Raises ``RecencyError``, with the cause."""
    count = given.get("count")
    if count is not None and str(count) not in map(str, range(1, MAX_SHELF_LENGTH + 1)):
        raise InvalidValue(f"count must be from 1 to {MAX_SHELF_LENGTH}")
    within = given.get("within")
    wanted = shelf_request(
        read_keys("anchor", given.get("anchors")),
        json_key("placement", given.get("placement", "related")),
        int(count) if count else USUAL_COUNT,
        recommender,
        None if within is None else read_keys("within", within),
        read_keys("exclude", given.get("exclude")),
    )
    if KINDS[page.placement(wanted).kind].needs_products and not wanted.anchors:
        raise InvalidValue(f"give 1 to {MAX_KEYS} anchors for the placement {wanted.placement}")
    return wanted


def read_keys(name: str, given: object, most: int = MAX_KEYS) -> list[str]:
    if given is None:
        return []
    if not isinstance(given, list) or len(given) > most:
        raise InvalidValue(f"give a list of at most {most} {name} keys")
    return [json_key(name, key) for key in given if key != ""]


def shelf_of(page: Page, wanted: ShelfRequest, shopper: Shopper) -> Shelf:
    """A failure is logged, and gives an empty shelf."""
    with errors_logged("make a shelf"):
        return page.shelf(wanted, shopper)
    return Shelf()


def shelves_of(page: Page, wanted: list[ShelfRequest], shopper: Shopper) -> list[Shelf]:
    """Makes a page's shelves, which are given from the top down."""
    drafts: list[Draft | None] = [None] * len(wanted)
    for place, one in enumerate(wanted):
        with errors_logged("make a shelf"):
            drafts[place] = page.draft(one, shopper)
    filled = page.share_out_safely([draft for draft in drafts if draft])
    return [draft.shelf() if draft and draft in filled else Shelf() for draft in drafts]


def shelf_json(shelf: Shelf) -> dict[str, object]:
    fetch_parts(list(shelf), ["category"])
    items = [_item(slot, shelf.currency) for slot in shelf.slots]
    return {"shelf": shelf.token, "title": shelf.title, "items": items}


def _item(slot: Slot, currency: str) -> dict[str, object]:
    """With no tags: anybody may read it, and "high margin" is for the shop alone."""
    described = describe(slot.product, (*ON_A_CARD, "category"))
    return {
        "key": slot.key,
        "position": slot.position,
        "name": described.name,
        "url": getattr(slot.product, "get_absolute_url", lambda: None)(),
        "picture": described.picture or None,
        "price": described.price,
        "price_varies": described.price_varies,
        "was_price": described.was_price,
        "currency": described.currency or currency or None,
        "category": described.category or None,
    }
