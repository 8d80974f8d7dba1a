"""Form fields for merchandisers: products that are searched as one types, and dates alone."""

from collections.abc import Callable, Iterable
from datetime import time
from typing import Any

from django import forms
from django.contrib.admin.widgets import AutocompleteMixin
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString
from django.utils.translation import gettext as _

from recency.admin.products import described
from recency.serving import catalogue


class ProductSelect(AutocompleteMixin, forms.Select):
    """The admin's own autocomplete, which asks ``url`` and shows pictures. Its value is a key."""

    i18n_name: str | None

    def __init__(self, url: str, attrs: dict[str, Any] | None = None) -> None:
        super().__init__(None, None, attrs)  # type: ignore[arg-type]
        self.url = url

    def build_attrs(self, base_attrs: Any, extra_attrs: Any = None) -> dict[str, Any]:
        has_products = catalogue.is_configured()
        return {
            "class": "recency-picker",
            "lang": self.i18n_name,
            "data-ajax--url": self.url,
            "data-ajax--delay": 200,
            "data-theme": "admin-autocomplete",
            "data-allow-clear": "true",
            "data-placeholder": _("Search by name or key") if has_products else _("Type a key"),
            "data-tags": "false" if has_products else "true",
            **base_attrs,
            **(extra_attrs or {}),
        }

    def optgroups(self, name: str, value: Any, attrs: Any = None) -> Any:
        """Only the chosen products are options. The others come as one types."""
        options = []
        if not self.allow_multiple_selected:
            options.append(self.create_option(name, "", "", False, 0))
        for key, product in described(filter(None, value)).items():
            option = self.create_option(name, key, product.name, True, len(options))
            option["attrs"]["data-picture"] = product.picture
            options.append(option)
        return [(None, options, 0)]

    def format_value(self, value: Any) -> list[str]:
        return [key.replace("\0", "") for key in super().format_value(value)]

    @property
    def media(self) -> forms.Media:
        ours = forms.Media(js=["admin/js/jquery.init.js", "recency/picker.js"])
        return super().media + ours


class ProductsSelect(ProductSelect, forms.SelectMultiple):
    pass


class SuggestingInput(forms.TextInput):
    """Takes any text, and suggests some."""

    def __init__(self, suggestions: Callable[[], Iterable[str]]) -> None:
        super().__init__({"class": "vTextField", "autocomplete": "off"})
        self.suggestions = suggestions

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        box = super().render(name, value, {**(attrs or {}), "list": f"{name}-list"}, renderer)
        options = format_html_join("", '<option value="{}">', zip(self.suggestions(), strict=True))
        return format_html('{}<datalist id="{}-list">{}</datalist>', box, name, options)


class StartField(forms.SplitDateTimeField):
    """A date whose time may be left out."""

    usual_time = time.min

    def compress(self, data_list: Any) -> Any:
        if data_list and data_list[0] and data_list[1] is None:
            data_list = [data_list[0], self.usual_time]
        return super().compress(data_list)


class EndField(StartField):
    usual_time = time(23, 59, 59)
