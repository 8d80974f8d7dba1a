"""Finding products by their names."""

from typing import Any

from django.db.models import CharField, Q

from recency.catalogue.languages import NAMING_FIELDS, translated_name_fields
from recency.catalogue.products import Products


def naming_fields(model: Any) -> list[str]:
    """The model's own fields that hold its name; or, where none is called so, all short texts."""
    texts = [field.name for field in model._meta.concrete_fields if isinstance(field, CharField)]
    return [name for name in texts if name in NAMING_FIELDS] or texts


def named_like(products: Products, text: str) -> Products:
    """Returns the products that have every word of the text in their name, in any language."""
    model: Any = products.model
    for word in text.split():
        matches = Q(pk__in=[])
        for field in naming_fields(model):
            matches |= Q(**{f"{field}__icontains": word})
        for relation, field in translated_name_fields(model):
            translated = model._base_manager.filter(**{f"{relation}__{field}__icontains": word})
            matches |= Q(pk__in=translated.values("pk"))  # A join would repeat the product.
        products = products.filter(matches)
    return products
