"""Keys in files: their limits, and the apostrophe that keeps a spreadsheet from running one."""

import re
from collections.abc import Iterable

from recency.core.errors import InvalidValue
from recency.core.values import MAX_KEY_LENGTH

ITEM_HEADINGS = (
    "item_id", "product_id", "sku", "product", "stock_code", "product_code", "article_id",
    "variant_id", "item_key", "item_product_id", "item_sku", "product_sku", "variant_sku",
    "item_code", "item_no", "item_number", "product_number", "article_number", "items.id",
    "products.id",
)  # fmt: skip
ANCHOR_HEADINGS = ("anchor_id", "anchor_item", "source_item", "from_item")

_FORMULA = re.compile(r"'*[=+\-@\s]")
_NESTED = re.compile(r"""\[(\s*[\[{"'].*|.*,.*|\d*)\]|\{(\s*["'].*)?\}""", re.DOTALL)
_PAIRS = re.compile(r"(?i)(^|\|) ?(name|sku|product_id|quantity|qty) ?[:=]")
_TIMES = "\N{MULTIPLICATION SIGN}"
# "10 x 15 Frame" and "Frame 10 x 15" have sizes in them, and "2XL" is one.
_COUNT = r"(?P<count>\d{1,4})"
_COUNT_FIRST = rf"{_COUNT} ?(?:{_TIMES}(?![\d ])|[x*{_TIMES}] )(?!\d+ ?(?:[cm]m|in)\b|\d+ )"
_IN_BRACKETS = r" ?\((?:qty|quantity):?| \((?=\d\d?\))"
_COUNT_LAST = rf"(?:(?<! \d)(?<! \d\d) \(?[x*{_TIMES}]|{_IN_BRACKETS}) ?{_COUNT}\)?"
_NEXT = r"\s*(?:[,;|+\n]\s*|\Z)"
_COUNTED = [
    re.compile(rf"(?is){_COUNT_FIRST}(?P<key>.+?){_NEXT}(?=\d+ ?(?:{_TIMES}|[x*] )|\Z)"),
    re.compile(rf"(?is)(?P<key>.+?){_COUNT_LAST}{_NEXT}"),
]
_NUMBER = re.compile(r"(\d+|\d{1,3}(?:([,.'\s])\d{3})(?:\2\d{3})*)(?:[.,]00?)?", re.ASCII)


def escape_key(key: str) -> str:
    return f"'{key}" if _FORMULA.match(key) else key


def parse_key(name: str, text: str) -> str:
    """Undoes ``escape_key``, and leaves every other key as it was typed."""
    if text[:1] == "'" and _FORMULA.match(text):
        text = text[1:]
    return checked_key(name, text)


def is_compound(text: str) -> bool:
    """Whether a cell holds a list, a record or ``name:Tent|sku:T1``, and so is no key."""
    return bool(_NESTED.fullmatch(text) or ("|" in text and _PAIRS.search(text)))


def counted_keys(text: str) -> list[tuple[str, str]]:
    """The keys and counts in a list such as ``1 x Mug, 2 x Jug`` or ``Mug (x1); Jug (x2)``."""
    text = re.sub(r"[^\S\n]+", " ", text.strip())
    for pattern in _COUNTED:
        found, end = [], 0
        while match := pattern.match(text, end):
            found.append((match["key"], match["count"]))
            end = match.end()
        if end == len(text):
            return found
    return []


def are_counted(cells: Iterable[str]) -> bool:
    """Whether a column lists products with counts. A name such as "3x Zoom" is not enough."""
    texts = list(filter(str.strip, cells))
    counted = [(text, keys) for text in texts if (keys := counted_keys(text))]
    if any(len(keys) > 1 or _TIMES in text for text, keys in counted):
        return 2 * len(counted) >= len(texts)
    return len(counted) == len(texts) and any(keys[0][1] == "1" for _, keys in counted)


def whole_number(key: str) -> str:
    """``1.0`` and ``12,345`` as they were before a spreadsheet had them. Other keys stay."""
    match = _NUMBER.fullmatch(re.sub(r"\s", " ", key))
    return re.sub(r"\D", "", match[1]) if match else key


def json_key(name: str, given: object) -> str:
    if type(given) not in (str, int):
        raise InvalidValue(f"the {name} must be text or a whole number")
    if re.search("[\ud800-\udfff]", str(given)):  # JSON can hold that, and no database can.
        raise InvalidValue(f"the {name} holds half a character")
    return checked_key(name, str(given))


def checked_key(name: str, key: str) -> str:
    if len(key) > MAX_KEY_LENGTH:
        raise InvalidValue(f"the {name} is longer than {MAX_KEY_LENGTH} characters")
    if "\0" in key:
        raise InvalidValue(f"the {name} holds a NUL character")
    return key
