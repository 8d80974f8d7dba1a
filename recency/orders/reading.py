"""Reading what the shop gives as an order: its lines, their products and their money."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal, InvalidOperation
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from django.db.models import Model, prefetch_related_objects
from django.db.models.manager import BaseManager
from django.utils import timezone

from recency import catalogue, conf
from recency.catalogue import variants
from recency.catalogue.descriptions import describable, describe, guessed_price
from recency.core import clock
from recency.core.errors import InvalidValue
from recency.core.experiments.spending import amount_of
from recency.core.money import to_units
from recency.files.keys import json_key
from recency.models.ledger import Source
from recency.orders.merging import Entry
from recency.shoppers.customers import customer_key
from recency.storage.ledger import Line

OnFlaw = Callable[[str], None]
"""Told of an amount that cannot be read. If it returns, the line is kept without money."""

_MOST = 1_000_000
_CENT = to_units("0.01")
_QUANTITIES = "quantity", "qty"
_REDUCED_PRICES = "discount_price", "discounted_price", "sale_price"
_PRICES = "unit_price", "price"
_TOTALS = "total", "line_total", "total_price"
LINE_FIELDS = *_QUANTITIES, *_REDUCED_PRICES, *_PRICES, *_TOTALS
"""All that is read of a line, beside its product."""

_CURRENCY = re.compile("[A-Z]{3}")
_NEGATIVE = re.compile(r"-[0.]*[1-9]")
_ORDER_WORDS = re.compile("order|basket|cart|line|purchase|invoice")


@dataclass(frozen=True, kw_only=True)
class Order:
    """One of the shop's orders, as it stands now."""

    key: object
    """The same that ``record_purchase`` is given as ``order``. An object's key is its ``pk``."""
    at: datetime
    """When it was placed."""
    lines: Iterable[object]
    """As ``record_purchase`` takes them, at what was paid and not refunded. None if cancelled."""
    customer: object = None
    """A user or a key."""
    currency: str = ""
    rate: Decimal | float | str | None = None
    """What one unit of its currency is worth in the recommender's."""
    discount: object = None
    """An amount that comes off the whole order, and is shared among its lines."""


class GivenLine(NamedTuple):
    product: object
    """A product, a variant, the key of either, or None."""
    quantity: int | None = None
    amount: int | None = None
    currency: str = ""
    describable: bool = True
    """Whether the description's price may stand in for a missing one."""


def refuse(flaw: str) -> None:
    raise InvalidValue(flaw)


class _Head(NamedTuple):
    """All of an order but its lines."""

    key: str
    at: int
    customer: str
    currency: str
    rate: Decimal | None
    discount: int


def entries_of(orders: Sequence[Order], own_currency: str, on_flaw: OnFlaw = refuse) -> list[Entry]:
    """Reads orders in a fixed few queries. If ``on_flaw`` returns, a bad one is left out."""
    heads, rows = [], []
    for order in orders:
        if head := _head_of(order, on_flaw):
            heads.append(head)
            rows.append(rows_of(order.lines))
    fetch_products([row for own in rows for row in own])
    given = []
    for head, own in zip(heads, rows, strict=True):
        given.append(given_lines(own, head.currency, on_flaw, f"order {head.key!r}: "))
    all_lines = iter(priced([line for own in given for line in own], own_currency))
    entries = []
    for head, own_given in zip(heads, given, strict=True):
        lines = list(islice(all_lines, len(own_given)))
        if head.discount:
            lines = discounted(lines, head.discount)
        if head.rate:
            lines = [_converted(line, head.currency, head.rate) for line in lines]
        entries.append(
            Entry(
                key=head.key,
                at=head.at,
                source=Source.SHOP,
                customer=head.customer,
                lines=lines,
                discounted=bool(head.discount),
            )
        )
    return entries


def _head_of(order: Order, on_flaw: OnFlaw) -> _Head | None:
    def report(flaw: object) -> None:
        on_flaw(f"order {str(getattr(order, 'key', '?'))[:40]!r}: {flaw}")

    try:
        if not isinstance(order, Order):
            raise InvalidValue(f"expected a recency.Order, and got {type(order).__name__}")
        if not (key := order_key(order.key)):
            raise InvalidValue("the key is empty")
        at, currency, rate = _time(order.at), currency_code(order.currency), _rate(order.rate)
        discount = _discount(order.discount, currency)
    except ValueError as error:
        report(error)
        return None
    return _Head(key, at, buyer_key(order.customer, report), currency, rate, discount)


def buyer_key(customer: object, on_flaw: OnFlaw) -> str:
    """A customer's key. If it cannot be told and ``on_flaw`` returns, the order is nobody's."""
    try:
        return customer_key(customer)
    except ValueError as error:
        on_flaw(str(error))
        return ""


def order_key(order: object) -> str:
    key = order.pk if isinstance(order, Model) else order
    return "" if key is None else json_key("order", str(key))


def currency_code(given: object) -> str:
    if (code := str(given or "").strip().upper()) and not _CURRENCY.fullmatch(code):
        raise InvalidValue(f"the currency must be a code such as EUR, and is {code[:20]!r}")
    return code


def _time(given: object) -> int:
    if not isinstance(given, date):
        raise InvalidValue(f"the time must be a datetime, and is {given!r}")
    moment = given if isinstance(given, datetime) else datetime.combine(given, time())
    if not 1970 < moment.year < 9999:
        raise InvalidValue(f"the year {moment.year} is out of range")
    return clock.from_datetime(
        moment if moment.tzinfo else moment.replace(tzinfo=timezone.get_default_timezone())
    )


def _rate(given: object) -> Decimal | None:
    if given is None:
        return None
    with suppress(InvalidOperation):
        if 0 < (rate := Decimal(str(given))) < _MOST:
            return rate
    raise InvalidValue(f"{given!r} is no rate: give a number above 0")


def _discount(given: object, currency: str) -> int:
    if given is None:
        return 0
    own = currency_code(getattr(given, "currency", currency))
    if currency and own != currency:
        raise InvalidValue(f"the discount is in {own}, and the order in {currency}")
    try:
        return to_units(given)
    except ValueError:
        raise InvalidValue(f"{given!r} is no discount: give an amount of 0 or more") from None


def discounted(lines: Sequence[Line], discount: int) -> list[Line]:
    """The lines less a discount, which they share by their amounts. None falls below 0."""
    amounts = [line.amount or 0 for line in lines]
    total = sum(amounts)
    if not total:
        return list(lines)
    discount = min(discount, total)
    shares = [discount * amount // total // _CENT * _CENT for amount in amounts]
    # What is left goes a cent at a time to the lines that the rounding has favoured most.
    places = sorted(range(len(lines)), key=lambda n: shares[n] * total - discount * amounts[n])
    left = discount - sum(shares)
    for place in places:
        more = min(left, _CENT, amounts[place] - shares[place])
        shares[place] += more
        left -= more
    return [
        line._replace(amount=amount - share) if share else line
        for line, amount, share in zip(lines, amounts, shares, strict=True)
    ]


def _converted(line: Line, currency: str, rate: Decimal) -> Line:
    if line.amount is None or not line.currency:
        return line
    if currency not in ("", line.currency):
        return line
    return line._replace(converted=amount_of(1, round(line.amount * rate)))


def rows_of(lines: object) -> list[object]:
    """One line or several, as a list."""
    if lines is None:
        return []
    return catalogue.listed(lines.all() if isinstance(lines, BaseManager) else lines)


def fetch_products(rows: Sequence[object]) -> None:
    """Saves a query for each row of an order."""
    by_model = defaultdict(list)
    for row in rows:
        if isinstance(row, Model) and (link := _product_link(type(row), conf.product_model())):
            by_model[type(row), link].append(row)
    for (_, link), own in by_model.items():
        prefetch_related_objects(own, link)


@cache
def _product_link(model: Any, product_model: Any) -> str:
    """The field by which a line names its product. Empty for a model that is no line."""
    if variants.is_product(product_model, model):
        return ""
    options, path = model._meta, variants.links_to(product_model, model)
    generic = [field.name for field in options.private_fields if hasattr(field, "ct_field")]
    links = [field for field in options.concrete_fields if field.is_relation]
    names = [name for link in links for name in (link.name, link.related_model._meta.model_name)]
    if not any(map(_ORDER_WORDS.search, [options.model_name, *names])):
        # A variant has a quantity too, but that is its stock. A line leads to something else.
        is_variant = options.model_name.endswith(("variant", "variation"))
        has_quantity = any(hasattr(model, name) for name in _QUANTITIES)
        has_key = any(f.unique and not f.primary_key for f in options.concrete_fields)
        if is_variant or has_key or not has_quantity or len(links) + len(generic) < 2:
            return ""
    elif options.model_name.endswith(("variant", "variation")):
        return ""
    others = [link.name for link in links if link.name in ("product", "item")]
    return str(next(iter([*(link.name for link in path[:1]), *generic, *others]), ""))


def given_lines(
    rows: Iterable[object], currency: str, on_flaw: OnFlaw = refuse, where: str = ""
) -> list[GivenLine]:
    """One bad amount must not lose the order's other lines, nor be replaced by a guess."""
    lines = []
    for row in rows:
        product = None
        try:
            product, read = _parts(row)
            line = _with_money(product, read, currency_code(currency))
        except ValueError as error:
            on_flaw(f"{where}{error}")
            line = GivenLine(product, describable=False)
        if line:
            lines.append(line)
    return lines


def _parts(row: Any) -> tuple[object, Callable[[str], Any]]:
    """A line's product, and a way to read its other fields."""
    if isinstance(row, Mapping):
        if "product" not in row:
            raise InvalidValue('a line needs its "product"')
        return _checked(row["product"]), row.get
    if not isinstance(row, Model):  # A line of a cart that is kept in the session.
        link = "product" if hasattr(row, "product") else ""
    else:
        link = _product_link(type(row), conf.product_model())
    if not link:
        return _checked(row), lambda name: None

    def read(name: str) -> Any:
        value = getattr(row, name, None)
        return value() if callable(value) else value

    return _checked(getattr(row, link)), read


def _checked(product: object) -> object:
    """None for a thing of another model, such as a gift card. Its money still counts."""
    if not isinstance(product, Model):
        return None if product is None else json_key("key", str(product))
    model, kind = conf.product_model(), type(product)
    if variants.is_product(model, kind) or variants.links_to(model, kind):
        return product
    if conf.get("RECENCY_PARENT_PRODUCT"):
        with suppress(TypeError, AttributeError):
            return variants.products_of([product])[0]
    return None


def _with_money(product: object, read: Callable[[str], Any], currency: str) -> GivenLine | None:
    """Reads a line's quantity and amount. None for a line of which nothing is left."""
    quantity = _not_negative(_first(read, _QUANTITIES))
    count = 1 if quantity is None else _quantity(quantity)
    if not count:
        return None
    money, amount = _not_negative(_price(read)), None
    if money is not None:
        amount = to_units(money)
        if count != 1:  # Rounded once, so that three thirds of a total add up.
            amount = to_units(Decimal(str(getattr(money, "amount", money))) * count)
    elif (money := _not_negative(_first(read, _TOTALS))) is not None:
        amount = to_units(money)
    currency = currency_code(money.currency) if hasattr(money, "currency") else currency
    if count == int(count):
        return GivenLine(product, None if quantity is None else int(count), amount, currency)
    if amount is None:
        raise InvalidValue(f"the quantity {quantity!r} is no whole number, and so needs a price")
    return GivenLine(product, 1, amount, currency)  # Goods by weight count as one.


def _first(read: Callable[[str], Any], names: Iterable[str]) -> Any:
    for name in names:
        if (value := read(name)) is not None:
            return value
    return None


def _not_negative(value: Any) -> Any:
    if _NEGATIVE.match(str(getattr(value, "amount", value))):
        raise InvalidValue(
            f"{value!r} is negative: after a refund give what is left of each line, and give a "
            "coupon as the order's discount"
        )
    return value


def _price(read: Callable[[str], Any]) -> Any:
    """The price of one. A reduced price of 0, however it is written, means that there is none."""
    for name in _REDUCED_PRICES:
        if (reduced := read(name)) and to_units(reduced):
            return reduced
    return _first(read, _PRICES)


def _quantity(given: object) -> int | Decimal:
    if type(given) is int and 0 <= given <= _MOST:
        return given
    with suppress(InvalidOperation):
        if 0 <= (number := Decimal(str(given))) <= _MOST:
            return number
    raise InvalidValue(f"{given!r} is no quantity: give a number from 0 to {_MOST:,}")


def priced(given: Sequence[GivenLine], own_currency: str) -> list[Line]:
    """Under their products' own keys, and with the description's price where none was given.

    ``own_currency`` is the recommender's.
    """
    items = catalogue.canonical_keys(line.product for line in given)
    lines = [Line(item, *line[1:4]) for item, line in zip(items, given, strict=True)]
    wanted = [
        place
        for place, line in enumerate(given)
        if line.amount is None and line.describable and items[place] and catalogue.is_configured()
    ]
    prices = _described_prices([given[place].product for place in wanted]) if wanted else []
    for place, (price, currency) in zip(wanted, prices, strict=True):
        line = lines[place]
        # The description's price is of no use if the line was paid for in another currency.
        listed_in = currency or own_currency or line.currency
        if price is not None and line.currency in ("", listed_in):
            amount = amount_of(line.quantity, to_units(price))
            currency = currency[:3] or line.currency
            lines[place] = line._replace(amount=amount, currency=currency, guessed=True)
    return lines


def _described_prices(given: Sequence[object]) -> list[tuple[Decimal | None, str]]:
    """A variant's own price comes before its product's."""
    named = catalogue.named_by(str(one) for one in given if not isinstance(one, Model))
    things = [one if isinstance(one, Model) else named.get(str(one)) for one in given]
    owners = catalogue.canonical_keys(things)
    model = conf.product_model()
    exact = [catalogue.own_key(one) if isinstance(one, model) else "" for one in things]
    fetched = describable(catalogue.all_products(), ["price"])
    prices = {}
    for key, product in catalogue.by_key(fetched, {*owners, *exact} - {""}).items():
        description = describe(product, ["price"])
        prices[key] = description.price, description.currency

    def price_of(thing: Model | None, key: str, owner: str) -> tuple[Decimal | None, str]:
        apart = thing is not None and not isinstance(thing, model)
        own = guessed_price(thing) if thing and apart else prices.get(key, (None, ""))
        return prices.get(owner, own) if own[0] is None else own

    return list(map(price_of, things, exact, owners))
