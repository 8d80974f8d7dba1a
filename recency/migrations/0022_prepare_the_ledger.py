"""Adds the ledger's lock, and fills in what earlier releases did not store about their orders."""

from hashlib import blake2b
from typing import Any

from django.db import migrations

LOGGED, SHOP = 1, 4
PURCHASE = 4


def prepare(apps: Any, schema_editor: Any) -> None:
    def rows(name: str) -> Any:
        return apps.get_model("recency", name).objects.using(schema_editor.connection.alias)

    rows("LedgerLock").get_or_create(pk=1)
    orders = rows("LedgerOrder")
    orders.filter(source=SHOP, recorded_at=None).exclude(customer="").update(customer_by_shop=True)

    # Version 2 made up the key of a purchase with no visitor, and it was taken for the shop's own.
    doubtful = orders.filter(source=LOGGED, named=True, visitor="")
    if not doubtful.exists():
        return
    events = rows("Event").filter(kind=PURCHASE, visitor="", order_key__regex="^[0-9a-f]{32}$")
    keys = sorted(set(events.values_list("order_key", flat=True)))
    digests = ["~" + blake2b(key.encode(), digest_size=16).hexdigest() for key in keys]
    owners = list(rows("Recommender").values_list("pk", flat=True))
    for start in range(0, len(digests), 500):
        some = digests[start : start + 500]
        doubtful.filter(recommender__in=owners, digest__in=some).update(named=False)


class Migration(migrations.Migration):
    dependencies = [("recency", "0021_inbox")]

    operations = [migrations.RunPython(prepare, migrations.RunPython.noop)]
