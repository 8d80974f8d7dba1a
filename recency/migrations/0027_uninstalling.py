"""Empties our tables on the way to ``migrate recency zero``.

Earlier migrations, in reverse, restore constraints that today's rows would break. Going back to any
other migration keeps the rows, and so does ``--fake``, which runs none of this.
"""

from typing import Any

from django.core.management.color import no_style
from django.db import migrations

from recency.apps import uninstalling_from


def empty_tables(apps: Any, schema_editor: Any) -> None:
    connection = schema_editor.connection
    if connection.alias in uninstalling_from:
        models = apps.get_app_config("recency").get_models()
        tables = sorted({model._meta.db_table for model in models})
        connection.ops.execute_sql_flush(connection.ops.sql_flush(no_style(), tables))


class Migration(migrations.Migration):
    atomic = False  # MariaDB commits with each TRUNCATE.

    dependencies = [("recency", "0026_books_from")]

    operations = [migrations.RunPython(migrations.RunPython.noop, empty_tables)]
