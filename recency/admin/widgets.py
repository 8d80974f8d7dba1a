"""Form fields for merchandisers: searches that answer as one types, and dates alone."""

from collections.abc import Iterable
from datetime import time
from typing import Any

from django import forms
from django.contrib.admin.widgets import AutocompleteMixin
from django.utils.translation import gettext as _

from recency import catalogue
from recency.catalogue.assortment import Assortment
from recency.models.rules import check_year
from recency.reports.names import described


class SearchSelect(AutocompleteMixin, forms.Select):
    """The admin's own autocomplete, which asks ``url``."""

    i18n_name: str | None

    def __init__(self, url: str, attrs: dict[str, Any] | None = None) -> None:
        super().__init__(None, None, attrs)  # type: ignore[arg-type]
        self.url = url

    def names_and_pictures(self, values: Iterable[str]) -> dict[str, tuple[str, str]]:
        raise NotImplementedError

    def build_attrs(self, base_attrs: Any, extra_attrs: Any = None) -> dict[str, Any]:
        return {
            "class": "recency-picker",
            "lang": self.i18n_name,
            "data-ajax--url": self.url,
            "data-ajax--delay": 200,
            "data-theme": "admin-autocomplete",
            "data-allow-clear": "true",
            "data-placeholder": _("Search by name"),
            **base_attrs,
            **(extra_attrs or {}),
        }

    def optgroups(self, name: str, value: Any, attrs: Any = None) -> Any:
        """Only the chosen values are options. The others come as one types."""
        options = []
        if not self.allow_multiple_selected:
            options.append(self.create_option(name, "", "", False, 0))
        for key, (text, picture) in self.names_and_pictures(filter(None, value)).items():
            option = self.create_option(name, key, text, True, len(options))
            option["attrs"]["data-picture"] = picture
            options.append(option)
        return [(None, options, 0)]

    def format_value(self, value: Any) -> list[str]:
        return [key.replace("\0", "") for key in super().format_value(value)]

    @property
    def media(self) -> forms.Media:
        ours = forms.Media(js=["admin/js/jquery.init.js", "recency/picker.js"])
        return super().media + ours


class ProductSelect(SearchSelect):
    """Its value is a key."""

    def names_and_pictures(self, values: Iterable[str]) -> dict[str, tuple[str, str]]:
        return {key: (one.name, one.picture) for key, one in described(values).items()}

    def build_attrs(self, base_attrs: Any, extra_attrs: Any = None) -> dict[str, Any]:
        if catalogue.is_configured():
            own = {"data-placeholder": _("Search by name or key")}
        else:
            own = {"data-placeholder": _("Type a key"), "data-tags": "true"}
        return super().build_attrs(own | base_attrs, extra_attrs)


class ProductsSelect(ProductSelect, forms.SelectMultiple):
    pass


class LabelSelect(SearchSelect):
    """For a category or a tag. Its value is a reference, as a rule stores it."""

    def names_and_pictures(self, values: Iterable[str]) -> dict[str, tuple[str, str]]:
        return {reference: (Assortment().in_words(reference), "") for reference in values}


class StartField(forms.SplitDateTimeField):
    """A date whose time may be left out."""

    usual_time = time.min

    def compress(self, data_list: Any) -> Any:
        if data_list and data_list[0]:
            check_year(data_list[0])
            data_list = [data_list[0], self.usual_time if data_list[1] is None else data_list[1]]
        return super().compress(data_list)


class EndField(StartField):
    usual_time = time(23, 59, 59)
