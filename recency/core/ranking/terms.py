"""The terms that a product is compared by. They need no dictionary, and so suit any language."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from itertools import islice

from recency.core.values import Entries

_SPACELESS = (
    "\u0e00-\u0eff"  # Thai and Lao
    "\u0f00-\u109f"  # Tibetan and Burmese
    "\u1780-\u17ff"  # Khmer
    "\u3040-\u30ff\u3400-\u9fff\uf900-\ufaff"  # Japanese and Chinese
    "\uac00-\ud7af"  # Korean, whose compounds are written as one word
)
_MARKS = "\u0300-\u036f\u0900-\u0963\u0966-\u0dff"
"""Accents and vowel signs, which Python does not count as part of a word."""

_RUN = re.compile(rf"([{_SPACELESS}]+)|((?:[^\W_{_SPACELESS}]|[{_MARKS}])+)")
_MARKUP = re.compile(r"<[^<>]*>|&\w+;")

WORD_NEIGHBOURS = 20

LIKENESS_POWER = 6
"""A neighbour's share goes by this power of its cosine: a near twin says far more than one word."""

_TEXT_LENGTH = 400
_TEXT_WEIGHT = 0.3


def terms_of(name: str, category: str = "", text: str = "") -> dict[str, float]:
    """Each with its weight. A long text must not drown the name."""
    plain = _MARKUP.sub(" ", text[: 10 * _TEXT_LENGTH])[:_TEXT_LENGTH]
    terms = dict.fromkeys(_words(plain), _TEXT_WEIGHT) | dict.fromkeys(_words(name), 1.0)
    if category:
        terms[f"category: {category}"] = 1.0
    return terms


def shares_by_likeness(likeness: Mapping[str, float]) -> Entries:
    """A list of neighbours by words, from their cosines, of which the highest come first."""
    head = list(islice(likeness.items(), WORD_NEIGHBOURS))
    total = sum(cosine**LIKENESS_POWER for _, cosine in head)
    return [(item, cosine**LIKENESS_POWER / total) for item, cosine in head]


def _words(text: str) -> Iterator[str]:
    """Where a script has no spaces, each pair of neighbouring characters stands for a word."""
    for spaceless, word in _RUN.findall(unicodedata.normalize("NFKC", text).casefold()):
        if word:
            yield word
        else:
            yield from (spaceless[n : n + 2] for n in range(max(len(spaceless) - 1, 1)))
