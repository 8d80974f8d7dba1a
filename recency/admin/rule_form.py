"""The form of a rule, for the rules' own pages and for a list's."""

from typing import Any

from django import forms
from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.urls import reverse
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from recency.admin.base import OwnedForm
from recency.admin.placement_choice import check_placement, placement_choices
from recency.admin.products import described, find_products
from recency.admin.widgets import EndField, ProductSelect, StartField, SuggestingInput
from recency.models import Rule
from recency.reports.assortment import categories
from recency.serving import catalogue
from recency.serving.filling import FAVOURED_AMONG

_CHOICES = 6


class RuleForm(OwnedForm):
    """Takes a product by its key, a variant's key or its name. Make one with ``for_request``."""

    site: AdminSite
    request: HttpRequest

    placement = forms.ChoiceField(label=_("Placement"), choices=placement_choices, required=False)

    class Meta:
        model = Rule
        fields = [
            "recommender", "action", "item", "slot", "category", "least_price", "greatest_price",
            "placement", "anchor", "starts_at", "ends_at",
        ]  # fmt: skip
        field_classes = {"starts_at": StartField, "ends_at": EndField}
        widgets = {"category": SuggestingInput(lambda: categories()[0])}
        labels = {"anchor": _("Only on the page of")}
        help_texts = {
            "action": format_lazy(
                _(
                    "A pin puts one product in a slot. A block keeps products off the shelf. "
                    "Favour moves products to the front if they were close already: for a shelf "
                    "of 6, if they are among its best {among}."
                ),
                among=6 * FAVOURED_AMONG,
            ),
            "category": _("Give a product, a category or prices. A product must fit all you give."),
            "anchor": _("Leave empty for every page."),
            "starts_at": _("With no time, from the start of that day. Leave empty to start now."),
            "ends_at": _("With no time, to the end of that day. Leave empty for no end."),
        }

    @classmethod
    def for_request(cls, site: AdminSite, request: HttpRequest) -> type["RuleForm"]:
        return type(cls.__name__, (cls,), {"site": site, "request": request})

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        url = reverse("admin:recency_products", current_app=self.site.name)
        for name in self.fields.keys() & {"item", "anchor"}:
            self.fields[name].widget = ProductSelect(url)

    def clean_item(self) -> str:
        return self._key("item")

    def clean_anchor(self) -> str:
        return self._key("anchor")

    def clean(self) -> None:
        super().clean()
        check_placement(self)

    def _key(self, field: str) -> str:
        text: str = self.cleaned_data[field]
        if not text or not catalogue.is_configured():
            return text
        if own := catalogue.own_keys([text]):
            return own[text]
        if field not in self.changed_data:
            return text  # Its product has gone, but the rest of the rule may still be edited.
        found = described(find_products(self.site, self.request, text, _CHOICES))
        named = [key for key, one in found.items() if one.name.casefold() == text.casefold()]
        keys = named or list(found)
        if len(keys) == 1:
            return keys[0]
        if not keys:
            raise forms.ValidationError(_("No product has this name or key."))
        listed = ", ".join(f"{found[key].name} ({key})" for key in keys)
        raise forms.ValidationError(_("Several products match. Choose one: %s") % listed)
