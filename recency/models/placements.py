"""Named spots on the shop's pages."""

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.utils.translation import get_language, gettext
from django.utils.translation import gettext_lazy as _

from recency.core.values import MAX_SHELF_LENGTH, SHELF_LENGTH
from recency.models.base import RecencyModel
from recency.models.rules import Rule

RELATED = "related"
"""The placement of a shelf, or of an event, that names none."""


class Placement(RecencyModel):
    """Each kind has a placement of its own name, which needs no row until it is edited."""

    class Kind(models.TextChoices):
        RELATED = "related", _("Related products")
        BOUGHT_TOGETHER = "bought-together", _("Bought together")
        FOR_YOU = "for-you", _("For you")
        RECENTLY_VIEWED = "recently-viewed", _("Recently viewed")
        BUY_AGAIN = "buy-again", _("Buy again")
        TRENDING = "trending", _("Trending")
        BEST_SELLERS = "best-sellers", _("Best-sellers")
        NEW = "new", _("New products")
        LISTING = "listing", _("Sorted listing")

    class Categories(models.TextChoices):
        ANY = "any", _("Any category")
        SAME = "same", _("Only the category of the page's product")
        OTHER = "other", _("Only other categories")

    recommender = models.ForeignKey(
        "recency.Recommender",
        models.CASCADE,
        related_name="placements",
        verbose_name=_("recommender"),
    )
    name = models.SlugField(_("name"), help_text=_("What templates call this placement."))
    kind = models.CharField(_("shows"), max_length=20, choices=Kind, default=Kind.RELATED)
    title = models.CharField(
        _("title"),
        max_length=200,
        blank=True,
        help_text=_("Leave empty for the usual title, in the shopper's language."),
    )
    titles = models.JSONField(
        _("translated titles"), default=dict, db_default={}, blank=True, editable=False
    )
    count = models.PositiveSmallIntegerField(
        _("number of products"),
        default=SHELF_LENGTH,
        validators=[MinValueValidator(1), MaxValueValidator(MAX_SHELF_LENGTH)],
    )
    hide_seen = models.BooleanField(
        _("hide products that the shopper has just seen"), default=False
    )
    fill_up = models.BooleanField(
        _("fill up with other products"),
        default=False,
        db_default=False,
        help_text=_("For best-sellers, bought together and trending, which may else be short."),
    )
    enabled = models.BooleanField(_("switched on"), default=True, db_default=True)
    per_category = models.PositiveSmallIntegerField(
        _("most products from one category"),
        null=True,
        blank=True,
        validators=[MinValueValidator(1)],
    )
    categories = models.CharField(
        _("categories"), max_length=10, choices=Categories, default=Categories.ANY
    )

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["recommender", "name"], name="recency_placement_key")
        ]
        verbose_name = _("placement")
        verbose_name_plural = _("placements")

    def __str__(self) -> str:
        return self.name

    @property
    def is_built_in(self) -> bool:
        return self.name in self.Kind.values

    def own_rules(self) -> models.QuerySet[Rule]:
        """Returns the rules that name it, the oldest first."""
        rules = Rule.objects.filter(recommender=self.recommender_id, placement=self.name)
        return rules.order_by("pk")

    @property
    def own_title(self) -> str:
        """The shop's title in the active language. Empty where the kind's usual title stands."""
        language = (get_language() or "").lower()
        translated: str = self.titles.get(language) or self.titles.get(language.partition("-")[0])
        return translated or (self.title and gettext(self.title))

    def clean(self) -> None:
        # Later it may take another kind, from the winner of an A/B test.
        if self._state.adding and self.is_built_in and self.kind != self.name:
            message = _("A placement that is named after a kind must be of that kind.")
            raise ValidationError({"kind": message})


def listing_names(recommender_id: int) -> list[str]:
    """The built-in listing, which may have no row, and those that were added."""
    added = Placement.objects.filter(recommender=recommender_id, kind=Placement.Kind.LISTING)
    return [Placement.Kind.LISTING, *added.values_list("name", flat=True)]
