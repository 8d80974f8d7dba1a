"""``recommend``: a shelf for Python code."""

from collections.abc import Iterable

from asgiref.sync import sync_to_async
from django.db.models import Model
from django.http import HttpRequest

from recency.core.ranking.visits import HISTORY_LENGTH
from recency.core.values import SHELF_LENGTH
from recency.models.recommender import DEFAULT
from recency.serving import catalogue
from recency.serving.catalogue import Products
from recency.serving.filling import Slot
from recency.serving.pages import Page, Viewer, Wanted
from recency.serving.privacy import keep_private
from recency.serving.shelf import Shelf
from recency.serving.visitors import consents, proven_id
from recency.storage.failures import errors_logged

__all__ = ["Shelf", "Slot", "arecommend", "recommend"]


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
    placement: str = "related",
    history: Iterable[object] | None = None,
    personal: bool = False,
    within: Products | None = None,
    exclude: object = None,
) -> Shelf:
    """A placement's shelf: for a product or its key, for several, or for none.

    Never raises: a failure is logged and gives an empty shelf. It is the same for everybody unless
    it is given a ``visitor``, a ``history`` (oldest first), or ``personal`` with a request.
    """
    with errors_logged("make a shelf"):
        wanted = wanted_of(anchors, placement, count, recommender, within, exclude)
        return Page(request).shelf(wanted, viewer_of(request, visitor, history, personal))
    return Shelf()


async def arecommend(
    anchors: object = None,
    *,
    request: HttpRequest | None = None,
    count: int = USUAL_COUNT,
    recommender: str = DEFAULT,
    visitor: str | None = None,
    placement: str = "related",
    history: Iterable[object] | None = None,
    personal: bool = False,
    within: Products | None = None,
    exclude: object = None,
) -> Shelf:
    """``recommend``, for async views."""
    return await sync_to_async(recommend)(**locals())


def wanted_of(
    anchors: object = None,
    placement: str = "related",
    count: int = USUAL_COUNT,
    recommender: str = DEFAULT,
    within: Products | None = None,
    exclude: object = None,
) -> Wanted:
    return Wanted(
        anchors=keyed(anchors),
        placement=placement,
        count=None if isinstance(count, _Usual) else count,
        recommender=recommender,
        within=catalogue.named(keyed(within)) if isinstance(within, list | tuple | set) else within,
        exclude=keyed(exclude).keys(),
    )


def viewer_of(
    request: HttpRequest | None,
    visitor: str | None = None,
    history: Iterable[object] | None = None,
    personal: bool = False,
) -> Viewer:
    """Also keeps the request's page out of Django's caches, if its shelf may be personal."""
    keys = None
    if history is not None:
        given = list(history)[-HISTORY_LENGTH:] if is_several(history) else [history]
        keys = [key for key in catalogue.canonical_keys(given) if key]
    visitor = str(visitor) if visitor else None
    if request is None:
        return Viewer(visitor=visitor, personal=True, history=keys)
    if visitor or personal or keys:
        keep_private(request)
    if visitor:
        return Viewer(visitor=visitor, personal=consents(request), history=keys)
    own = proven_id(request) if personal and consents(request) else None
    return Viewer(visitor=own, personal=bool(own), history=keys)


def is_several(anchors: object) -> bool:
    return isinstance(anchors, Iterable) and not isinstance(anchors, str | Model)


def keyed(anchors: object) -> dict[str, object]:
    """One product, variant, line or key, or several, under their products' own keys."""
    if anchors is None:
        return {}
    several = list(anchors) if is_several(anchors) else [anchors]  # type: ignore[call-overload]
    pairs = zip(catalogue.canonical_keys(several), several, strict=True)
    return {key: anchor for key, anchor in pairs if key}
