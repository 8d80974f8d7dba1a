"""Keeping what a process remembers in one of a shop's tests out of the next.

A ``TestCase`` rolls the database back and tells nobody, so we look for its transaction.
"""

from typing import Any

from django.core.signals import request_started
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models.signals import post_migrate
from django.dispatch import Signal, receiver

test_changed = Signal()
"""A test has begun or ended. Receivers forget all that they hold. It has ``in_test_case``."""

_test: tuple[Any, Any] | None = None
"""The connection and the transaction of the ``TestCase`` that was last seen."""


@receiver(request_started)
def notice_next_test(**kwargs: object) -> None:
    """Sends ``test_changed`` if another test is running than at the last call."""
    global _test
    connection: Any = connections[DEFAULT_DB_ALIAS]
    blocks = [one for one in connection.atomic_blocks if getattr(one, "_from_testcase", False)]
    if blocks:
        now = connection, blocks[-1]
    elif _test and _test[1] in _test[0].atomic_blocks:
        return  # It is still running, and this is a thread of its own.
    else:
        now = None
    if now != _test:
        _test = now
        test_changed.send(None, in_test_case=now is not None)


@receiver(post_migrate)
def _notice_flush(sender: Any, **kwargs: object) -> None:
    """A ``TransactionTestCase`` ends by emptying the tables, and Django then sends this signal."""
    if sender.label == "recency":
        test_changed.send(None, in_test_case=False)
