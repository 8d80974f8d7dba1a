"""Who a shelf is for, and their latest events and orders, which are read while their page waits."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

from django.http import HttpRequest

from recency import catalogue, conf
from recency.core import clock
from recency.core.ranking.customers import HISTORY_ORDERS
from recency.core.ranking.visits import HISTORY_LENGTH
from recency.core.values import Kind
from recency.models import CustomerTie, Event, LedgerOrder
from recency.models.ledger import pack_bought, unpack_bought
from recency.shoppers.customers import MOST_IDS, customer_key, customer_of, standing_id
from recency.shoppers.privacy import keep_private
from recency.shoppers.visitors import consents, may_use, proven_id, ties_in
from recency.storage import database

_CLOCK_ERROR = 5 * clock.MINUTE
"""An event that is dated further ahead has not happened yet."""

_OWN_AND_PAST = "recommender_id + 0 = %s AND at <= %s"
"""``+ 0`` keeps the planner from choosing the recommender's index."""


@dataclass(frozen=True, kw_only=True)
class Shopper:
    """Who a shelf is for. With nothing given, it is the same for everybody."""

    visitor: str = ""
    """The id that chooses the arm of an A/B test."""
    named: bool = False
    """Whether the caller gave that id, so that the browser may report under another."""
    customer: str = ""
    """Whose orders may be read."""
    ids: tuple[str, ...] = ()
    """The visitors whose events and orders may be read."""
    history: Sequence[str] | None = None
    """Keys that the caller gave in the place of events, oldest first."""


class VisitorHistory(NamedTuple):
    """A shopper's events, the latest first."""

    items: Sequence[str] = ()
    ages: Sequence[int] = ()
    """In microseconds."""
    kinds: Sequence[int] = ()

    @classmethod
    def of_views(cls, keys: Sequence[str]) -> "VisitorHistory":
        """A visit that is going on, given in the order that it was made."""
        latest = keys[::-1][:HISTORY_LENGTH]
        return cls(latest, [0] * len(latest), [Kind.VIEW] * len(latest))


class OrderHistory(NamedTuple):
    """A shopper's orders, the latest first. None is empty."""

    at: Sequence[int] = ()
    sizes: Sequence[int] = ()
    items: Sequence[str] = ()
    """The keys of one order after another, each once in an order."""


def shopper_of(
    request: HttpRequest | None,
    *,
    personal: bool = False,
    visitor: object = None,
    customer: object = None,
    history: object = None,
) -> Shopper:
    """From the public arguments. Keeps the request's page out of Django's caches if need be."""
    keys = None
    if history is not None:
        given = catalogue.listed(history)[-HISTORY_LENGTH:]
        keys = [key for key in catalogue.canonical_keys(given) if key]
    given_id, known = str(visitor or ""), customer_key(customer)
    own_id = ""
    if request is not None:
        if given_id or known or personal or keys:
            keep_private(request)
        if not (given_id or known or personal) or not consents(request):
            return Shopper(visitor=given_id, named=bool(given_id), history=keys)
        own_id, known = _in_request(request, given_id, known)
    ties = ties_in(request, visitor := given_id or own_id, known)
    ids = [one for one, owner in ({visitor: known} | ties).items() if one and owner == known]
    return Shopper(
        visitor=visitor,
        named=bool(given_id),
        customer=known,
        ids=(*ids, standing_id(known)) if known else tuple(ids),
        history=keys,
    )


def _in_request(request: HttpRequest, visitor: str, customer: str) -> tuple[str, str]:
    """The browser's id and the customer, as far as they are the shopper whom the caller named."""
    present = customer_of(request)
    if visitor:
        is_theirs = present and ties_in(request, visitor, present).get(visitor) == present
        return "", customer or (present if is_theirs else "")
    if customer not in ("", present):
        return "", customer
    own = proven_id(request)
    return own if own and may_use(request, own, present) else "", present


def read_history(recommender_id: int, shopper: Shopper) -> VisitorHistory:
    """In one query, however long the history is."""
    if not shopper.ids:
        return VisitorHistory()
    now = clock.now()
    kinds = Kind.VIEW.value, Kind.PURCHASE.value
    rows = database.query(
        f"SELECT item, %s - at, kind FROM {database.table(Event)} "
        f"WHERE visitor IN ({_marks(shopper.ids)}) AND {_OWN_AND_PAST} AND kind BETWEEN %s AND %s "
        f"ORDER BY at DESC, id DESC LIMIT {HISTORY_LENGTH}",
        [now, *shopper.ids, recommender_id, now + _CLOCK_ERROR, *kinds],
    )
    return VisitorHistory(*zip(*rows, strict=True))


def read_orders(recommender_id: int, shopper: Shopper) -> OrderHistory:
    """Those in the ledger, and the latest purchase events that the next run will enter there."""
    if not shopper.ids:
        return OrderHistory()
    ids, bounds = _all_ids(shopper), [recommender_id, clock.now() + _CLOCK_ERROR]
    theirs, whose = f"visitor IN ({_marks(ids)}) OR imported_visitor IN ({_marks(ids)})", ids * 2
    if shopper.customer or conf.get("RECENCY_CUSTOMER") is not False:
        # An order that names a customer is theirs alone, whoever uses the browser that placed it.
        theirs = f"({theirs}) AND LENGTH(customer) = 0"
    if shopper.customer:
        theirs = f"customer = %s OR {theirs}"
        whose = [shopper.customer, *whose]
    rows = database.query(
        f"SELECT * FROM (SELECT at, id, bought, NULL AS item FROM {database.table(LedgerOrder)} "
        f"WHERE ({theirs}) AND {_OWN_AND_PAST} AND LENGTH(bought) > 0 "
        f"ORDER BY at DESC LIMIT {HISTORY_ORDERS}) AS booked "
        "UNION ALL SELECT at, 0, NULL, item FROM ("
        f"SELECT at, item, in_ledger FROM {database.table(Event)} "
        f"WHERE visitor IN ({_marks(shopper.ids)}) AND {_OWN_AND_PAST} AND kind = %s "
        f"ORDER BY at DESC LIMIT {HISTORY_LENGTH}) AS logged WHERE NOT in_ledger",
        [*whose, *bounds, *shopper.ids, *bounds, Kind.PURCHASE.value],
    )
    orders = [row[:3] for row in rows if row[1]]
    logged: dict[int, set[str]] = {}
    for at, item in ((row[0], row[3]) for row in rows if row[3]):
        logged.setdefault(at, set()).add(item)
    orders += [(at, 0, pack_bought(sorted(items))) for at, items in logged.items()]
    if not orders:
        return OrderHistory()
    times, _, bought = zip(*sorted(orders, key=itemgetter(0, 1), reverse=True), strict=True)
    sizes = [bytes(keys).count(0) + 1 for keys in bought]
    return OrderHistory(times, sizes, unpack_bought(*bought))


def _all_ids(shopper: Shopper) -> list[str]:
    """A shopper with very many may have older ones too, which matter only for their orders."""
    if len(shopper.ids) <= MOST_IDS:
        return list(shopper.ids)
    ties = CustomerTie.objects.filter(customer=shopper.customer).order_by("-tied_at")
    return list({*shopper.ids, *ties.values_list("visitor", flat=True)[:HISTORY_ORDERS]})


def _marks(values: Sequence[object]) -> str:
    return ", ".join(["%s"] * len(values))
