"""The form of a placement, with its title in each of the shop's languages."""

from typing import Any

from django import forms
from django.conf import global_settings, settings
from django.contrib.admin.widgets import AdminTextInputWidget
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.models import Placement

_LONGEST_TITLE = Placement._meta.get_field("title").max_length


def title_fields() -> dict[str, str]:
    """Returns the language of each field for a translated title, under the field's name.

    Django's default lists every language, and so says nothing about the shop.
    """
    codes = [code for code, name in settings.LANGUAGES]
    if settings.LANGUAGES == global_settings.LANGUAGES:
        codes = _parlers_languages()
    return {f"title_{code}": code.lower() for code in codes} if len(codes) > 1 else {}


def _parlers_languages() -> list[str]:
    codes = []
    for site, languages in getattr(settings, "PARLER_LANGUAGES", {}).items():
        if site != "default":
            codes += [language["code"] for language in languages]
    return list(dict.fromkeys(codes))


class PlacementForm(forms.ModelForm):  # type: ignore[type-arg]
    class Meta:
        help_texts = {
            "hide_seen": _("Those of the visit that is going on."),
            "per_category": _("For a more varied shelf. Leave empty for no limit."),
            "categories": _("It has an effect only where the template gives a product."),
            "fill_up": _(
                "Best-sellers, bought together and trending show only what their title is true of, "
                "and may be short. Filled up, they get a neutral title unless you give one."
            ),
            "count": _("A number in the template line wins over this one."),
        }

    @classmethod
    def with_titles(cls, names: list[str]) -> type["PlacementForm"]:
        """Returns the form with those of the ``title_fields`` that are among the names."""
        languages, fields = dict(settings.LANGUAGES), {}
        for name in filter(title_fields().__contains__, names):
            code = name.removeprefix("title_")
            fields[name] = forms.CharField(
                label=gettext("Title in %s") % gettext(str(languages.get(code, code))),
                max_length=_LONGEST_TITLE,
                required=False,
                widget=AdminTextInputWidget({"lang": code}),
            )
        return type(cls.__name__, (cls,), fields)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for name, language in title_fields().items():
            self.initial[name] = self.instance.titles.get(language, "")
        if "title" in self.fields and title_fields():
            self.fields["title"].help_text = _(
                "For every language that has none below. Leave empty for the usual title, in the "
                "shopper's language."
            )

    def clean(self) -> None:
        super().clean()
        name, recommender = map(self.cleaned_data.get, ("name", "recommender"))
        if recommender and recommender.placements.filter(name=name).exists():
            self.add_error("name", _("A placement of this name already exists."))
        titles = dict(self.instance.titles)
        for field, language in title_fields().items():
            titles[language] = self.cleaned_data.get(field, titles.get(language))
        self.instance.titles = {language: title for language, title in titles.items() if title}
