"""The forms that take an export, and say how to read it."""

import re
import shlex
from typing import Any

from django import forms
from django.template.defaultfilters import filesizeformat
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency import catalogue, conf
from recency.files.columns import NO_COLUMN
from recency.files.vocabulary import LABELS
from recency.reports.key_causes import other_key_fields

_AS_FOUND = ("", _("As the file shows"))
KINDS = {
    "view": _("Views"),
    "click": _("Shelf clicks"),
    "cart": _("Carts"),
    "purchase": _("Purchases"),
}


_FIELDS = {
    "column": "columns",
    "map-kind": "kinds",
    "skip-status": "skip_statuses",
    "keep-status": "keep_statuses",
}
_OPTION = re.compile(
    r"--([a-z-]+)(?: (\w+='[^']*'(?:\"'\"'[^']*')*|'[^']*=\w+'|[\w=.:/%+@-]*[\w%]|[.,]))?"
)

_COLUMN = "column_"
_USUAL_COLUMNS = 12
_NEEDED = "timestamp", "item"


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


class _LinesField(forms.CharField):
    widget = forms.Textarea({"rows": 2})

    def prepare_value(self, value: Any) -> Any:
        return "\n".join(value) if isinstance(value, list) else value

    def clean(self, value: Any) -> list[str]:
        return list(filter(None, map(str.strip, super().clean(value).splitlines())))


class OptionsForm(forms.Form):
    """Gives the options of ``import_events``."""

    key_field = forms.ChoiceField(label=_("Products are named by"), choices=_key_fields)
    kind = forms.ChoiceField(label=_("All lines are"), choices=[_AS_FOUND, *KINDS.items()])
    columns = _PairsField(
        label=_("Columns"),
        help_text=_(
            "For what the lists above cannot say, one on each line. Product=SKU and then "
            "Product=Name takes the second where the first is empty."
        ),
    )
    kinds = _PairsField(
        label=_("The file's kinds of event"),
        help_text=_("One on each line, such as wishlist=cart or search=ignore"),
    )
    skip_statuses = _LinesField(label=_("Statuses to leave out"), help_text=_("One on each line"))
    keep_statuses = _LinesField(label=_("Statuses to keep"), help_text=_("One on each line"))
    date_order = forms.ChoiceField(
        label=_("01/02/2024 is"),
        choices=[_AS_FOUND, ("day-first", _("1 February")), ("month-first", _("January 2"))],
    )
    decimal = forms.ChoiceField(
        label=_("Prices are written"), choices=[_AS_FOUND, (".", "1,234.50"), (",", "1.234,50")]
    )
    currency = forms.CharField(
        label=_("Currency if the file names none"), max_length=3, help_text=_("Such as EUR")
    )
    encoding = forms.CharField(label=_("Encoding"), max_length=40, help_text=_("Such as cp1250"))
    numeric_keys = forms.BooleanField(label=_("Read the key 1.0 as 1"))
    skip_invalid = forms.BooleanField(label=_("Leave out lines that cannot be read"))
    include_expired = forms.BooleanField(
        label=_("Include days that have been removed from the log")
    )

    def __init__(self, data: Any, options: dict[str, Any], result: dict[str, Any]) -> None:
        """The ``result`` of the last reading has the file's headings, and those that it took."""
        super().__init__(data, initial=dict(options), label_suffix="")
        headings, taken = dict(result.get("headings", ())), dict(result.get("columns", ()))
        chosen = dict(options.get("columns", {}))
        for name in LABELS if headings else ():
            found = _("As found: %s") % taken[name] if name in taken else _("None found")
            if name in chosen or "columns" not in result:
                found = _AS_FOUND[1]
            choices = {"": found, **headings, NO_COLUMN: _("Do not read one")}
            if name in _NEEDED:
                del choices[NO_COLUMN]
            field = forms.ChoiceField(label=column_label(name), choices=list(choices.items()))
            self.fields[_COLUMN + name] = field
            if len(chosen.get(name, ())) == 1 and chosen[name][0] in choices:
                [self.initial[_COLUMN + name]] = chosen.pop(name)
        self.initial["columns"] = {column_label(name): own for name, own in chosen.items()}
        for one in self.fields.values():
            one.required = False

    def sections(self) -> dict[str, list[forms.BoundField]]:
        """The fields, as the page groups them."""
        columns = [self[name] for name in self.fields if name.startswith(_COLUMN)]
        rare = [*columns[_USUAL_COLUMNS:], self["columns"]]
        others = [self[name] for name in self.base_fields if name != "columns"]
        return {"usual": columns[:_USUAL_COLUMNS], "rare": rare, "others": others}

    def has_rare_columns(self) -> bool:
        return any(field.value() for field in self.sections()["rare"])

    def clean_columns(self) -> dict[str, list[str]]:
        """By our own names. A column may be called by its label, in the user's language too."""
        names = {column_label(name).casefold(): name for name in LABELS}
        typed = self.cleaned_data["columns"]
        return {names.get(name.casefold(), name): own for name, own in typed.items()}

    def clean_kinds(self) -> dict[str, str]:
        return {name: kinds[-1] for name, kinds in self.cleaned_data["kinds"].items()}

    @property
    def options(self) -> dict[str, Any]:
        options, columns = {}, {}
        for name, value in self.cleaned_data.items():
            if value and name.startswith(_COLUMN):
                columns[name.removeprefix(_COLUMN)] = [value]
            elif value:
                options[name] = value
        return options | {"columns": options.get("columns", {}) | columns}


def column_label(name: str) -> str:
    """What the receipt and the form both call one of our columns."""
    return gettext(LABELS[name]) if name in LABELS else name.capitalize().replace("_", " ")


def in_the_forms_words(message: str) -> str:
    """The reader names its remedies as the command's options, and the admin has fields for them."""

    def field_for(option: re.Match[str]) -> str:
        if option[1] == "column" and "=" in (option[2] or ""):
            column, heading = "".join(shlex.split(option[2])).split("=", 1)
            label = f"“{column_label(column)}”"
            return label if heading == "HEADING" else f"“{heading}” for {label}"
        name = _FIELDS.get(option[1], option[1].replace("-", "_"))
        if not (field := OptionsForm.base_fields.get(name)):
            return option[0]
        words, value = f"“{field.label}”", (option[2] or "").replace("'", "")
        if isinstance(field, forms.BooleanField) or value in ("", "NAME", "CODE", "FIELD"):
            return words + (f" {value}" if value.islower() else "")
        if choices := dict(getattr(field, "choices", ())):
            return f"{words}: {choices[value]}" if value in choices else f"{words} {value}"
        return f"{value} in {words}" if "=" in value else f"{words} {value}"

    def labels_for(names: re.Match[str]) -> str:
        return ", ".join(f"“{column_label(n)}”" if n in LABELS else n for n in names[0].split(", "))

    message = re.sub(r"(?<=no column for ).*?(?= among )", labels_for, message)
    message = message.replace("the visitor is empty", f"“{column_label('visitor')}” is empty")
    message = re.sub(r"\bgive (?=--column )", "choose ", message)
    return _OPTION.sub(field_for, message).replace("” “", "” and “")
