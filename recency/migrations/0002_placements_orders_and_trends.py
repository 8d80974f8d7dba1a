from typing import Any

import django.core.validators
import django.db.models.deletion
from django.db import migrations, models

import recency.models.fields


def keep_the_meaning_of_tests(apps: Any, editor: Any) -> None:
    """They compared the baseline with the lists, and every shelf was a related one."""
    tests = apps.get_model("recency", "Experiment").objects.using(editor.connection.alias)
    tests.update(treatment="lists", placement="related")


class Migration(migrations.Migration):
    dependencies = [
        ("recency", "0001_initial"),
    ]

    operations = [
        migrations.AddField(
            model_name="event",
            name="order_key",
            field=recency.models.fields.KeyField(
                blank=True, db_default="", default="", max_length=255
            ),
        ),
        migrations.AddField(
            model_name="event",
            name="placement",
            field=models.CharField(
                blank=True,
                db_default="",
                default="",
                help_text="Empty counts as related.",
                max_length=50,
            ),
        ),
        migrations.AddField(
            model_name="event",
            name="price",
            field=models.BigIntegerField(help_text="Of one, in ten-thousandths.", null=True),
        ),
        migrations.AddField(
            model_name="event",
            name="quantity",
            field=models.IntegerField(help_text="Empty counts as one.", null=True),
        ),
        migrations.AddField(
            model_name="experiment",
            name="control",
            field=models.CharField(
                choices=[
                    ("nothing", "No shelf"),
                    ("baseline", "The baseline"),
                    ("lists", "The lists alone"),
                    ("personal", "The personal blend"),
                ],
                default="baseline",
                max_length=10,
                verbose_name="control",
            ),
        ),
        migrations.AddField(
            model_name="experiment",
            name="placement",
            field=models.CharField(
                blank=True,
                help_text="Leave empty to test them all.",
                max_length=50,
                verbose_name="placement",
            ),
        ),
        migrations.AddField(
            model_name="experiment",
            name="treatment",
            field=models.CharField(
                choices=[
                    ("nothing", "No shelf"),
                    ("baseline", "The baseline"),
                    ("lists", "The lists alone"),
                    ("personal", "The personal blend"),
                ],
                default="personal",
                max_length=10,
                verbose_name="treatment",
            ),
        ),
        migrations.AddField(
            model_name="recommender",
            name="currency",
            field=models.CharField(
                blank=True,
                help_text="Of all prices and revenue, as a code such as EUR.",
                max_length=3,
                verbose_name="currency",
            ),
        ),
        migrations.AddField(
            model_name="rule",
            name="category",
            field=models.CharField(blank=True, max_length=255, verbose_name="category"),
        ),
        migrations.AddField(
            model_name="rule",
            name="greatest_price",
            field=models.DecimalField(
                blank=True, decimal_places=2, max_digits=14, null=True, verbose_name="price up to"
            ),
        ),
        migrations.AddField(
            model_name="rule",
            name="least_price",
            field=models.DecimalField(
                blank=True, decimal_places=2, max_digits=14, null=True, verbose_name="price from"
            ),
        ),
        migrations.AddField(
            model_name="rule",
            name="placement",
            field=models.CharField(
                blank=True,
                help_text="Leave empty for all placements.",
                max_length=50,
                verbose_name="placement",
            ),
        ),
        migrations.AlterField(
            model_name="event",
            name="arm",
            field=models.SmallIntegerField(
                help_text="0 for the control, 1 for the treatment.", null=True
            ),
        ),
        migrations.AlterField(
            model_name="rule",
            name="action",
            field=models.CharField(
                choices=[("pin", "Pin"), ("block", "Block"), ("favour", "Favour")],
                max_length=10,
                verbose_name="action",
            ),
        ),
        migrations.AlterField(
            model_name="rule",
            name="item",
            field=recency.models.fields.KeyField(
                blank=True, max_length=255, verbose_name="product"
            ),
        ),
        migrations.CreateModel(
            name="Placement",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "name",
                    models.SlugField(
                        help_text="What templates call this placement.", verbose_name="name"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("related", "Related products"),
                            ("bought-together", "Bought together"),
                            ("for-you", "For you"),
                            ("recently-viewed", "Recently viewed"),
                            ("buy-again", "Buy again"),
                            ("trending", "Trending"),
                            ("best-sellers", "Best-sellers"),
                            ("new", "New products"),
                        ],
                        default="related",
                        max_length=20,
                        verbose_name="shows",
                    ),
                ),
                (
                    "title",
                    models.CharField(
                        blank=True,
                        help_text="Leave empty for the usual title, in the shopper's language.",
                        max_length=200,
                        verbose_name="title",
                    ),
                ),
                (
                    "count",
                    models.PositiveSmallIntegerField(
                        default=6,
                        validators=[
                            django.core.validators.MinValueValidator(1),
                            django.core.validators.MaxValueValidator(50),
                        ],
                        verbose_name="number of products",
                    ),
                ),
                (
                    "hide_seen",
                    models.BooleanField(
                        default=False, verbose_name="hide products that the shopper has just seen"
                    ),
                ),
                (
                    "per_category",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(1)],
                        verbose_name="most products from one category",
                    ),
                ),
                (
                    "categories",
                    models.CharField(
                        choices=[
                            ("any", "Any category"),
                            ("same", "Only the category of the page's product"),
                            ("other", "Only other categories"),
                        ],
                        default="any",
                        max_length=10,
                        verbose_name="categories",
                    ),
                ),
                (
                    "recommender",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="placements",
                        to="recency.recommender",
                        verbose_name="recommender",
                    ),
                ),
            ],
            options={
                "verbose_name": "placement",
                "verbose_name_plural": "placements",
                "constraints": [
                    models.UniqueConstraint(
                        fields=("recommender", "name"), name="recency_placement_key"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Trend",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("number", models.SmallIntegerField()),
                ("packed", models.BinaryField()),
                (
                    "recommender",
                    models.ForeignKey(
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
                        fields=("recommender", "number"), name="recency_trend_key"
                    )
                ],
            },
        ),
        migrations.RunPython(
            keep_the_meaning_of_tests, migrations.RunPython.noop, hints={"model_name": "experiment"}
        ),
    ]
