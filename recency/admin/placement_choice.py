"""Naming a placement, and choosing one in a form."""

from django import forms
from django.utils.translation import gettext as _

from recency.models import Placement


def placement_label(name: str) -> str:
    """A placement that is named after its kind goes by the kind's title."""
    return str(dict(Placement.Kind.choices).get(name, name)) if name else _("All placements")


def placement_choices() -> list[tuple[str, str]]:
    added = Placement.objects.order_by("name").values_list("name", flat=True)
    names = dict.fromkeys(["", *Placement.Kind.values, *added])
    return [(name, placement_label(name)) for name in names]


def check_placement(form: forms.BaseForm) -> None:
    """For the ``clean`` of a form that has both a placement and a recommender."""
    name, recommender = map(form.cleaned_data.get, ("placement", "recommender"))
    is_added = name and name not in Placement.Kind.values
    if is_added and recommender and not recommender.placements.filter(name=name).exists():
        form.add_error("placement", _("This placement belongs to another recommender."))
