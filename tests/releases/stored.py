"""Opens what a release stored."""

import gzip
import json
from graphlib import TopologicalSorter

from django.conf import settings
from django.core.management.color import no_style
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.utils import timezone


def read(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def upgrade(rows, migration):
    """Puts the rows into the tables as that migration left them, and then runs ``migrate``."""
    apps = _migrate(migration)
    try:
        apps.get_model("recency.Recommender").objects.all().delete()  # Today's migrate makes one.
        models = {row["model"]: apps.get_model(row["model"]) for row in rows}
        for model in _parents_first(models.values()):
            own = (row for row in rows if models[row["model"]] is model)
            model.objects.bulk_create([_instance(model, row) for row in own], batch_size=500)
        with connection.cursor() as cursor:
            for sql in connection.ops.sequence_reset_sql(no_style(), models.values()):
                cursor.execute(sql)
    finally:
        _migrate()


def _migrate(name=None):
    executor = MigrationExecutor(connection)
    targets = [("recency", name)] if name else executor.loader.graph.leaf_nodes("recency")
    return executor.migrate(targets).apps


def _parents_first(models):
    parents = {
        model: {field.related_model for field in model._meta.fields if field.is_relation}
        for model in models
    }
    return TopologicalSorter(parents).static_order()


def _instance(model, row):
    values = {}
    for name, value in row["fields"].items():
        field = model._meta.get_field(name)
        value = field.to_python(value)
        if value and field.get_internal_type() == "DateTimeField" and not settings.USE_TZ:
            value = timezone.make_naive(value)
        values[field.attname] = value
    return model(pk=row["pk"], **values)
