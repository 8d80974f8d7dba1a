"""The form that starts an A/B test."""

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

    def clean(self) -> None:
        super().clean()
        check_placement(self)
