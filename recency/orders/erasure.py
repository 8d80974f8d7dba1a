"""The ways to ask for an erasure. Each is a row of the inbox until it is done."""

import logging
from typing import Any

from recency import conf
from recency.core.errors import RecencyError
from recency.files.keys import checked_key
from recency.models import AddressKey, Event
from recency.orders import inbox, people
from recency.shoppers.customers import customer_key
from recency.storage.failures import errors_logged

logger = logging.getLogger("recency")


class NotErased(RecencyError):
    status = 503

    def __str__(self) -> str:
        return "The erasure could not be stored, as our database is unavailable. Try again later."


def forget_visitor(visitor: str) -> int:
    """Remove this id from every row, in all recommenders. Returns the number of its events.

    An e-mail address also finds the code that an import stored in its place. Lists and totals
    hold no ids, and keep what they learned. Within a transaction, it is done at the commit.
    """
    try:
        checked_key("visitor", visitor or "").encode()
    except ValueError:
        return 0  # No row can have such an id.
    return _forget(visitor, "") if visitor else 0  # All anonymous clicks share the empty id.


def forget_customer(customer: object) -> int:
    """``forget_visitor`` for a user or a key, with all their browsers and their orders so far.

    For a user it also erases what was imported under their address.
    """
    key, address = customer_key(customer), _imported_address(customer)
    if not key and getattr(customer, "pk", None) is not None:
        _report_unknown(customer)
    return _forget(address, key) if key or address else 0


def _forget(visitor: str, customer: str) -> int:
    count = 0
    with errors_logged("count a person's events"):
        count = Event.objects.filter(visitor__in=people.ids_of(visitor, customer)).count()
    if not inbox.add_erasure(visitor, customer, wait=True):
        raise NotErased
    return count


def forget_deleted_user(instance: Any, using: str, **kwargs: object) -> None:
    if conf.get("RECENCY_CUSTOMER") is False:
        return
    key, address = "", _imported_address(instance)
    with errors_logged("tell a deleted user's customer key"):
        key = customer_key(instance)
    if not key:
        _report_unknown(instance)
    if key or address:
        inbox.add_erasure(address, key, using=using, wait=False)


def _imported_address(user: Any) -> str:
    """A user's e-mail address, if files were ever imported and no other user has it too."""
    field = user.get_email_field_name() if hasattr(user, "get_email_field_name") else ""
    address = str(getattr(user, field, None) or "")
    if "@" not in address:
        return ""
    with errors_logged("look for a user's address in imports"):
        others = user._meta.base_manager.filter(**{f"{field}__iexact": address}).exclude(pk=user.pk)
        if not AddressKey.objects.exists() or others.exists():
            return ""
    return address


def _report_unknown(user: Any) -> None:
    logger.warning(
        "No customer was erased for %s %s, as RECENCY_CUSTOMER gives no key for them. If they have "
        "one, call recency.forget_customer(key).",
        type(user).__name__,
        user.pk,
    )
