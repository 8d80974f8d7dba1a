"""Keys in files: their limits, and the apostrophe that keeps a spreadsheet from running one."""

import re

from recency.core.values import MAX_KEY_LENGTH

ITEM_HEADINGS = (
    "item_id", "product_id", "sku", "product", "stock_code", "product_code", "article_id",
    "variant_id", "item_key",
)  # fmt: skip
ANCHOR_HEADINGS = ("anchor_id", "anchor_item", "source_item", "from_item")

_FORMULA = re.compile(r"'*[=+\-@\s]")


def escape_key(key: str) -> str:
    return f"'{key}" if _FORMULA.match(key) else key


def parse_key(name: str, text: str) -> str:
    """Undoes ``escape_key``, and leaves every other key as it was typed."""
    if text[:1] == "'" and _FORMULA.match(text):
        text = text[1:]
    return checked_key(name, text)


def parse_keys(name: str, texts: list[str]) -> list[str]:
    joined = "".join(texts)
    if "'" in joined or "\0" in joined or max(map(len, texts), default=0) > MAX_KEY_LENGTH:
        return [parse_key(name, text) for text in texts]
    return texts


def checked_key(name: str, key: str) -> str:
    if len(key) > MAX_KEY_LENGTH:
        raise ValueError(f"the {name} is longer than {MAX_KEY_LENGTH} characters")
    if "\0" in key:
        raise ValueError(f"the {name} holds a NUL character")
    return key
