"""Prices: which one a product's page shows, and how it is written."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Any, NamedTuple

from babel import Locale, UnknownLocaleError
from babel.numbers import format_currency, format_decimal
from django.conf import settings
from django.db.models import Model
from django.utils.translation import get_language, gettext, to_locale

from recency.catalogue.guessing import guesses, price_fields, sale_fields, variant_prices
from recency.core.money import from_units, to_units

_CODE_BEFORE_DIGIT = re.compile(r"(?<=[A-Z]{3})(?=\d)")


class LowestPrice(Decimal):
    """The price of the cheapest variant, where others cost more. It is written "from €25.00"."""


class Price(NamedTuple):
    amount: Decimal
    currency: str = ""
    was: Decimal | None = None
    """The higher price that a reduced product had."""

    @classmethod
    def of(cls, value: Any) -> "Price | None":
        """Reads a number, its text or a money object. Raises ``ValueError`` for anything else."""
        if value is None:
            return None
        return cls(from_units(to_units(value)), str(getattr(value, "currency", "")))

    def reduced_from(self, value: Any) -> "Price":
        """Adds an old price. One that is no higher, or is in another currency, is no reduction."""
        with suppress(ValueError):
            old = Price.of(value)
            comparable = old and len({old.currency, self.currency} - {""}) < 2
            if old and comparable and old.amount > self.amount:
                return self._replace(was=old.amount)
        return self._replace(was=None)

    def as_lowest(self) -> "Price":
        return self._replace(amount=LowestPrice(self.amount))


def product_price(product: Model) -> Price | None:
    """Returns its own price if that is above 0, and otherwise that of its variants."""
    own = own_price(product)
    if own and own.amount:
        return own
    for relation, name in variant_prices(product._meta.model):
        if variants := list(getattr(product, relation.get_accessor_name()).all()):
            return _lowest(_price_in(variant, name) for variant in _on_sale(variants))
    return own


def own_price(row: Model) -> Price | None:
    """Returns the price that the fields of a product or a variant give, whatever the hook says."""
    name = guesses(row._meta.model).get("price")
    return _price_in(row, name) if name and "__" not in name else None


def _on_sale(variants: list[Model]) -> list[Model]:
    """Returns the active variants that are in stock or, if none is, all the active ones."""
    fields = sale_fields(variants[0]._meta.model)
    active, in_stock = [], []
    for variant in variants:
        if not _has_flags(variant, fields.active):
            continue
        active.append(variant)
        count = getattr(variant, fields.stock) if fields.stock else None
        ran_out = count is not None and count <= 0 and _has_flags(variant, fields.stock_counts)
        if not ran_out and _has_flags(variant, fields.in_stock):
            in_stock.append(variant)
    return in_stock or active


def _has_flags(row: Model, flags: dict[str, bool]) -> bool:
    return all(getattr(row, name) in (wanted, None) for name, wanted in flags.items())


def _lowest(prices: Iterable[Price | None]) -> Price | None:
    """A variant at 0 has no price yet. Amounts in several currencies have no lowest."""
    known = [price for price in prices if price and price.amount]
    if len({price.currency for price in known}) != 1:
        return None
    lowest = min(known, key=lambda price: price.amount)
    return lowest.as_lowest() if any(price.amount > lowest.amount for price in known) else lowest


def _price_in(row: Model, name: str) -> Price | None:
    """Reads the price in that attribute, with the currency and the reduction beside it."""
    if not (price := Price.of(_amount(row, name))):
        return None
    fields = price_fields(row._meta.model, name)
    if not price.currency and fields.currency:
        code = str(getattr(row, fields.currency) or "").upper()
        price = price._replace(currency=code if re.fullmatch("[A-Z]{3}", code) else "")
    if fields.reduced and (not fields.on_sale or getattr(row, fields.on_sale)):
        with suppress(ValueError):
            reduced = Price.of(_amount(row, fields.reduced))
            if reduced and 0 < reduced.amount < price.amount:
                return price._replace(amount=reduced.amount, was=price.amount)
    return price.reduced_from(_amount(row, fields.old)) if fields.old else price


def _amount(row: Model, name: str) -> Any:
    value = getattr(row, name)
    value = value() if callable(value) else value
    in_cents = value is not None and name.endswith(("cents", "pence"))
    return Decimal(value).scaleb(-2) if in_cents else value


def format_price(amount: object, currency: object = "") -> str:
    """¥1,980 or 1.980,00 €, in the active language. It is plain text, and empty for no amount.

    A money object's own currency wins. With none it is a bare number with two decimals, or three
    if it has them.
    """
    try:
        number = Decimal(str(getattr(amount, "amount", amount)))
    except InvalidOperation:
        return ""
    locale = _locale(get_language() or settings.LANGUAGE_CODE)
    if currency := getattr(amount, "currency", None) or currency:
        # CLDR parts a currency's code from the number, and Babel leaves that rule out.
        written = format_currency(number, str(currency).upper(), locale=locale)
        written = _CODE_BEFORE_DIGIT.sub("\N{NO-BREAK SPACE}", written)
    else:
        written = format_decimal(number, "#,##0.00#", locale=locale)
    if isinstance(amount, LowestPrice):
        return gettext("from %(price)s") % {"price": written}
    return written


@cache
def _locale(language: str) -> Locale:
    """A shop may have a language code of its own, such as "de-formal", that Babel does not know."""
    for name in (to_locale(language), language.partition("-")[0]):
        try:
            return Locale.parse(name)
        except (UnknownLocaleError, ValueError):
            continue
    return Locale("en")
