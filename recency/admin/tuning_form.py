"""The tuning in a merchandiser's words, with the paper's names beside them."""

from dataclasses import asdict
from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from recency.admin.wording import value_in_words
from recency.core.lists.tuning import PRESETS, TUNING_FIELDS
from recency.models import Recommender

BLEND_IS_OFF = _(
    "This alpha rule turns the personal blend off. Related products are then the product's own "
    "list, the same for everybody, with no part for the shopper's visit or what is popular."
)

_WORDS = {
    "preset": (
        _("Start from"),
        _("Choosing one fills in all that follows. Most shops need change nothing else."),
    ),
    "currency": (
        _("Currency"),
        _("Of all prices and revenue, as a code such as EUR. Changing it converts nothing."),
    ),
    "alpha_rule": (
        _("How the pace is set (alpha rule)"),
        _(
            "By default each list finds its own: quick while it knows little, then steadier. Any "
            "other choice is the paper's rule, which lets you set alpha but turns the personal "
            "blend off."
        ),
    ),
    "alpha": (
        _("Rank kept at each click (alpha)"),
        _("What a product keeps when another is clicked. Lower follows fashion faster."),
    ),
    "half_life_clicks": (
        _("Clicks that halve an idle product's rank"),
        _("Clicks on the other products of its list. Fewer follows fashion faster."),
    ),
    "period_days": (
        _("Days until a click counts half (T)"),
        _("Fewer days follow fashion faster, above all on quiet products' pages."),
    ),
    "memory": (
        _("Clicks that a list remembers"),
        _("Fewer follows fashion faster on busy products' pages."),
    ),
    "organic": (
        _("Learn from all browsing"),
        _(
            "Every move from one product to another counts as a click does. With shelf clicks "
            "alone, a list can do little more than reorder what it already shows."
        ),
    ),
    "weigh_purchases": (
        _("Favour what sells (Algorithm 4)"),
        _("A click counts for more if its product was lately bought or put in a cart."),
    ),
    "spread": (
        _("Let a click help on other pages too (Algorithm 3)"),
        _(
            "It lifts its product in the other lists that hold it. At full strength that pushes "
            "best-sellers to the top everywhere, so try it before you save it."
        ),
    ),
    "spread_related_only": (
        _("Only on the pages of related products"),
        _("Those that the baseline relates to the page where the click was."),
    ),
    "spread_strength": (_("How much it helps"), _("1 is as much as a click on that page itself.")),
    "exploration": (
        _("Shelves that try something new"),
        _("0.05 gives the last slot of one shelf in twenty to a new or unproven product."),
    ),
    "insertion": (
        _("Where a newcomer enters (insertion)"),
        _("Maximum entropy puts it among the others, and shrinks them to make room."),
    ),
    "epsilon": (
        _("When a product leaves a list (epsilon)"),
        _("When its share of the list falls below this. 0.001 is one click in a thousand."),
    ),
}


class TuningForm(forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        model = Recommender
        fields = ["currency", "preset", *TUNING_FIELDS]
        labels = {name: label for name, (label, help_text) in _WORDS.items()}
        help_texts = {name: help_text for name, (label, help_text) in _WORDS.items()}

    def clean(self) -> dict[str, Any] | None:
        # The page's script fills in a preset as it is chosen. Without it, that happens here.
        changed = set(self.changed_data) & {"preset", *TUNING_FIELDS}
        if changed == {"preset"} and "preset" in self.cleaned_data:
            self.cleaned_data |= asdict(PRESETS[self.cleaned_data["preset"]])
        return super().clean()


def changed_fields(old: Recommender, new: Recommender) -> list[tuple[str, str, str]]:
    """Each changed field's label, old value and new value."""
    return [
        (str(_WORDS[name][0]), _in_words(old, name), _in_words(new, name))
        for name in TuningForm.Meta.fields
        if getattr(old, name) != getattr(new, name)
    ]


def describe_changes(old: Recommender, new: Recommender) -> str:
    changes = changed_fields(old, new)
    return "; ".join(f"{label}: {before} → {after}" for label, before, after in changes)


def _in_words(recommender: Recommender, name: str) -> str:
    return value_in_words(Recommender._meta.get_field(name), getattr(recommender, name))
