import django.db.models.deletion
from django.db import migrations, models

import recency.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("recency", "0003_revenue"),
    ]

    operations = [
        migrations.CreateModel(
            name="OrderList",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("anchor", recency.models.fields.KeyField(max_length=255, verbose_name="anchor")),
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
                "abstract": False,
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("recommender", "anchor"), name="recency_orderlist_key"
                    )
                ],
            },
        ),
    ]
