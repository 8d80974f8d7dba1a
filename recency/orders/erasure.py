"""The ways to ask for an erasure. Each is a row of the inbox until it is done."""

import logging
from typing import Any

from recency import conf
from recency.files.keys import checked_key
from recency.models import Event
from recency.orders import inbox, people
from recency.shoppers.customers import customer_key
from recency.storage.failures import errors_logged

logger = logging.getLogger("recency")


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
    """``forget_visitor`` for a user or a key, with all their browsers and their orders so far."""
    key = customer_key(customer)
    if not key and getattr(customer, "pk", None) is not None:
        _report_unknown(customer)
    return _forget("", key) if key else 0


def _forget(visitor: str, customer: str) -> int:
    count = 0
    with errors_logged("count a person's events"):
        count = Event.objects.filter(visitor__in=people.ids_of(visitor, customer)).count()
    inbox.add_erasure(visitor=visitor, customer=customer, wait=True)
    return count


def forget_deleted_user(instance: Any, using: str, **kwargs: object) -> None:
    if conf.get("RECENCY_CUSTOMER") is False:
        return
    key = ""
    with errors_logged("tell a deleted user's customer key"):
        key = customer_key(instance)
    if key:
        inbox.add_erasure(customer=key, using=using, wait=False)
    else:
        _report_unknown(instance)


def _report_unknown(user: Any) -> None:
    logger.warning(
        "Nothing was erased for %s %s, as RECENCY_CUSTOMER gives no customer key for them. If they "
        "have one, call recency.forget_customer(key).",
        type(user).__name__,
        user.pk,
    )
