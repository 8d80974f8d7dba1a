import django.db.models.deletion
from django.db import migrations, models

import recency.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("recency", "0005_import_lock"),
    ]

    operations = [
        migrations.CreateModel(
            name="BlendFit",
            fields=[
                (
                    "recommender",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="+",
                        serialize=False,
                        to="recency.recommender",
                    ),
                ),
                (
                    "weights",
                    models.JSONField(help_text="Empty until a fit has been adopted.", null=True),
                ),
                ("adopted_at", models.DateTimeField(null=True)),
                ("checked_at", models.DateTimeField()),
                ("note", models.TextField()),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="NightlyList",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("anchor", recency.models.fields.KeyField(max_length=255)),
                ("kind", models.SmallIntegerField(choices=[(1, "Second Step"), (2, "Words")])),
                ("packed", models.BinaryField()),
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
                "constraints": [
                    models.UniqueConstraint(
                        fields=("recommender", "anchor", "kind"), name="recency_nightlylist_key"
                    )
                ],
            },
        ),
    ]
