import django.core.validators
import django.db.models.deletion
import django.utils.timezone
from django.db import migrations, models

import recency.models.fields
import recency.models.progress


class Migration(migrations.Migration):
    initial = True

    dependencies = []

    operations = [
        migrations.CreateModel(
            name="Recommender",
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
                        help_text="What templates and commands call this recommender.",
                        unique=True,
                        verbose_name="name",
                    ),
                ),
                (
                    "preset",
                    models.CharField(
                        choices=[
                            ("adaptive", "Adaptive (recommended)"),
                            ("paper", "The paper's rule"),
                        ],
                        default="adaptive",
                        help_text="The starting point for the other settings.",
                        max_length=20,
                        verbose_name="preset",
                    ),
                ),
                (
                    "alpha_rule",
                    models.CharField(
                        choices=[
                            ("evidence", "Per list, from its evidence"),
                            ("period", "From a period in days"),
                            ("half_life", "From a half-life in clicks"),
                            ("fixed", "Fixed"),
                        ],
                        default="evidence",
                        help_text="How to choose alpha, the share of its rank that an idle product keeps per click.",
                        max_length=20,
                        verbose_name="alpha rule",
                    ),
                ),
                (
                    "alpha",
                    models.FloatField(
                        default=0.99,
                        help_text="Lower values follow fashion faster.",
                        verbose_name="alpha",
                    ),
                ),
                (
                    "half_life_clicks",
                    models.FloatField(
                        default=70.0,
                        help_text="Clicks on other products in a list that halve an idle product's rank.",
                        verbose_name="half-life in clicks",
                    ),
                ),
                (
                    "period_days",
                    models.FloatField(
                        default=180.0,
                        help_text="The time after which a click counts half as much as a new one.",
                        verbose_name="period T in days",
                    ),
                ),
                (
                    "memory",
                    models.FloatField(
                        default=300.0,
                        help_text="The most evidence that a list keeps, so that busy lists can still change.",
                        verbose_name="memory in clicks",
                    ),
                ),
                (
                    "epsilon",
                    models.FloatField(
                        default=0.001,
                        help_text="A product leaves a list when its probability falls below this.",
                        verbose_name="epsilon",
                    ),
                ),
                (
                    "insertion",
                    models.CharField(
                        choices=[("max_entropy", "Maximum entropy"), ("bottom", "At the bottom")],
                        default="max_entropy",
                        help_text="Where a product enters a list when it is first clicked. Maximum entropy puts it among the others, and shrinks them to make room.",
                        max_length=20,
                        verbose_name="insertion",
                    ),
                ),
                (
                    "organic",
                    models.BooleanField(
                        default=True,
                        help_text="Count every move from one product to another as a click. With shelf clicks alone, a list can do little more than reorder what it already shows.",
                        verbose_name="learn from all browsing",
                    ),
                ),
                (
                    "spread",
                    models.BooleanField(
                        default=False,
                        help_text="A click also lifts its product in other lists that hold it. Off by default: at full strength it pushes best-sellers to the top everywhere, and made lists worse on the shop logs that we measured.",
                        verbose_name="spread clicks to other lists (Algorithm 3)",
                    ),
                ),
                (
                    "spread_related_only",
                    models.BooleanField(
                        default=True,
                        help_text="Only to the lists of products that the baseline relates to the anchor.",
                        verbose_name="only to related lists",
                    ),
                ),
                (
                    "spread_strength",
                    models.FloatField(
                        default=0.1,
                        help_text="1 is as strong as a click on the list itself.",
                        verbose_name="spread strength",
                    ),
                ),
                (
                    "weigh_purchases",
                    models.BooleanField(
                        default=False,
                        help_text="A click on a recently bought or carted product moves its list further.",
                        verbose_name="favour what sells (Algorithm 4)",
                    ),
                ),
                (
                    "exploration",
                    models.FloatField(
                        default=0.05,
                        help_text="The share of shelves whose last slot tries a new or unproven product.",
                        verbose_name="exploration",
                    ),
                ),
            ],
            options={
                "verbose_name": "recommender",
                "verbose_name_plural": "recommenders",
                "ordering": ["name"],
            },
        ),
        migrations.CreateModel(
            name="Progress",
            fields=[
                (
                    "recommender",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="progress",
                        serialize=False,
                        to="recency.recommender",
                    ),
                ),
                (
                    "stamp",
                    models.CharField(
                        default=recency.models.progress.new_stamp,
                        help_text="Changes with anything that shelves show.",
                        max_length=16,
                    ),
                ),
                (
                    "version",
                    models.BigIntegerField(
                        default=0,
                        help_text="Counts writes to the lists; work begun on an older one is redone.",
                    ),
                ),
                (
                    "last_event_id",
                    models.BigIntegerField(default=0, help_text="The highest id applied."),
                ),
                (
                    "gaps",
                    models.JSONField(
                        default=list,
                        help_text="[first id, last id, time missed]: lower ids that may yet commit.",
                    ),
                ),
                (
                    "traffic",
                    models.JSONField(
                        default=dict, help_text="Click rates, for the choice of alpha."
                    ),
                ),
                (
                    "trend",
                    models.JSONField(default=list, help_text="The items of the latest clicks."),
                ),
                (
                    "sales",
                    models.JSONField(default=list, help_text="Recently carted and bought items."),
                ),
                (
                    "highlights",
                    models.JSONField(
                        default=dict, help_text="The overview's slow queries, answered."
                    ),
                ),
                ("baseline_at", models.DateTimeField(null=True)),
                (
                    "baseline_source",
                    models.CharField(
                        blank=True,
                        help_text="Fitted or supplied; empty without a baseline.",
                        max_length=20,
                    ),
                ),
                (
                    "expired_days",
                    models.JSONField(
                        default=list,
                        help_text="Days since 1970 whose events were applied, then removed.",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="Job",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("run", "Run now"),
                            ("refit", "Refit the baseline"),
                            ("rebuild", "Rebuild the lists from the stored log"),
                            ("try", "Try a setting"),
                            ("tune", "Find the best setting"),
                        ],
                        max_length=10,
                    ),
                ),
                ("tuning", models.JSONField(default=dict, help_text="The setting to try.")),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting"),
                            ("running", "Running"),
                            ("done", "Done"),
                            ("failed", "Failed"),
                        ],
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("progress", models.FloatField(default=0)),
                ("result", models.JSONField(default=dict)),
                ("error", models.TextField(blank=True)),
                (
                    "heard_at",
                    models.DateTimeField(
                        default=django.utils.timezone.now, help_text="The last sign of life."
                    ),
                ),
                (
                    "recommender",
                    models.ForeignKey(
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
        migrations.CreateModel(
            name="Experiment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=200, verbose_name="name")),
                (
                    "baseline_share",
                    models.FloatField(
                        default=0.5,
                        help_text="An even split gives an answer soonest. It cannot change once the test runs.",
                        validators=[
                            django.core.validators.MinValueValidator(0.01),
                            django.core.validators.MaxValueValidator(0.99),
                        ],
                        verbose_name="share of visitors who see the baseline",
                    ),
                ),
                (
                    "started_at",
                    models.DateTimeField(default=django.utils.timezone.now, verbose_name="started"),
                ),
                ("ended_at", models.DateTimeField(blank=True, null=True, verbose_name="ended")),
                (
                    "recommender",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="experiments",
                        to="recency.recommender",
                        verbose_name="recommender",
                    ),
                ),
            ],
            options={
                "verbose_name": "A/B test",
                "verbose_name_plural": "A/B tests",
            },
        ),
        migrations.CreateModel(
            name="Overview",
            fields=[],
            options={
                "verbose_name": "overview",
                "verbose_name_plural": "overview",
                "proxy": True,
                "default_permissions": ("view",),
                "indexes": [],
                "constraints": [],
            },
            bases=("recency.recommender",),
        ),
        migrations.CreateModel(
            name="Run",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("run", "Run"),
                            ("refit", "Baseline refit"),
                            ("rebuild", "Rebuild"),
                        ],
                        default="run",
                        max_length=10,
                        verbose_name="kind",
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[("running", "Running"), ("done", "Done"), ("failed", "Failed")],
                        default="running",
                        max_length=10,
                        verbose_name="status",
                    ),
                ),
                (
                    "started_at",
                    models.DateTimeField(default=django.utils.timezone.now, verbose_name="started"),
                ),
                ("duration", models.DurationField(null=True, verbose_name="duration")),
                (
                    "events_applied",
                    models.BigIntegerField(default=0, verbose_name="events applied"),
                ),
                ("clicks", models.BigIntegerField(default=0, verbose_name="clicks and moves")),
                (
                    "newcomers",
                    models.BigIntegerField(
                        default=0, verbose_name="of which on products new to their list"
                    ),
                ),
                (
                    "weight",
                    models.FloatField(
                        default=0, help_text="The evidence that the clicks gave all lists."
                    ),
                ),
                ("lists_changed", models.BigIntegerField(default=0, verbose_name="lists changed")),
                ("alpha_click", models.FloatField(null=True, verbose_name="click alpha")),
                ("alpha_cart", models.FloatField(null=True, verbose_name="cart alpha")),
                ("alpha_purchase", models.FloatField(null=True, verbose_name="check-out alpha")),
                ("note", models.TextField(blank=True, verbose_name="note")),
                ("error", models.TextField(blank=True, verbose_name="error")),
                (
                    "recommender",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="runs",
                        to="recency.recommender",
                        verbose_name="recommender",
                    ),
                ),
            ],
            options={
                "verbose_name": "run",
                "verbose_name_plural": "runs",
                "ordering": ["-pk"],
                "default_permissions": ("view",),
            },
        ),
        migrations.CreateModel(
            name="Shard",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("work", models.BinaryField()),
                (
                    "run",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="shards",
                        to="recency.run",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
            },
        ),
        migrations.CreateModel(
            name="ArmTotal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("arm", models.SmallIntegerField()),
                ("visitors", models.BigIntegerField(default=0)),
                ("buyers", models.BigIntegerField(default=0)),
                ("clickers", models.BigIntegerField(default=0)),
                ("impressions", models.BigIntegerField(default=0)),
                ("clicks", models.BigIntegerField(default=0)),
                ("impressions_squared", models.BigIntegerField(default=0)),
                ("clicks_squared", models.BigIntegerField(default=0)),
                ("clicks_by_impressions", models.BigIntegerField(default=0)),
                (
                    "experiment",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recency.experiment",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(fields=("experiment", "arm"), name="recency_arm_key")
                ],
            },
        ),
        migrations.CreateModel(
            name="Participant",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("visitor", recency.models.fields.KeyField(max_length=255)),
                ("arm", models.SmallIntegerField()),
                ("joined_at", models.BigIntegerField()),
                ("impressions", models.BigIntegerField(default=0)),
                ("clicks", models.BigIntegerField(default=0)),
                ("bought", models.BooleanField(default=False)),
                (
                    "experiment",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="+",
                        to="recency.experiment",
                    ),
                ),
            ],
            options={
                "default_permissions": (),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("experiment", "visitor"), name="recency_participant_key"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.BigIntegerField(help_text="Microseconds since 1970, in UTC.")),
                (
                    "kind",
                    models.SmallIntegerField(
                        choices=[
                            (1, "view"),
                            (2, "click"),
                            (3, "cart"),
                            (4, "purchase"),
                            (5, "impression"),
                        ]
                    ),
                ),
                ("visitor", recency.models.fields.KeyField(blank=True, max_length=255)),
                (
                    "item",
                    recency.models.fields.KeyField(
                        blank=True, help_text="Empty for an impression.", max_length=255
                    ),
                ),
                (
                    "anchor",
                    recency.models.fields.KeyField(
                        blank=True, help_text="For a click or an impression.", max_length=255
                    ),
                ),
                (
                    "position",
                    models.SmallIntegerField(help_text="A click's slot, from 1.", null=True),
                ),
                (
                    "shown",
                    models.JSONField(help_text="An impression's items, in order.", null=True),
                ),
                (
                    "experiment_id",
                    models.IntegerField(help_text="The A/B test that chose the shelf.", null=True),
                ),
                (
                    "arm",
                    models.SmallIntegerField(
                        help_text="0 for the baseline, 1 for learned lists.", null=True
                    ),
                ),
                (
                    "recommender",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="events",
                        to="recency.recommender",
                    ),
                ),
            ],
            options={
                "verbose_name": "event",
                "verbose_name_plural": "events",
                "default_permissions": ("delete", "view"),
                "indexes": [
                    models.Index(fields=["recommender", "at"], name="recency_event_time"),
                    models.Index(fields=["visitor", "at"], name="recency_event_visitor"),
                ],
            },
        ),
        migrations.CreateModel(
            name="DailyTotal",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("position", models.SmallIntegerField(help_text="A slot, or 0 for whole shelves.")),
                ("impressions", models.BigIntegerField(default=0)),
                ("clicks", models.BigIntegerField(default=0)),
                ("carts", models.BigIntegerField(default=0)),
                ("purchases", models.BigIntegerField(default=0)),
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
                        fields=("recommender", "day", "position"), name="recency_daily_total_key"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="DailyItem",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("day", models.DateField()),
                ("item", recency.models.fields.KeyField(max_length=255)),
                ("impressions", models.BigIntegerField(default=0, help_text="Of its own shelf.")),
                ("clicks", models.BigIntegerField(default=0, help_text="On its own shelf.")),
                ("shown", models.BigIntegerField(default=0, help_text="On other shelves.")),
                ("clicked", models.BigIntegerField(default=0, help_text="On other shelves.")),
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
                        fields=("recommender", "day", "item"), name="recency_daily_item_key"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="BaselineList",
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
                        fields=("recommender", "anchor"), name="recency_baselinelist_key"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="AnchorList",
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
                    "previous",
                    models.BinaryField(
                        help_text="The list before the run that changed it.", null=True
                    ),
                ),
                (
                    "run_id",
                    models.BigIntegerField(help_text="The last run that changed it.", null=True),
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
                "verbose_name": "list",
                "verbose_name_plural": "lists",
                "abstract": False,
                "default_permissions": ("change", "view"),
                "constraints": [
                    models.UniqueConstraint(
                        fields=("recommender", "anchor"), name="recency_anchorlist_key"
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Rule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "action",
                    models.CharField(
                        choices=[("pin", "Pin"), ("block", "Block")],
                        max_length=10,
                        verbose_name="action",
                    ),
                ),
                ("item", recency.models.fields.KeyField(max_length=255, verbose_name="product")),
                (
                    "anchor",
                    recency.models.fields.KeyField(
                        blank=True,
                        help_text="Leave empty for every shelf.",
                        max_length=255,
                        verbose_name="anchor",
                    ),
                ),
                (
                    "slot",
                    models.PositiveSmallIntegerField(
                        blank=True,
                        help_text="For a pin: its place on the shelf, from 1.",
                        null=True,
                        verbose_name="slot",
                    ),
                ),
                ("starts_at", models.DateTimeField(blank=True, null=True, verbose_name="from")),
                ("ends_at", models.DateTimeField(blank=True, null=True, verbose_name="until")),
                (
                    "recommender",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="rules",
                        to="recency.recommender",
                        verbose_name="recommender",
                    ),
                ),
            ],
            options={
                "verbose_name": "rule",
                "verbose_name_plural": "rules",
                "indexes": [
                    models.Index(fields=["recommender", "anchor"], name="recency_rule_anchor")
                ],
            },
        ),
    ]
