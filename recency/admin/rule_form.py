"""The form of a rule, for the rules' own pages and for a list's."""

from typing import Any

from django import forms
from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.urls import reverse
from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from recency import catalogue
from recency.admin.placement_choice import check_placement, placement_choices
from recency.admin.products import find_products, permitted_keys
from recency.admin.widgets import EndField, LabelSelect, ProductSelect, ProductsSelect, StartField
from recency.core.values import MAX_KEY_LENGTH
from recency.models import Rule
from recency.models.rules import LABEL_FIELDS
from recency.models.setups import rule_values
from recency.reports.names import described
from recency.serving.filling import FAVOURED_AMONG

_CHOICES = 6


class _KeysField(forms.Field):
    """Several texts, in the order that they were chosen."""

    hidden_widget = forms.MultipleHiddenInput

    def to_python(self, value: Any) -> list[str]:
        one = forms.CharField(max_length=MAX_KEY_LENGTH, required=False)
        return list(filter(None, map(one.clean, catalogue.listed(value))))

    def has_changed(self, initial: Any, data: Any) -> bool:
        return list(initial or ()) != list(filter(None, catalogue.listed(data)))


class RuleForm(forms.ModelForm):  # type: ignore[type-arg]
    """Takes products by their keys, variants' keys or names. Make one with ``for_request``."""

    site: AdminSite
    request: HttpRequest

    item = _KeysField(label=_("Products"), required=False)
    placement = forms.ChoiceField(label=_("Placement"), choices=placement_choices, required=False)

    class Meta:
        model = Rule
        fields = [
            "recommender", "action", "item", "slot", "category", "tag", "least_price",
            "greatest_price", "placement", "page_category", "anchor", "starts_at", "ends_at",
        ]  # fmt: skip
        field_classes = {"starts_at": StartField, "ends_at": EndField}
        labels = {"anchor": _("Only on the page of"), "page_category": _("Only in the category")}
        help_texts = {
            "action": format_lazy(
                _(
                    "A pin puts products in slots of your choice. A block keeps them off the "
                    "shelf. Favour moves products to the front if they were close already: for a "
                    "shelf of 6, if they are among its best {among}."
                ),
                among=6 * FAVOURED_AMONG,
            ),
            "slot": _("The first product's place on the shelf, from 1. The others follow it."),
            "category": _("With all the categories below it."),
            "tag": _("Such as a brand or “sale”. A product must fit all that you give."),
            "page_category": _(
                "On the pages that list this category, and on those of its products."
            ),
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
        labels = reverse("admin:recency_labels", current_app=self.site.name)
        widgets = {"item": ProductsSelect(url), "anchor": ProductSelect(url)}
        for name, field in self.fields.items():
            if part := LABEL_FIELDS.get(name):
                field.widget = LabelSelect(f"{labels}?part={part}")
            field.widget = widgets.get(name, field.widget)
        if (name := self.instance.placement) and name not in dict(placement_choices()):
            # Left out, a placement that has been deleted would turn into all placements.
            choice: Any = self.fields.get("placement", forms.ChoiceField())
            choice.choices = [*placement_choices(), (name, _("%s (deleted)") % name)]
        if self.instance.pk:
            self.initial["item"] = self.instance.product_keys
        elif first := self.initial.get("item"):
            self.initial["item"] = [first]

    def clean_item(self) -> str:
        texts, earlier = self.cleaned_data["item"], self.instance.product_keys
        self.instance.items = texts  # If one is refused, the model need not ask for a product too.
        keys = self._keys(texts, earlier)
        self.instance.items = keys[1:]
        return keys[0] if keys else ""

    def clean_anchor(self) -> str:
        return self._keys([self.cleaned_data["anchor"]], [self.initial.get("anchor"), ""])[0]

    def clean(self) -> None:
        super().clean()
        if {"placement", "recommender"} & set(self.changed_data):
            check_placement(self)

    def _keys(self, texts: list[str], earlier: list[Any]) -> list[str]:
        """An ``earlier`` product may have gone, but the rest of the rule can still be edited."""
        if catalogue.is_configured():
            own = {key: key for key in earlier} | permitted_keys(self.site, self.request, texts)
            texts = [own[text] if text in own else self._key_of_name(text) for text in texts]
        return list(dict.fromkeys(texts))

    def _key_of_name(self, text: str) -> str:
        found = described(find_products(self.site, self.request, text, _CHOICES))
        named = [key for key, one in found.items() if one.name.casefold() == text.casefold()]
        keys = named or list(found)
        if len(keys) == 1:
            return keys[0]
        if not keys:
            raise forms.ValidationError(_("No product has the name or key “%s”.") % text)
        listed = ", ".join(f"{found[key].name} ({key})" for key in keys)
        raise forms.ValidationError(_("Several products match. Choose one: %s") % listed)


def remove_twins(rule: Rule) -> None:
    """Deletes the rules that say the same as this new one, as a double click would leave them.

    The new one stays, since the newer pin wins. Call it in the transaction that saved the rule,
    which holds the progress row, so that two requests take turns.
    """
    alike = rule.recommender.rules.filter(action=rule.action, anchor=rule.anchor)
    for other in alike.exclude(pk=rule.pk):
        if rule_values(other) == rule_values(rule):
            other.delete()
