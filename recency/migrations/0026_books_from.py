"""Adds from when the hook gives the shop's books, which for a hook that was read is known."""

from typing import Any

from django.db import migrations, models

SHOP = 4
HOUR = 3600 * 10**6
DAY = 24 * HOUR


def find_first_orders(apps: Any, schema_editor: Any) -> None:
    def rows(name: str) -> Any:
        return apps.get_model("recency", name).objects.using(schema_editor.connection.alias)

    for pk in rows("Ledger").exclude(read_at=None).values_list("pk", flat=True):
        if first := rows("LedgerOrder").filter(recommender=pk, source=SHOP).order_by("at").first():
            rows("Ledger").filter(pk=pk).update(books_from=(first.at - HOUR) // DAY * DAY)


class Migration(migrations.Migration):
    dependencies = [
        ("recency", "0025_thin_evidence"),
    ]

    operations = [
        migrations.AddField(
            model_name="ledger",
            name="books_from",
            field=models.BigIntegerField(
                help_text="The start of the day of the earliest order that the hook has given.",
                null=True,
            ),
        ),
        migrations.RunPython(find_first_orders, migrations.RunPython.noop),
    ]
