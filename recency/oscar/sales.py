"""Oscar's orders as they stand now: which count as sales, and what refunds have left of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any
from zlib import crc32

from django.db.models import Q, QuerySet
from oscar.core.loading import get_model

from recency import conf
from recency.files import kinds
from recency.files.shapes import OURS
from recency.orders.reading import Order

_ORDERS_AT_ONCE = 500
_CENT = Decimal("0.01")
_NOT_PAID_OUT = re.compile("request|pending|await|fail|declin|reject|denied", re.IGNORECASE)


def is_sale(status: str) -> bool:
    """Whether an order or a line with this status counts. Imported files go by the same words.

    One that is waiting counts, since Oscar calls a new order "Pending" even when it is paid.
    """
    chosen = choice_in("RECENCY_OSCAR_SALES", status)
    return kinds.fault_of(status, OURS) is not kinds.LeftOut.CANCELLED if chosen is None else chosen


def is_refund(event_type: str) -> bool:
    """Whether a payment event of the type with this name gives money back."""
    chosen = choice_in("RECENCY_OSCAR_REFUNDS", event_type)
    guessed = kinds.is_refund(event_type) and not _NOT_PAID_OUT.search(event_type)
    return guessed if chosen is None else chosen


def choice_in(setting: str, name: str) -> bool | None:
    """Returns what the shop's setting says of a name, in any case, or None."""
    return _choices(setting).get(name.casefold())


def _choices(setting: str) -> dict[str, bool]:
    return {str(name).casefold(): bool(says) for name, says in (conf.get(setting) or {}).items()}


def orders(recommender: str, since: datetime | None) -> Iterator[Order]:
    """Those placed since then, and those whose status or payment has changed."""
    rows = _orders()
    if since is not None:
        changed = Q(date_placed__gte=since)
        for app, name, link in [
            ("order", "OrderStatusChange", "order"),
            ("order", "PaymentEvent", "order"),
            ("payment", "Transaction", "source__order"),
        ]:
            recent = get_model(app, name).objects.filter(date_created__gte=since)
            changed |= Q(pk__in=recent.values(link))
        rows = rows.filter(changed)
    last = 0
    while page := list(rows.filter(pk__gt=last).order_by("pk")[:_ORDERS_AT_ONCE]):
        yield from map(_order_of, page)
        last = page[-1].pk


def _version() -> str:
    """Changes with the settings, and the ledger then reads all orders again."""
    chosen = [sorted(_choices(s).items()) for s in ("RECENCY_OSCAR_SALES", "RECENCY_OSCAR_REFUNDS")]
    return f":{crc32(repr(chosen).encode()):x}"


orders.version = _version  # type: ignore[attr-defined]


def as_stored(order: Any) -> Order:
    """Reads the order again: the dashboard's copy has its lines from before they were changed."""
    return _order_of(_orders().using(order._state.db).get(pk=order.pk))


def _orders() -> QuerySet[Any]:
    rows: QuerySet[Any] = get_model("order", "Order").objects.select_related("user")
    return rows.prefetch_related(
        "lines__product__parent",
        "sources",
        "payment_events__event_type",
        "payment_events__line_quantities",
    )


@dataclass
class _KeptLine:
    """What the customer has kept of a line."""

    row: Any
    quantity: int
    total: Decimal


def _order_of(order: Any) -> Order:
    """At what was paid for its lines, with tax and after discounts, and without postage."""
    rows = list(order.lines.all())
    lines = {row.pk: _KeptLine(row, row.quantity, row.line_price_incl_tax) for row in rows}
    goods = sum(row.line_price_incl_tax for row in rows)
    charges = max(order.total_incl_tax - goods, order.shipping_incl_tax)

    # Refunds come off the lines that they name.
    refunds = [event for event in order.payment_events.all() if is_refund(event.event_type.name)]
    for event in refunds:
        named = [(lines[one.line_id], one.quantity) for one in event.line_quantities.all()]
        _take_back(abs(event.amount), named, order.shipping_incl_tax)
    kept = [one for one in lines.values() if one.quantity > 0 and is_sale(one.row.status)]

    # The rest paid for cancelled lines, then for postage and surcharges, and then for the goods.
    # A gateway may note one refund both as an event and on the source.
    on_sources = sum(source.amount_refunded for source in order.sources.all())
    refunded = max(sum(abs(event.amount) for event in refunds), on_sources)
    total = sum(one.total for one in kept)
    discount = max(total - (goods + charges - refunded), 0)
    if not is_sale(order.status) or (refunded and discount >= total):
        kept, discount = [], 0
    return Order(
        key=order.number,
        at=order.date_placed,
        lines=[
            {"product": one.row.product, "quantity": one.quantity, "total": one.total}
            for one in kept
        ],
        discount=discount,
        customer=order.user,
        currency=order.currency,
    )


def _take_back(amount: Decimal, named: list[tuple[_KeptLine, int]], postage: Decimal) -> None:
    """Takes a refund off its lines, up to their worth. A smaller one leaves their quantities."""
    named = [(line, quantity) for line, quantity in named if line.row.quantity]
    whole = [line.row.line_price_incl_tax for line, _ in named]
    if amount == sum(whole):  # With no amount the dashboard refunds this, whatever the quantities.
        values = whole
    else:
        values = [line.row.line_price_incl_tax * n / line.row.quantity for line, n in named]
    worth = sum(values)
    in_full = amount > worth - _CENT
    if amount == postage and abs(amount - worth) >= _CENT:
        return  # The dashboard takes no event without a line, even for the postage.
    for (line, quantity), value in zip(named, values, strict=True):
        taken = value if in_full else value * amount / worth
        line.total = max(line.total - taken, Decimal(0)).quantize(_CENT)
        line.quantity -= quantity if in_full else 0
