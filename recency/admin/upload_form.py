"""The forms that take an export, and say how to read it."""

from typing import Any

from django import forms
from django.template.defaultfilters import filesizeformat
from django.utils.translation import gettext_lazy as _

from recency import conf
from recency.reports.key_causes import other_key_fields
from recency.serving import catalogue

_AS_FOUND = ("", _("As the file shows"))
KINDS = {
    "view": _("Views"),
    "click": _("Shelf clicks"),
    "cart": _("Carts"),
    "purchase": _("Purchases"),
}


def size_limit() -> int:
    return int(conf.get("RECENCY_UPLOAD_MEGABYTES")) * 2**20


class FileForm(forms.Form):
    file = forms.FileField(label=_("File"), max_length=255)

    def clean_file(self) -> Any:
        file = self.cleaned_data["file"]
        if file.size > size_limit():
            text = _(
                "This file has %(size)s, and the limit is %(limit)s. Compress it with gzip, or "
                "ask your developer to load it with recency_import."
            )
            sizes = {"size": filesizeformat(file.size), "limit": filesizeformat(size_limit())}
            raise forms.ValidationError(text % sizes)
        return file


class _PairsField(forms.CharField):
    """Lines of ``name=value``, as a dictionary with a list of values for each name."""

    widget = forms.Textarea({"rows": 2})

    def prepare_value(self, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        lists = {name: [ones] if isinstance(ones, str) else ones for name, ones in value.items()}
        return "\n".join(f"{name}={one}" for name, ones in lists.items() for one in ones)

    def clean(self, value: Any) -> dict[str, list[str]]:
        pairs: dict[str, list[str]] = {}
        for line in filter(str.strip, super().clean(value).splitlines()):
            name, _sign, one = map(str.strip, line.partition("="))
            if not (name and one):
                raise forms.ValidationError(_("“%s” is not of the form name=value.") % line)
            pairs.setdefault(name, []).append(one)
        return pairs


def _key_fields() -> list[tuple[str, Any]]:
    others = other_key_fields() if catalogue.is_configured() else {}
    return [("", _("The usual key")), *((name, name) for name in others)]


class OptionsForm(forms.Form):
    """Gives the options of ``import_events``. Its messages name them as the command does."""

    key_field = forms.ChoiceField(
        label=_("Products are named by"), choices=_key_fields, help_text="--key-field"
    )
    kind = forms.ChoiceField(
        label=_("All lines are"), choices=[_AS_FOUND, *KINDS.items()], help_text="--kind"
    )
    columns = _PairsField(
        label=_("Columns"), help_text=_("--column, one on each line, such as item=Article no.")
    )
    kinds = _PairsField(
        label=_("The file's kinds of event"),
        help_text=_("--map-kind, one on each line, such as wishlist=cart or search=ignore"),
    )
    date_order = forms.ChoiceField(
        label=_("01/02/2024 is"),
        choices=[_AS_FOUND, ("day-first", _("1 February")), ("month-first", _("January 2"))],
        help_text="--date-order",
    )
    decimal = forms.ChoiceField(
        label=_("Prices are written"),
        choices=[_AS_FOUND, (".", "1,234.50"), (",", "1.234,50")],
        help_text="--decimal",
    )
    encoding = forms.CharField(
        label=_("Encoding"), max_length=40, help_text=_("--encoding, such as cp1250")
    )
    numeric_keys = forms.BooleanField(label=_("Read the key 1.0 as 1"), help_text="--numeric-keys")
    skip_invalid = forms.BooleanField(
        label=_("Leave out lines that cannot be read"), help_text="--skip-invalid"
    )
    include_expired = forms.BooleanField(
        label=_("Include days that have been removed from the log"), help_text="--include-expired"
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.label_suffix = ""
        for field in self.fields.values():
            field.required = False

    def clean_kinds(self) -> dict[str, str]:
        return {name: kinds[-1] for name, kinds in self.cleaned_data["kinds"].items()}

    @property
    def options(self) -> dict[str, Any]:
        return {name: value for name, value in self.cleaned_data.items() if value}
