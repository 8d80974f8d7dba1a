"""All that we hold on one person, for an access request."""

from collections.abc import Collection
from typing import Any

from django.db.models import Q

from recency.core import clock
from recency.core.money import from_units
from recency.core.values import Kind
from recency.models import (
    CustomerTie,
    Event,
    Experiment,
    ImportedOrder,
    InboxItem,
    LedgerOrder,
    Recommender,
)
from recency.orders.people import ids_of
from recency.shoppers.customers import customer_key
from recency.storage.arms import participants_among
from recency.storage.imports import read_statements

Record = dict[str, Any]


def personal_data(*, customer: object = None, visitor: str | None = None) -> Record:
    """Returns what is stored of a customer, of a visitor or of both, ready for ``json.dumps``.

    A ``visitor`` may also be the e-mail address that an import had. With a ``customer``, whatever
    names another customer is left out, even if it came from the same browser.
    """
    key = customer_key(customer)
    ids = ids_of(visitor or "", key)
    ties = list(CustomerTie.objects.filter(visitor__in=ids).order_by("pk"))
    if key:
        ids -= {tie.visitor for tie in ties if tie.customer != key}

    def theirs(*columns: str) -> Q:
        by_id = Q(*((f"{column}__in", ids) for column in columns), _connector=Q.OR)
        return Q(customer=key) | by_id & Q(customer="") if key else by_id

    names = dict(Recommender.objects.values_list("pk", "name"))
    return {
        "customer": key or None,
        "visitor": visitor or None,
        "logins": [_login(tie) for tie in ties if tie.visitor in ids],
        "events": _events(ids, names),
        "orders": _orders(theirs("visitor", "imported_visitor"), names),
        "orders_in_files": _orders_in_files(theirs("visitor"), names),
        "orders_waiting": _orders_waiting(theirs("visitor"), names),
        "tests": _tests(ids),
    }


def _login(tie: CustomerTie) -> Record:
    return {"at": _time(tie.tied_at), "visitor": tie.visitor, "customer": tie.customer}


def _events(ids: Collection[str], names: dict[int, str]) -> list[Record]:
    records = []
    for event in Event.objects.filter(visitor__in=ids).order_by("at", "pk"):
        record = {
            "recommender": names.get(event.recommender_id),
            "at": _time(event.at),
            "visitor": event.visitor,
            "kind": Kind(event.kind).name.lower(),
            "item": event.item,
            "anchor": event.anchor,
            "placement": event.placement,
            "position": event.position,
            "shown": event.shown,
            "order": event.order_key,
            "quantity": event.quantity,
            "price": _money(event.price),
            "currency": event.currency,
        }
        records.append({name: value for name, value in record.items() if value not in (None, "")})
    return records


def _orders(theirs: Q, names: dict[int, str]) -> list[Record]:
    records = []
    for order in LedgerOrder.objects.filter(theirs).order_by("at", "pk").prefetch_related("lines"):
        lines = []
        for line in order.lines.all():
            paid = _line(line.item, line.quantity, line.amount, line.currency)
            lines.append(paid | {"credited_to": line.placement or None})
        records.append(
            {
                "recommender": names.get(order.recommender_id),
                "at": _time(order.at),
                "key": order.hook_key or None,
                "visitor": order.visitor or order.imported_visitor or None,
                "customer": order.customer or None,
                "lines": lines,
            }
        )
    return records


def _orders_in_files(theirs: Q, names: dict[int, str]) -> list[Record]:
    """What each imported file said of their orders, which is kept so that it can be undone."""
    records, rows = [], ImportedOrder.objects.filter(theirs)
    for recommender_id, name in names.items():
        ids = rows.filter(recommender=recommender_id).values_list("pk", flat=True)
        for said in read_statements(recommender_id, ids, "id"):
            returns = [_line(r.item, r.quantity, r.amount, r.currency) for r in said.returns]
            lines = [_line(*line[:4]) for line in said.lines or ()]
            records.append(
                {"recommender": name, "at": _time(said.at), "lines": lines, "returns": returns}
            )
    return records


def _orders_waiting(theirs: Q, names: dict[int, str]) -> list[Record]:
    return [
        {
            "recommender": names.get(item.recommender_id or 0),
            "at": _time(item.order["at"]),
            "key": item.order["key"] or None,
            "lines": [_line(*line[:4]) for line in item.order["lines"]],
        }
        for item in InboxItem.objects.filter(theirs).order_by("pk")
        if item.order
    ]


def _tests(ids: Collection[str]) -> list[Record]:
    tests = Experiment.objects.in_bulk()
    return [
        {
            "name": tests[joined.experiment_id].name,
            "joined_at": _time(joined.joined_at),
            "visitor": joined.visitor,
            "arm": ("control", "treatment")[joined.arm],
            "impressions": joined.impressions,
            "clicks": joined.clicks,
            "spent": _money(joined.spent),
        }
        for joined in participants_among(ids)
    ]


def _line(item: str, quantity: int | None, amount: int | None, currency: str) -> Record:
    return {
        "item": item or None,
        "quantity": quantity or 1,
        "amount": _money(amount),
        "currency": currency or None,
    }


def _time(at: int) -> str:
    return clock.to_datetime(at).isoformat()


def _money(units: int | None) -> str | None:
    return None if units is None else f"{from_units(units):f}"
