"""Names that a shop keeps in several languages, with django-parler or with gettext."""

from typing import Any

from django.conf import settings
from django.db.models import Model
from django.utils import translation

NAMING_FIELDS = ("name", "title")


def translation_relations(model: Any) -> tuple[str, ...]:
    """Returns the relations that lead to a model's django-parler translations, if it has any."""
    return tuple(meta.rel_name for meta in getattr(model, "_parler_meta", None) or ())


def translated_name_fields(model: Any) -> list[tuple[str, str]]:
    """Returns the relation and the field of each translated name."""
    found = []
    for meta in getattr(model, "_parler_meta", None) or ():
        fields = meta.get_translated_fields()
        found += [(meta.rel_name, name) for name in NAMING_FIELDS if name in fields]
    return found


def translated_names(row: Model) -> dict[str, str]:
    """Returns a row's name by the code of each language that it is translated into."""
    for relation, field in translated_name_fields(row._meta.model):
        return {one.language_code: getattr(one, field) for one in getattr(row, relation).all()}
    return {}


def translated_texts(row: Model, field: str) -> list[str]:
    """Returns a field's text in each language, or nothing if django-parler does not hold it."""
    for meta in getattr(row, "_parler_meta", None) or ():
        if field in meta.get_translated_fields():
            values = [getattr(one, field) for one in getattr(row, meta.rel_name).all()]
            return [value for value in values if isinstance(value, str)]
    return []


def in_all_languages(text: object) -> set[str]:
    """Returns a lazy text as it is written, and in each of the shop's languages."""
    codes = [None, settings.LANGUAGE_CODE]
    if settings.is_overridden("LANGUAGES"):  # Django's default names a hundred.
        codes += [code for code, _ in settings.LANGUAGES]
    found = set()
    for code in codes:
        with translation.override(code):
            found.add(str(text))
    return found
