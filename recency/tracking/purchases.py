"""Purchases that the shop's server reports: their money, and counting each order once."""

import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from hashlib import blake2b
from typing import Any, NamedTuple, TypeGuard

from django.db.models import Model, prefetch_related_objects
from django.utils.crypto import salted_hmac

from recency import conf
from recency.core.money import from_units, to_units
from recency.models import CountedPurchase, Recommender
from recency.serving import catalogue, variants
from recency.serving.descriptions import describable, describe, guessed_price
from recency.storage import database
from recency.tracking.intake import Fate, counts
from recency.tracking.rows import Tracked

_MOST = 1_000_000


class Line(NamedTuple):
    product: object
    """A product, a variant or the key of either."""
    quantity: int | None = None
    price: int | None = None
    """Of one, in ten-thousandths."""
    currency: str = ""
    describable: bool = True
    """Whether the description's price may stand in for a missing one."""

    @property
    def wants_price(self) -> bool:
        return self.price is None and self.describable

    def at_price(self, price: int | None, currency: str) -> "Line":
        """The description's price is no use if the line was paid for in another currency."""
        if currency and self.currency not in ("", currency):
            return self
        return self._replace(price=price, currency=currency or self.currency)


def fetch_products(given: Sequence[object]) -> None:
    """Saves a query for each of an order's rows."""
    if rows := [one for one in given if _is_order_line(one)]:
        prefetch_related_objects(rows, _link_of(rows[0]))


def _link_of(row: Any) -> str:
    return str(variants.links_to(conf.product_model(), row._meta.model)[0].name)


def line_of(given: Any, currency: str = "") -> Line:
    """From a dictionary, a row of an order, or just a product. Raises ``ValueError``."""
    if isinstance(given, Mapping):
        product, quantity, price = given["product"], given.get("quantity"), given.get("price")
    elif _is_order_line(given):
        product = getattr(given, _link_of(given))
        quantity = getattr(given, "quantity", None)
        price = getattr(given, "unit_price", getattr(given, "price", None))
    else:  # A line of a cart that is kept in the session is a plain object.
        product = given if isinstance(given, Model) else getattr(given, "product", given)
        quantity = price = None
    currency = str(getattr(price, "currency", currency) or "").upper()
    count = None if quantity is None else _quantity(quantity)
    units = None if price is None else to_units(price)
    if count is None or count == int(count):
        return Line(product, None if count is None else int(count), units, currency)
    if units is None:
        raise ValueError(f"the quantity {quantity!r} is no whole number, and so needs a price")
    # Goods by weight count as one, at the price of the whole.
    return Line(product, 1, to_units(from_units(units) * count), currency)


def _is_order_line(given: object) -> TypeGuard[Model]:
    """A variant may have a quantity too, but that is its stock."""
    if not isinstance(given, Model) or isinstance(given, conf.product_model()):
        return False
    links = [field.name for field in given._meta.concrete_fields if field.is_relation]
    path = variants.links_to(conf.product_model(), given._meta.model)
    return bool(path and {"order", "basket", "cart"}.intersection(links))


def _quantity(given: object) -> Decimal:
    with suppress(InvalidOperation):
        if 0 < (number := Decimal(str(given))) <= _MOST:
            return number
    raise ValueError(f"{given!r} is no quantity: give a number above 0 and up to {_MOST:,}")


def priced(recommender_id: int, lines: Sequence[Line]) -> list[Line]:
    """With the description's price where none was given, and with none in another currency."""
    lines = _with_described_prices(lines) if catalogue.is_configured() else list(lines)
    if not (named := [line.currency for line in lines if line.currency]):
        return lines
    row = Recommender.objects.filter(pk=recommender_id)
    if not (own := row.values_list("currency", flat=True).get()) and len(named[0]) == 3:
        # Else amounts in several currencies would be added up until somebody chose one.
        row.filter(currency="").update(currency=named[0])
        own = row.values_list("currency", flat=True).get()
    foreign = [line.currency not in ("", own.upper()) for line in lines]
    counts.add(Fate.OTHER_CURRENCY, sum(foreign))
    return [
        line._replace(price=None) if other else line
        for line, other in zip(lines, foreign, strict=True)
    ]


def _with_described_prices(lines: Sequence[Line]) -> list[Line]:
    """A variant's own price comes before its product's."""
    given = [line.product for line in lines if line.wants_price]
    if not given:
        return list(lines)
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

    def price_of(thing: Model | None, key: str, owner: str) -> tuple[int | None, str]:
        apart = thing is not None and not isinstance(thing, model)
        own = guessed_price(thing) if thing and apart else prices.get(key, (None, ""))
        price, currency = prices.get(owner, own) if own[0] is None else own
        return None if price is None else to_units(price), currency

    found = map(price_of, things, exact, owners)
    return [line.at_price(*next(found)) if line.wants_price else line for line in lines]


def not_yet_counted(events: Sequence[Tracked]) -> list[Tracked]:
    """Leaves out what an order has added before. Call it in the transaction that stores the rest.

    Of two requests at once, the second waits at the unique key until the first has committed.
    """
    digests = {event: _digest(event) for event in events if event.order_key}
    ours: set[str] = set()
    rows, attempt = CountedPurchase.objects, secrets.randbits(63)
    # Always in the same order, so that two requests cannot wait for each other.
    for some in database.chunks(sorted(set(digests.values())), 400):
        new = [CountedPurchase(digest=digest, attempt=attempt) for digest in some]
        rows.bulk_create(new, ignore_conflicts=True)
        ours.update(rows.filter(pk__in=some, attempt=attempt).values_list("pk", flat=True))
    return [
        event if event.visitor else event._replace(order_key=veiled(event.order_key))
        for event in events
        if not event.order_key or digests[event] in ours
    ]


def _digest(event: Tracked) -> str:
    what = repr((event.recommender_id, event.order_key, event.item))
    return blake2b(what.encode(), digest_size=16).hexdigest()


def veiled(order: str) -> str:
    """Keeps an order's lines together without naming it, since its number leads to a person."""
    return order and salted_hmac("recency.order", order, algorithm="sha256").hexdigest()[:32]
