"""What the overview says about the installation: the steps that remain, and what was guessed."""

from datetime import timedelta
from typing import NamedTuple

from django.utils.translation import gettext as _

from recency import catalogue, conf
from recency.catalogue.descriptions import describable, describe, guesses
from recency.catalogue.prices import format_price
from recency.models import Recommender, Run
from recency.models.recommender import DEFAULT
from recency.reports.health import Health
from recency.reports.totals import daily_totals
from recency.storage.failures import errors_logged
from recency.storage.ledger import currencies_of

_PRODUCTS_LOOKED_AT = 10
_RUNS_LOOKED_AT = 30
_SHORTEST_INTERVAL = timedelta(seconds=45)


class Step(NamedTuple):
    done: bool
    text: str
    code: str
    is_in_tuning: bool = False
    """Whether it can be done on the recommender's page."""


class Source(NamedTuple):
    """Where one part of a product's description comes from."""

    part: str
    from_hook: bool
    guessed: str
    example: object


def steps_of(recommender: Recommender, health: Health) -> list[Step]:
    flag = argument = ""
    if recommender.name != DEFAULT:
        flag, argument = f" --recommender {recommender.name}", f' recommender="{recommender.name}"'
    return [
        Step(
            catalogue.is_configured(),
            _("Name your product model in the settings."),
            'RECENCY_PRODUCT_MODEL = "shop.Product"',
        ),
        Step(
            _cards_have_a_currency(recommender),
            _("Choose the currency of your prices. Without one, cards show a bare number."),
            f"python manage.py recency_configure currency=EUR{flag}",
            is_in_tuning=True,
        ),
        Step(
            health.last_event_at is not None,
            _("Import your history, or wait for shoppers to make some."),
            f"python manage.py recency_import events.csv{flag}",
        ),
        Step(
            health.baseline_at is not None,
            _("Fit the baseline, which fills the shelves until they have learned."),
            f"python manage.py recency_bootstrap{flag}",
        ),
        Step(
            health.last_run is not None,
            _("Make a first run, in which the shelves learn from what shoppers did."),
            f"python manage.py recency_run{flag}",
        ),
        Step(
            daily_totals(recommender.pk).exists(),
            _("Put a shelf on the product page. Its figures appear after the next run."),
            "{% load recency %}{% recommendations product" + argument + " %}",
        ),
        Step(
            _is_scheduled(recommender),
            _(
                "Schedule the run hourly, with Celery beat or cron. This counts as done once three "
                "runs have come at even intervals."
            ),
            "CELERY_BEAT_SCHEDULE = recency.beat_schedule()",
        ),
    ]


def _cards_have_a_currency(recommender: Recommender) -> bool:
    """True also where products have no prices, as far as the first few tell."""
    currency = currencies_of(recommender.pk).own
    if not currency and catalogue.is_configured():
        with errors_logged("describe a product"):
            products = describable(catalogue.all_products(), ["price"])[:_PRODUCTS_LOOKED_AT]
            prices = [describe(product, ["price"]) for product in products]
            return bool(prices) and all(one.price is None or one.currency for one in prices)
    return bool(currency)


def _is_scheduled(recommender: Recommender) -> bool:
    """We cannot see a schedule, but only a scheduler starts runs at even intervals."""
    runs = Run.objects.filter(recommender=recommender, kind=Run.Kind.RUN)
    starts = list(runs.values_list("started_at", flat=True)[:_RUNS_LOOKED_AT])
    for third, second, first in zip(starts, starts[1:], starts[2:], strict=False):
        interval = second - first
        if interval >= _SHORTEST_INTERVAL and abs(third - second - interval) <= interval / 20:
            return True
    return False


def description_sources(recommender: Recommender) -> list[Source]:
    """Each with its value for one product. Empty without products."""
    if not catalogue.is_configured():
        return []
    parts = {
        "picture": _("Picture"),
        "price": _("Price"),
        "category": _("Category"),
        "text": _("Text"),
    }
    with errors_logged("describe a product"):
        for product in describable(catalogue.all_products()).order_by("pk")[:1]:
            hook, guessed = conf.hook("RECENCY_DESCRIBE_PRODUCT"), guesses(product._meta.model)
            given, description = hook(product) if hook else {}, describe(product)
            examples = {part: getattr(description, part) for part in parts}
            if description.price is not None:
                currency = description.currency or currencies_of(recommender.pk).own
                examples["price"] = format_price(description.price, currency)
            return [
                Source(label, part in given, guessed.get(part, ""), examples[part])
                for part, label in parts.items()
            ]
    return []
