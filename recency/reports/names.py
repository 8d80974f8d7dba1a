"""Products by name and picture, for people. Without a product model, keys stand in."""

from collections.abc import Iterable

from recency import catalogue
from recency.catalogue.descriptions import Description, describable, describe
from recency.storage.failures import errors_logged

_PARTS = ("name", "picture")


def described(keys: Iterable[str]) -> dict[str, Description]:
    """Names and pictures. A key stands in for a product that cannot be found."""
    known = {key: Description(name=key) for key in keys}
    if catalogue.is_configured():
        with errors_logged("describe products"):
            found = catalogue.by_key(describable(catalogue.all_products(), _PARTS), known)
            known |= {key: describe(product, _PARTS) for key, product in found.items()}
    return known
