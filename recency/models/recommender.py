"""A recommender: a name and its tuning."""

import re
from dataclasses import asdict
from typing import Any, ClassVar

from django.core.exceptions import ValidationError
from django.db import models, router, transaction
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.core.errors import RecencyError
from recency.core.lists.tuning import TUNING_FIELDS, AlphaRule, Insertion, Tuning, TuningError
from recency.models.base import PrimaryManager, RecencyModel
from recency.models.events import Event
from recency.models.progress import Progress

DEFAULT = "default"
_DEFAULTS = Tuning()


class RecommenderManager(PrimaryManager["Recommender"]):
    def named(self, name: str = DEFAULT) -> "Recommender":
        """``default`` is made again if it was deleted. Any other name may be a typo."""
        if name == DEFAULT:
            return self.get_or_create(name=name)[0]
        try:
            return self.get(name=name)
        except Recommender.DoesNotExist:
            raise RecencyError(
                f"There is no recommender named {name!r}. Add it in the admin, or with "
                "recency_configure --recommender NAME."
            ) from None

    def create(self, **values: Any) -> "Recommender":
        """Creating ``default`` takes over the one that ``migrate`` made, while that is untuned."""
        new = self.model(**values)
        made = self.filter(name=DEFAULT, currency="").first() if new.name == DEFAULT else None
        if made is None or made.tuning != _DEFAULTS or new.pk not in (None, made.pk):
            return super().create(**values)
        return self.update_or_create(pk=made.pk, defaults=values)[0]


class Recommender(RecencyModel):
    name = models.SlugField(
        _("name"), unique=True, help_text=_("What templates and commands call this recommender.")
    )
    preset = models.CharField(
        _("preset"),
        max_length=20,
        default="adaptive",
        choices=[("adaptive", _("Adaptive (recommended)")), ("paper", _("The paper's rule"))],
        help_text=_("The starting point for the other settings."),
    )
    alpha_rule = models.CharField(
        _("alpha rule"),
        max_length=20,
        default=_DEFAULTS.alpha_rule,
        choices=[
            (AlphaRule.EVIDENCE.value, _("Per list, from its evidence")),
            (AlphaRule.PERIOD.value, _("From a period in days")),
            (AlphaRule.HALF_LIFE.value, _("From a half-life in clicks")),
            (AlphaRule.FIXED.value, _("Fixed")),
        ],
        help_text=_(
            "How to choose alpha, the share of its rank that an idle product keeps per click."
        ),
    )
    alpha = models.FloatField(
        _("alpha"), default=_DEFAULTS.alpha, help_text=_("Lower values follow fashion faster.")
    )
    half_life_clicks = models.FloatField(
        _("half-life in clicks"),
        default=_DEFAULTS.half_life_clicks,
        help_text=_("Clicks on other products in a list that halve an idle product's rank."),
    )
    period_days = models.FloatField(
        _("period T in days"),
        default=_DEFAULTS.period_days,
        help_text=_("The time after which a click counts half as much as a new one."),
    )
    memory = models.FloatField(
        _("memory in clicks"),
        default=_DEFAULTS.memory,
        help_text=_("The most evidence that a list keeps, so that busy lists can still change."),
    )
    epsilon = models.FloatField(
        _("epsilon"),
        default=_DEFAULTS.epsilon,
        help_text=_("A product leaves a list when its probability falls below this."),
    )
    insertion = models.CharField(
        _("insertion"),
        max_length=20,
        default=_DEFAULTS.insertion,
        choices=[
            (Insertion.MAX_ENTROPY.value, _("Maximum entropy")),
            (Insertion.BOTTOM.value, _("At the bottom")),
        ],
        help_text=_(
            "Where a product enters a list when it is first clicked. Maximum entropy puts it "
            "among the others, and shrinks them to make room."
        ),
    )
    organic = models.BooleanField(
        _("learn from all browsing"),
        default=_DEFAULTS.organic,
        help_text=_(
            "Count every move from one product to another as a click. With shelf clicks alone, "
            "a list can do little more than reorder what it already shows."
        ),
    )
    spread = models.BooleanField(
        _("spread clicks to other lists (Algorithm 3)"),
        default=_DEFAULTS.spread,
        help_text=_(
            "A click also lifts its product in other lists that hold it. Off by default: at full "
            "strength it pushes best-sellers to the top everywhere, and made lists worse on the "
            "shop logs that we measured."
        ),
    )
    spread_related_only = models.BooleanField(
        _("only to related lists"),
        default=_DEFAULTS.spread_related_only,
        help_text=_("Only to the lists of products that the baseline relates to the anchor."),
    )
    spread_strength = models.FloatField(
        _("spread strength"),
        default=_DEFAULTS.spread_strength,
        help_text=_("1 is as strong as a click on the list itself."),
    )
    weigh_purchases = models.BooleanField(
        _("favour what sells (Algorithm 4)"),
        default=_DEFAULTS.weigh_purchases,
        help_text=_("A click on a recently bought or carted product moves its list further."),
    )
    exploration = models.FloatField(
        _("exploration"),
        default=_DEFAULTS.exploration,
        help_text=_("The share of shelves whose last slot tries a new or unproven product."),
    )

    currency = models.CharField(
        _("currency"),
        max_length=3,
        blank=True,
        help_text=_("Of all prices and revenue, as a code such as EUR."),
    )

    objects: ClassVar[RecommenderManager] = RecommenderManager()

    class Meta:
        ordering = ["name"]
        verbose_name = _("recommender")
        verbose_name_plural = _("recommenders")

    def __str__(self) -> str:
        return self.name

    def save(self, *args: Any, **kwargs: Any) -> None:
        with transaction.atomic(using=router.db_for_write(Recommender)):
            adding = self._state.adding
            super().save(*args, **kwargs)
            if adding:
                # No event that exists, or is on its way, can belong to a recommender this new.
                last = Event.objects.aggregate(last=models.Max("pk"))["last"]
                Progress.objects.create(recommender=self, last_event_id=last or 0, caught_up=True)
            Progress.objects.touch(self.pk)

    @property
    def tuning(self) -> Tuning:
        return Tuning(**{name: getattr(self, name) for name in TUNING_FIELDS})

    @tuning.setter
    def tuning(self, tuning: Tuning) -> None:
        for name, value in asdict(tuning).items():
            setattr(self, name, value)

    def clean(self) -> None:
        self.currency = str(self.currency).upper()
        if not re.fullmatch("([A-Z]{3})?", self.currency):
            raise ValidationError({"currency": _("Give three letters, such as EUR or USD.")})
        values = {name: getattr(self, name) for name in TUNING_FIELDS}
        try:
            Tuning(**values)
        except TypeError:
            return  # A value is no number, which its own field reports.
        except TuningError as error:
            reasons = {name: gettext(reason) for name, reason in error.problems.items()}
            raise ValidationError(reasons) from None
