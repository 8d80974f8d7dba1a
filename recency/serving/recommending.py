"""``recommend`` and ``get_list``: shelves and lists for Python code."""

from collections.abc import Iterable

from asgiref.sync import sync_to_async
from django.db.models import Model
from django.http import HttpRequest

from recency import catalogue, conf
from recency.catalogue import Products
from recency.core.errors import InvalidValue
from recency.core.values import SHELF_LENGTH, Entries
from recency.models.recommender import DEFAULT
from recency.serving.pages import Page
from recency.serving.remarks import Remarks
from recency.serving.shelves import Shelf, ShelfRequest
from recency.serving.snapshots import snapshot_of
from recency.shoppers.history import shopper_of
from recency.storage.failures import errors_logged
from recency.storage.lists import read_lists


class _Usual(int):
    """A count that the caller did not choose, and so gives way to the placement's."""


USUAL_COUNT = _Usual(SHELF_LENGTH)


def recommend(
    anchors: object = None,
    *,
    request: HttpRequest | None = None,
    count: int = USUAL_COUNT,
    recommender: str = DEFAULT,
    visitor: str | None = None,
    customer: object = None,
    placement: str = "related",
    history: Iterable[object] | None = None,
    personal: bool = False,
    within: Products | Model | None = None,
    exclude: object = None,
) -> Shelf:
    """A placement's shelf: for a product or its key, for several, or for none.

    Never raises: a failure is logged and gives an empty shelf. It is the same for everybody unless
    it is given a ``visitor``, a ``customer``, a ``history`` (oldest first), or ``personal`` with a
    request.
    """
    with errors_logged("make a shelf"):
        wanted = shelf_request(anchors, placement, count, recommender, within, exclude)
        shopper = shopper_of(
            request, personal=personal, visitor=visitor, customer=customer, history=history
        )
        page = Page(request)
        page.share_out([draft := page.draft(wanted, shopper)])
        Remarks().examine(draft)
        return draft.shelf()
    return Shelf()


async def arecommend(
    anchors: object = None,
    *,
    request: HttpRequest | None = None,
    count: int = USUAL_COUNT,
    recommender: str = DEFAULT,
    visitor: str | None = None,
    customer: object = None,
    placement: str = "related",
    history: Iterable[object] | None = None,
    personal: bool = False,
    within: Products | Model | None = None,
    exclude: object = None,
) -> Shelf:
    """``recommend``, for async views."""
    return await sync_to_async(recommend)(**locals())


def get_list(anchor: str, *, recommender: str = DEFAULT) -> Entries:
    """An anchor's ``(item, probability)`` pairs, best first, before rules and visibility apply."""
    snapshot, key = snapshot_of(recommender), catalogue.key_of(str(anchor))
    return snapshot.ranker.list_of(key, read_lists(snapshot.recommender_id, [key])[key])


def shelf_request(
    anchors: object = None,
    placement: str = "related",
    count: int = USUAL_COUNT,
    recommender: str = DEFAULT,
    within: Products | Model | list[str] | None = None,
    exclude: object = None,
) -> ShelfRequest:
    within = None if isinstance(within, str) and not within else within  # A missing variable.
    return ShelfRequest(
        anchors=_keyed_anchors(anchors),
        placement=placement,
        count=None if isinstance(count, _Usual) or str(count) == "" else count,
        recommender=recommender,
        within=tuple(keyed(within)) if isinstance(within, list | tuple | set) else within,
        exclude=keyed(exclude).keys(),
    )


def _keyed_anchors(anchors: object) -> dict[str, object]:
    """Names the likeliest mistake, a category, on which the shop's parent hook may fail too."""
    try:
        return keyed(anchors)
    except (AttributeError, TypeError) as error:
        if not isinstance(anchors, Model) or isinstance(anchors, conf.product_model()):
            raise
        raise InvalidValue(
            f"Expected a product, a variant, a line or a key, and got a {anchors._meta.label}. "
            "To choose among a category's products, give it as within=."
        ) from error


def keyed(anchors: object) -> dict[str, object]:
    """One product, variant, line or key, or several, under their products' own keys."""
    if anchors is None:
        return {}
    several = catalogue.listed(anchors)
    pairs = zip(catalogue.canonical_keys(several), several, strict=True)
    return {key: anchor for key, anchor in pairs if key}
