import django.db.models.deletion
from django.db import migrations, models
from django.db.backends.base.schema import BaseDatabaseSchemaEditor


def leave_parcels_uncompressed(apps: object, editor: BaseDatabaseSchemaEditor) -> None:
    """A parcel lives for seconds, and PostgreSQL takes longer to compress than to write it."""
    if editor.connection.vendor == "postgresql":
        editor.execute("ALTER TABLE recency_parcel ALTER COLUMN piece SET STORAGE EXTERNAL")


class Migration(migrations.Migration):
    dependencies = [
        ("recency", "0007_intake_and_counted_purchases"),
    ]

    operations = [
        migrations.AddField(
            model_name="progress",
            name="backlog",
            field=models.JSONField(
                default=dict,
                help_text="While many events are applied in steps: which, and how far.",
            ),
        ),
        migrations.AddField(
            model_name="progress",
            name="caught_up",
            field=models.BooleanField(
                default=False,
                help_text="Whether events that version 1 applied are in trends and orders.",
            ),
        ),
        migrations.AddField(
            model_name="progress",
            name="erasures",
            field=models.BigIntegerField(
                default=0, help_text="Counts the visitors who were erased."
            ),
        ),
        migrations.AddField(
            model_name="run",
            name="folded",
            field=models.IntegerField(
                default=1,
                help_text="Frequent runs are added up to one row for each hour.",
                verbose_name="runs",
            ),
        ),
        migrations.AddField(
            model_name="shard",
            name="stage",
            field=models.CharField(
                choices=[
                    ("read", "Read"),
                    ("plan", "Plan"),
                    ("learn", "Learn"),
                    ("version 1", "Of Version 1"),
                ],
                db_default="version 1",
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="Parcel",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.IntegerField()),
                ("piece", models.BinaryField()),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recency.run",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.RunPython(
            leave_parcels_uncompressed, migrations.RunPython.noop, hints={"model_name": "parcel"}
        ),
    ]
