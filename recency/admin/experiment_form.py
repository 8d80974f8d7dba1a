"""The form that starts an A/B test."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from recency.admin.base import OwnedForm
from recency.admin.placement_choice import check_placement, placement_choices
from recency.models import Experiment


class NewExperimentForm(OwnedForm):
    placement = forms.ChoiceField(
        label=_("Placement"),
        choices=placement_choices,
        required=False,
        help_text=_("Shelves elsewhere go on as usual, for both groups."),
    )

    class Meta:
        model = Experiment
        fields = ["name", "recommender", "placement", "control", "treatment", "baseline_share"]
        help_texts = {
            "control": _(
                "What you compare with. “No shelf” shows whether shelves earn anything at all. "
                "The baseline is what the nightly fit finds, with no learning since."
            ),
            "treatment": _(
                "What you hope is better. The lists alone are the same for every shopper; the "
                "personal blend also follows what each one has looked at."
            ),
            "baseline_share": _(
                "0.5 is an even split, which gives an answer soonest. It cannot change later."
            ),
        }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        # The form of version 1 named no arms, and a script may still post that.
        self.fields["control"].required = self.fields["treatment"].required = False

    def clean_control(self) -> str:
        return str(self.cleaned_data["control"] or self.instance.control)

    def clean_treatment(self) -> str:
        return str(self.cleaned_data["treatment"] or self.instance.treatment)

    def clean(self) -> None:
        super().clean()
        check_placement(self)
