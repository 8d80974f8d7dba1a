"""The catalogues are in step with the source. Nothing here needs gettext's programs."""

import ast
import re
from gettext import GNUTranslations
from pathlib import Path

import pytest
from django.utils import translation

import recency
from recency.serving.kinds import KINDS

CATALOGUES = sorted((Path(recency.__file__).parent / "locale").glob("*/LC_MESSAGES/django.po"))


def translations(catalogue):
    """Of a .po file's entries, the translated ones that have no plural or context."""
    text = r'((?:".*"\n)+)'
    found = re.findall(rf"(?<=\n\n)(?:#.*\n)*msgid {text}msgstr {text}", catalogue)
    pairs = ([ast.literal_eval(f"({part})") for part in pair] for pair in found)
    return {source: translated for source, translated in pairs if translated}


@pytest.mark.parametrize("file", CATALOGUES, ids=lambda file: file.parts[-3])
def test_every_title_is_translated_and_compiled(file):
    written = translations(file.read_text(encoding="utf-8"))
    with translation.override(None):
        assert {str(kind.title) for kind in KINDS.values()} <= written.keys()
    assert "%(price)s" in written["from %(price)s"]
    with file.with_suffix(".mo").open("rb") as binary:
        compiled = GNUTranslations(binary)
    assert {source: compiled.gettext(source) for source in written} == written
    assert compiled.info()["language"] == file.parts[-3]


@pytest.mark.parametrize(
    ("language", "title"),
    [("de-at", "Neu eingetroffen"), ("fr", "Nouveautés"), ("uk", "Новинки"), ("ja", "New in")],
)
def test_a_shelf_is_titled_in_the_shoppers_language(products, language, title):
    with translation.override(language):
        assert recency.recommend(placement="new").title == title
