"""The form that starts an A/B test."""

from typing import Any

from django import forms
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.placement_choice import check_placement, placement_choices, placement_label
from recency.models import Experiment, Placement
from recency.models.setups import placements_of
from recency.reports.experiments import has_equal_arms
from recency.serving.kinds import KINDS

Shows = Experiment.Shows

_ARMS = "control", "treatment"


def arm_label(shows: str, placement: str) -> str:
    if shows == Shows.PLACEMENT:
        return gettext("The placement “%s”") % placement_label(placement)
    return str(Shows(shows).label)


def _arm_choices() -> list[Any]:
    fixed = [Shows.NOTHING, Shows.PERSONAL, Shows.LISTS, Shows.BASELINE]
    placements = [(f"{Shows.PLACEMENT}:{name}", label) for name, label in placement_choices()[1:]]
    return [*((one.value, one.label) for one in fixed), (Shows.PLACEMENT.label, placements)]


def _arm_field(label: Any, initial: str, help_text: Any) -> forms.ChoiceField:
    # Not required, because the form of version 1 named no arms and a script may still post that.
    return forms.ChoiceField(
        label=label, choices=_arm_choices, required=False, initial=initial, help_text=help_text
    )


class NewExperimentForm(forms.ModelForm):  # type: ignore[type-arg]
    placement = forms.ChoiceField(
        label=_("Placement"),
        choices=placement_choices,
        required=False,
        help_text=_("Shelves elsewhere go on as usual, for both groups."),
    )
    control = _arm_field(
        _("Control"),
        Shows.NOTHING,
        _(
            "What you compare with. “No shelf” shows whether shelves earn anything at all, and "
            "for a listing it is the shop's own order. "
            "The lists alone are the same for every shopper, and the baseline is what the nightly "
            "fit finds, with no learning since."
        ),
    )
    treatment = _arm_field(
        _("Treatment"),
        Shows.PERSONAL,
        _(
            "What you hope is better. To try another title, size, kind or set of rules, copy the "
            "placement, change the copy, and choose it here."
        ),
    )

    class Meta:
        model = Experiment
        fields = ["name", "recommender", "placement", "control", "treatment", "baseline_share"]
        help_texts = {
            "baseline_share": _(
                "0.5 is an even split, which gives an answer soonest. It cannot change later."
            ),
        }

    def starts_with_equal_arms(self) -> bool:
        """Whether the link that filled in this form names two arms that show the same."""
        if self.is_bound:
            return False
        test = Experiment(recommender=self.initial["recommender"])
        test.placement = self.initial.get("placement", "")
        for arm in _ARMS:
            shows, _colon, name = self[arm].initial.partition(":")
            setattr(test, arm, shows)
            setattr(test, f"{arm}_placement", name)
        return has_equal_arms(test)

    def clean(self) -> None:
        super().clean()
        check_placement(self)
        for arm in _ARMS:
            chosen = self.cleaned_data.get(arm) or getattr(self.instance, arm)
            self.cleaned_data[arm], _colon, name = chosen.partition(":")
            setattr(self.instance, f"{arm}_placement", name)
        if not self.errors:
            self._check_placements()

    def _check_placements(self) -> None:
        known = placements_of(self.cleaned_data["recommender"].pk)
        tested = known.get(self.cleaned_data["placement"])
        if tested and not tested.enabled:
            self.add_error("placement", _("This placement is switched off, so nobody would join."))
        for arm in _ARMS:
            name = getattr(self.instance, f"{arm}_placement")
            if name and (problem := _misfit(known.get(name), tested)):
                self.add_error(arm, problem)


def _misfit(other: Placement | None, tested: Placement | None) -> str:
    """Why one placement cannot take the place of another, if it cannot."""
    if other is None:
        return gettext("This placement belongs to another recommender.")
    if tested is None:
        return gettext("Choose above the one placement whose place this one is to take.")
    if not other.enabled:
        return gettext("This placement is switched off.")
    if (other.kind == Placement.Kind.LISTING) != (tested.kind == Placement.Kind.LISTING):
        return gettext("A listing and a shelf cannot take each other's place.")
    if KINDS[other.kind].needs_products and not KINDS[tested.kind].needs_products:
        return gettext("This placement needs a product, which the tested one is not given.")
    return ""
