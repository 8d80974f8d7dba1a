import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import recency.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("recency", "0019_imported_returns"),
    ]

    operations = [
        migrations.AddField(
            model_name="event",
            name="import_id",
            field=models.BigIntegerField(
                help_text="The import that added it. An order's purchases go by their order.",
                null=True,
            ),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("run", "Run now"),
                    ("refit", "Refit the baseline"),
                    ("rebuild", "Rebuild the lists from the stored log"),
                    ("try", "Try a setting"),
                    ("tune", "Find the best setting"),
                    ("pace", "See what faster runs would gain"),
                    ("check", "Read an uploaded file"),
                    ("import", "Import an uploaded file"),
                    ("undo", "Undo an import"),
                ],
                max_length=10,
            ),
        ),
        migrations.CreateModel(
            name="Import",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(help_text="Those of its files.", max_length=255)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("importing", "Not finished"),
                            ("imported", "Imported"),
                            ("undoing", "Partly undone"),
                            ("undone", "Undone"),
                            ("replaced", "Replaced"),
                        ],
                        default="importing",
                        max_length=10,
                    ),
                ),
                (
                    "replaced_by",
                    models.BigIntegerField(help_text="The import that read them again.", null=True),
                ),
                ("started_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "log_top",
                    models.BigIntegerField(help_text="The events that it added have higher ids."),
                ),
                (
                    "recommender",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recency.recommender",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="job",
            name="undoes",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="jobs",
                to="recency.import",
            ),
        ),
        migrations.CreateModel(
            name="ImportedFile",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("digest", models.CharField(help_text="A hash of its bytes.", max_length=64)),
                ("events", models.BigIntegerField(help_text="How many it has, new or not.")),
                (
                    "first_at",
                    models.BigIntegerField(help_text="Microseconds since 1970, in UTC.", null=True),
                ),
                (
                    "last_at",
                    models.BigIntegerField(help_text="Microseconds since 1970, in UTC.", null=True),
                ),
                (
                    "own_days",
                    models.JSONField(
                        default=list,
                        help_text="Days since 1970 for which the log has nothing but imports.",
                    ),
                ),
                (
                    "leaving",
                    models.BooleanField(default=False, help_text="It is being undone or replaced."),
                ),
                (
                    "must_unlearn",
                    models.BooleanField(
                        default=False,
                        help_text="Some of what it gave is gone, and the lists may still hold that.",
                    ),
                ),
                (
                    "part_of",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="files",
                        to="recency.import",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="HeldEvents",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("first_id", models.BigIntegerField()),
                ("last_id", models.BigIntegerField()),
                (
                    "ids",
                    models.BinaryField(help_text="The steps from each to the next, compressed."),
                ),
                (
                    "file",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recency.importedfile",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="ImportedOrder",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "number",
                    recency.models.fields.KeyField(
                        help_text="A hash of the order's key, which others may share.",
                        max_length=33,
                    ),
                ),
                (
                    "digest",
                    recency.models.fields.KeyField(
                        help_text="That of the order in the ledger.", max_length=33
                    ),
                ),
                ("at", models.BigIntegerField(help_text="Microseconds since 1970, in UTC.")),
                ("visitor", recency.models.fields.KeyField(blank=True, max_length=255)),
                ("customer", recency.models.fields.KeyField(blank=True, max_length=255)),
                ("content", models.TextField(help_text="Its lines and returns, as JSON.")),
                (
                    "file",
                    models.ForeignKey(
                        db_constraint=False,
                        null=True,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="recency.importedfile",
                    ),
                ),
                (
                    "recommender",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recency.recommender",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "indexes": [
                    models.Index(fields=["number"], name="recency_imported_number"),
                    models.Index(fields=["digest"], name="recency_imported_digest"),
                    models.Index(fields=["visitor"], name="recency_imported_visitor"),
                    models.Index(fields=["customer"], name="recency_imported_customer"),
                ],
            },
        ),
    ]
