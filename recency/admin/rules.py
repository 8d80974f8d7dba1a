"""Pins and blocks, all in one place."""

from collections.abc import Collection
from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpRequest
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from recency.admin.base import RecencyAdmin
from recency.admin.products import find_products, names_of
from recency.models import Rule
from recency.serving import catalogue

_CHOICES = 6


class RuleForm(forms.ModelForm):  # type: ignore[type-arg]
    """Takes a product by its key or its name."""

    class Meta:
        model = Rule
        fields = ["recommender", "action", "item", "anchor", "slot", "starts_at", "ends_at"]
        help_texts = {
            "item": _("Its name or its key."),
            "anchor": _("The product on whose page this applies. Leave empty for every shelf."),
        }

    def find_with(
        self, site: admin.AdminSite, request: HttpRequest, exact: Collection[str] = ()
    ) -> None:
        """``exact`` names the fields that hold a key, whether or not its product exists."""
        self._find, self._exact = partial(find_products, site, request), exact

    def clean_item(self) -> str:
        return self._key("item")

    def clean_anchor(self) -> str:
        return self._key("anchor")

    def _key(self, field: str) -> str:
        text: str = self.cleaned_data[field]
        kept = field in self._exact or field not in self.changed_data
        if kept or not text or not catalogue.is_configured():
            return text
        found = self._find(text, _CHOICES)
        if text in found:
            return text
        keys = [key for key, name in found.items() if name.casefold() == text.casefold()] or list(
            found
        )
        if len(keys) == 1:
            return keys[0]
        if not keys:
            raise forms.ValidationError(_("No product has this name or key."))
        listed = ", ".join(f"{found[key]} ({key})" for key in keys)
        raise forms.ValidationError(_("Several products match. Give one key: %s") % listed)


@admin.register(Rule)
class RuleAdmin(RecencyAdmin):
    form = RuleForm
    list_display = ["product", "action", "slot", "shelf", "starts_at", "ends_at", "recommender"]
    list_filter = ["action", "recommender"]
    list_select_related = ["recommender"]
    search_fields = ["item__exact", "anchor__exact"]

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        return {"recommender": self.chosen_recommender(request)}

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        base: Any = super().get_form(request, *args, **kwargs)
        site = self.admin_site

        class Form(base):  # type: ignore[misc]
            def full_clean(self) -> None:
                self.find_with(site, request)
                super().full_clean()

        return Form

    def get_search_results(self, request: HttpRequest, queryset: Any, search_term: str) -> Any:
        if not search_term:
            return queryset, False
        keys = [search_term, *find_products(self.admin_site, request, search_term, 200)]
        return queryset.filter(item__in=keys) | queryset.filter(anchor__in=keys), False

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        page = super().get_changelist_instance(request)
        names = names_of(
            key for rule in page.result_list for key in (rule.item, rule.anchor) if key
        )
        for rule in page.result_list:
            rule.names = names
        return page

    @admin.display(description=_("product"), ordering="item")
    def product(self, rule: Any) -> str:
        return str(rule.names[rule.item])

    @admin.display(description=_("on the shelf of"), ordering="anchor")
    def shelf(self, rule: Any) -> object:
        if not rule.anchor:
            return _("Every product")
        url = self.url("list", recommender=rule.recommender.name, anchor=rule.anchor)
        return format_html('<a href="{}">{}</a>', url, rule.names[rule.anchor])
