"""Turning a file's customers into the shop's own keys. An e-mail address finds its user."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from operator import itemgetter
from typing import Any

from django.apps import apps
from django.contrib.auth import get_user_model
from django.core.exceptions import FieldError, ValidationError

from recency import conf
from recency.files.events import Batch, Findings
from recency.files.keys import whole_number
from recency.files.orders import counted
from recency.shoppers.customers import customer_key
from recency.storage.database import chunks

_AT_ONCE = 900


class Accounts:
    """Asks about each customer once, and keeps count."""

    def __init__(self, numeric_keys: bool) -> None:
        self.numeric_keys = numeric_keys
        self._users: Any = None
        if apps.is_installed("django.contrib.auth"):
            self._users = get_user_model()._default_manager
        self._keys = {"": ""}
        """By the cell. It is empty for an address that is no one user's."""
        self._without_user = 0

    def translate(self, batch: Batch) -> Batch:
        """The batch with a key, or with nothing, for each customer."""
        events, lines = batch
        cells = {*map(itemgetter(6), events), *(line.customer for line in lines)} - {""}
        if not cells:
            return batch
        for some in chunks(cells - self._keys.keys(), _AT_ONCE):
            self._learn_addresses([cell for cell in some if "@" in cell])
            self._learn_keys([cell for cell in some if "@" not in cell])
        return Batch(
            [(*event[:6], self._keys[event[6]]) for event in events],
            [line._replace(customer=self._keys[line.customer]) for line in lines],
        )

    def notes(self, files: Sequence[Findings], untied_orders: int) -> Iterator[str]:
        if addresses := {cell.lower(): key for cell, key in self._keys.items() if "@" in cell}:
            matched = sum(map(bool, addresses.values()))
            yield f"{matched:,} of {len(addresses):,} e-mail addresses belong to exactly one user."
        if self._without_user:
            yield (
                f"No user has the key of {counted(self._without_user, 'customer')}, and whoever "
                "gets it later gets their orders too. If these are a former shop's numbers, name "
                "a column of e-mail addresses instead."
            )
        if untied_orders and not any("customer" in file.columns for file in files):
            remedy = (
                "Where a column has your own key for a customer, give --column customer=HEADING."
            )
            if heading := next(filter(None, (file.address_column for file in files)), ""):
                option = f"--column customer={shlex.quote(heading)}"
                remedy = f"To match their e-mail addresses with your users', give {option}."
            yield (
                f"Nothing ties {counted(untied_orders, 'order')} to a customer's account, so "
                f"they bring no Buy again. {remedy}"
            )

    def _learn_addresses(self, cells: Sequence[str]) -> None:
        owners = {cell: self._by_address.get(cell.lower()) for cell in cells}
        keys = {pk: str(pk) for pk in owners.values() if pk is not None}
        if keys and conf.hook("RECENCY_CUSTOMER"):
            keys = {pk: customer_key(user) for pk, user in self._users.in_bulk(keys).items()}
        self._keys |= {cell: keys.get(pk, "") for cell, pk in owners.items()}

    @cached_property
    def _by_address(self) -> dict[str, Any]:
        """Each user's ``pk``. An address that two users share says nothing, and has None."""
        owners: dict[str, Any] = {}
        if self._users is not None:
            with suppress(FieldError):  # Users need have no address.
                field = self._users.model.get_email_field_name()
                for pk, address in self._users.order_by().values_list("pk", field):
                    address = str(address or "").strip().lower()
                    owners[address] = None if address in owners else pk
        return owners

    def _learn_keys(self, cells: Sequence[str]) -> None:
        keys = {cell: whole_number(cell) if self.numeric_keys else cell for cell in cells}
        if cells and self._users is not None and conf.get("RECENCY_CUSTOMER") is None:
            pks, field = {}, self._users.model._meta.pk
            for cell, key in keys.items():
                with suppress(ValidationError):
                    pks[cell] = field.clean(key, None)
            found = set(self._users.filter(pk__in=pks.values()).values_list("pk", flat=True))
            keys |= {cell: str(pk) for cell, pk in pks.items() if pk in found}
            self._without_user += sum(pks.get(cell) not in found for cell in cells)
        self._keys |= {cell: customer_key(key) for cell, key in keys.items()}
