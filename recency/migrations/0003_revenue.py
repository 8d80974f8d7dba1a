import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import recency.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("recency", "0002_placements_orders_and_trends"),
    ]

    operations = [
        migrations.CreateModel(
            name="DailySales",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("purchases", models.BigIntegerField(default=0)),
                (
                    "unpriced",
                    models.BigIntegerField(default=0, help_text="The purchases that had no price."),
                ),
                ("revenue", models.BigIntegerField(default=0, help_text="In ten-thousandths.")),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.AddField(
            model_name="armtotal",
            name="spending",
            field=models.JSONField(
                default=list,
                help_text="[band, visitors, their total] for each band of amounts spent.",
            ),
        ),
        migrations.AddField(
            model_name="dailytotal",
            name="placement",
            field=recency.models.fields.KeyField(default="related", max_length=50),
        ),
        migrations.AddField(
            model_name="dailytotal",
            name="revenue",
            field=models.BigIntegerField(default=0, help_text="In ten-thousandths."),
        ),
        # The tests that exist get False, and later ones True.
        migrations.AddField(
            model_name="experiment",
            name="measures_revenue",
            field=models.BooleanField(
                default=False,
                editable=False,
                help_text="Off for tests that began before prices were kept.",
            ),
        ),
        migrations.AlterField(
            model_name="experiment",
            name="measures_revenue",
            field=models.BooleanField(
                default=True,
                editable=False,
                help_text="Off for tests that began before prices were kept.",
            ),
        ),
        migrations.AddField(
            model_name="participant",
            name="spent",
            field=models.BigIntegerField(default=0, help_text="Since joining, in ten-thousandths."),
        ),
        migrations.AddField(
            model_name="participant",
            name="uncounted",
            field=models.TextField(
                blank=True,
                default="",
                help_text="JSON: the time and amount of purchases before joining.",
            ),
        ),
        migrations.AlterField(
            model_name="experiment",
            name="baseline_share",
            field=models.FloatField(
                default=0.5,
                help_text="An even split gives an answer soonest. It cannot change once the test runs.",
                validators=[
                    django.core.validators.MinValueValidator(0.01),
                    django.core.validators.MaxValueValidator(0.99),
                ],
                verbose_name="share of visitors in the control",
            ),
        ),
        migrations.AddConstraint(
            model_name="dailytotal",
            constraint=models.UniqueConstraint(
                fields=("recommender", "day", "placement", "position"),
                name="recency_daily_placement_key",
            ),
        ),
        migrations.AddField(
            model_name="dailysales",
            name="recommender",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.CASCADE,
                related_name="+",
                to="recency.recommender",
            ),
        ),
        migrations.AddConstraint(
            model_name="dailysales",
            constraint=models.UniqueConstraint(
                fields=("recommender", "day"), name="recency_daily_sales_key"
            ),
        ),
        # Last, because MariaDB wants an index on the foreign key at all times.
        migrations.RemoveConstraint(
            model_name="dailytotal",
            name="recency_daily_total_key",
        ),
    ]
