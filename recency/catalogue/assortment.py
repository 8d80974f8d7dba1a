"""What the shop's products can be chosen by: their categories, tags and prices."""

from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from itertools import accumulate
from time import monotonic
from typing import Any

from django.apps import apps
from django.db.models import CharField, DecimalField, Model, Q
from django.db.models.signals import post_save
from django.utils.functional import Promise
from django.utils.translation import get_language

from recency import conf
from recency.catalogue.descriptions import describable, describe, guessed_labels, hook_parts
from recency.catalogue.guessing import (
    LISTS,
    guesses,
    label_sources,
    price_fields,
    relations,
    variant_prices,
)
from recency.catalogue.labels import SEPARATOR, Label, Tree, label_of, row_key
from recency.catalogue.languages import in_all_languages, translation_relations
from recency.catalogue.products import Products, all_products
from recency.models.rules import split_reference

MOST_DESCRIBED = 1000
"""Where no field holds a part, so many products are described to find it."""

_FRESH_SECONDS = 15
_HOOK_SAMPLE = 20

_saves: Counter[type] = Counter()
"""How often this process has saved a row of each model of labels."""


def _count_save(sender: type, **kwargs: object) -> None:
    _saves[sender] += 1


class Assortment:
    """Reads the shop's tables of categories when it needs them, and keeps them.

    A ``part`` is "categories" or "tags". A ``reference`` names a label as a rule does: one row by
    its key, or all that have a name or a path. It covers their descendants too.
    """

    def __init__(self) -> None:
        self._made_at, self._saves = monotonic(), _saves.total()
        self._trees: dict[Any, Tree] = {}
        self._values: dict[tuple[Any, str], list[Any]] = {}

    @property
    def is_stale(self) -> bool:
        return monotonic() - self._made_at > _FRESH_SECONDS or self._saves != _saves.total()

    # Judging labels that are at hand.

    def lineage(self, label: Label) -> list[str]:
        """Its key, and then those of its ancestors."""
        if label.row is not None:
            return self._tree(label.row._meta.model).lineage(label.key)
        steps = label.key.split(SEPARATOR)
        return list(accumulate(steps, lambda path, step: path + SEPARATOR + step))[::-1]

    def is_under(self, label: Label, reference: str) -> bool:
        name, key = split_reference(reference)
        return key in self.lineage(label) if key else name.casefold() in self._names(label)

    def _names(self, label: Label) -> set[str]:
        """All that a label or its ancestors may be called, in any of the shop's languages."""
        if label.row is None:
            wordings = set(self._translated_choices.get(label.key, ()))
            for text in filter(None, (label, *label.translations)):
                wordings.update(self.lineage(label_of(text)))
            return wordings
        model = label.row._meta.model
        tree, names, rows = self._tree(model), [str(label)], [label.row]
        if not tree.is_flat or translation_relations(model):
            known = [tree.labels[key] for key in tree.lineage(label.key) if key in tree.labels]
            for one in known:
                names += [one, tree.path(one.key), *tree.translations(one.key)]
            rows = [one.row for one in known if one.row is not None]
        if not translation_relations(model):
            names += [str(row) for row in rows if not getattr(row, "name", None)]
        return {name.casefold() for name in names}

    @cached_property
    def _translated_choices(self) -> dict[str, set[str]]:
        """For each wording of a choice that gettext translates, all its wordings."""
        found: dict[str, set[str]] = {}
        for field in filter(None, [*_source_fields("categories"), *_source_fields("tags")]):
            for _, shown in getattr(field, "flatchoices", ()):
                if isinstance(shown, Promise):
                    wordings = {text.casefold() for text in in_all_languages(shown)}
                    found |= dict.fromkeys(wordings, wordings)
        return found

    def _tree(self, model: Any) -> Tree:
        """A tree holds its names in the language in which it was read."""
        concrete, language = model._meta.concrete_model, get_language()
        if (concrete, language) not in self._trees:
            post_save.connect(_count_save, sender=model)
            self._trees[concrete, language] = Tree(concrete)
        return self._trees[concrete, language]

    # Choosing products in the database.

    def having(self, part: str, reference: str) -> Q | None:
        """The products with this label. None if only their descriptions can tell."""
        fields = self._fields(part)
        return None if fields is None else self._having(fields, [reference])

    def priced(self, least: Decimal | None, greatest: Decimal | None) -> Q | None:
        """The products in this range. None if only their descriptions can tell."""
        model: Any = conf.product_model()
        name = guesses(model).get("price", "")
        plain = any(f.name == name and isinstance(f, DecimalField) for f in model._meta.fields)
        if not plain or name.endswith(("cents", "pence")) or price_fields(model, name).reduced:
            return None
        if self._variants_give_prices:
            return None
        limits = {f"{name}__gte": least or 0, f"{name}__lte": greatest}
        given = {lookup: limit for lookup, limit in limits.items() if limit is not None}
        return None if "price" in self._hook_parts else Q(**given)

    @cached_property
    def _variants_give_prices(self) -> bool:
        """Whether some product has no price of its own, and has variants."""
        model: Any = conf.product_model()
        unpriced = all_products().exclude(**{f"{guesses(model)['price']}__gt": 0})
        for relation, _ in variant_prices(model):
            if unpriced.filter(**{f"{relation.name}__isnull": False}).exists():
                return True
        return False

    def beside(self, product: Model) -> Q | None:
        """The products in one of its categories or below. None if no field gives it one."""
        fields = _source_fields("categories")
        if not fields or None in fields or not (own := guessed_labels(product, "categories")):
            return None
        # Its own text may be newer than the values that we have read.
        texts = [(f.name, getattr(product, f.name)) for f in fields if not f.is_relation]
        same = (Q(text) for text in texts if text[1] not in (None, ""))
        return Q(self._having(fields, [one.reference for one in own]), *same, _connector=Q.OR)

    def products_in(self, row: Model) -> Products:
        """Those of a category and its descendants, or of a brand or the like."""
        model, products = row._meta.concrete_model, all_products()
        product_model: Any = products.model
        sources = [*_source_fields("categories"), *_source_fields("tags")]
        for fields in (filter(None, sources), relations(product_model).values()):
            if leading := [f for f in fields if f.is_relation and _rows_of(f) is model]:
                return products.filter(self._having(leading, [label_of(row).reference]))
        raise TypeError(f"No field leads from {product_model._meta.label} to {row._meta.label}.")

    def _having(self, fields: Iterable[Any], references: list[str]) -> Q:
        """With no join, so that no product comes twice."""
        condition = Q(pk__in=[])
        for field in fields:
            values = [value for one in references for value in self._values_under(field, one)]
            chosen = Q(**{f"{field.name}{'__pk' if field.is_relation else ''}__in": values})
            if field.many_to_many or field.one_to_many:
                chosen = Q(pk__in=conf.product_model()._base_manager.filter(chosen).values("pk"))
            condition |= chosen
        return condition

    def _values_under(self, field: Any, reference: str) -> list[Any]:
        if (field, reference) not in self._values:
            if not (key := split_reference(reference)[1]):
                options = self._options(field)
                values = [value for label, value in options if self.is_under(label, reference)]
            elif field.is_relation and key.startswith(prefix := row_key(_rows_of(field), "")):
                branch = self._tree(field.related_model).branch(key)
                values = [one.removeprefix(prefix) for one in branch]
            else:
                values = []
            self._values[field, reference] = values
        return self._values[field, reference]

    def _options(self, field: Any) -> list[tuple[Label, Any]]:
        """Every label that a field can give, and the value that the database holds for it."""
        if field.is_relation:
            labels = self._tree(field.related_model).labels.values()
            return [(label, label.row.pk) for label in labels if label.row is not None]
        if (field, "") not in self._values:
            shown = dict(field.flatchoices)
            held = all_products().order_by().values_list(field.name, flat=True).distinct()
            self._values[field, ""] = [
                (label_of(shown.get(value, value)), value)
                for value in held
                if value not in (None, "")
            ]
        return self._values[field, ""]

    def _fields(self, part: str) -> list[Any] | None:
        """The fields that hold a part. None if the hook or a method has a say in it."""
        fields = _source_fields(part)
        overriding = {part, "category"} if part == "categories" else {part}
        if None in fields or overriding & self._hook_parts:
            return None
        # A hook may give a part for a few products only, which the sample then misses.
        return None if not fields and conf.get("RECENCY_DESCRIBE_PRODUCT") else fields

    # For the admin.

    def choices(self, part: str) -> tuple[dict[str, str], bool]:
        """The path of each label under its reference, and whether these are surely all."""
        if (fields := self._fields(part)) is not None:
            labels, complete = [label for one in fields for label, _ in self._options(one)], True
        else:
            some = describable(all_products(), [part]).order_by()[:MOST_DESCRIBED]
            labels = [label for one in some for label in getattr(describe(one, [part]), part)]
            complete = len(some) < MOST_DESCRIBED
        found = {one.key: one for label in labels for one in self._with_ancestors(label)}
        paths = {label.reference: self._path(label) for label in found.values()}
        return dict(sorted(paths.items(), key=lambda entry: entry[1].casefold())), complete

    def in_words(self, reference: str) -> str:
        """Today's path of the row that it names, or else the name that it holds."""
        name, key = split_reference(reference)
        tree = self._tree_of_key(key)
        return tree.path(key) if tree and key in tree.labels else name

    @property
    def has_prices(self) -> bool:
        model: Any = conf.product_model()
        return "price" in guesses(model) or "price" in self._hook_parts

    def _with_ancestors(self, label: Label) -> list[Label]:
        if label.row is None:
            steps = label.split(SEPARATOR)
            return [label_of(SEPARATOR.join(steps[: n + 1])) for n in range(len(steps))]
        known = self._tree(label.row._meta.model).labels
        return [known[key] for key in self.lineage(label) if key in known]

    def _path(self, label: Label) -> str:
        return label if label.row is None else self._tree(label.row._meta.model).path(label.key)

    def _tree_of_key(self, key: str) -> Tree | None:
        try:
            return self._tree(apps.get_model(key.partition(":")[0]))
        except (LookupError, ValueError):
            return None

    @cached_property
    def _hook_parts(self) -> set[str]:
        if not conf.get("RECENCY_DESCRIBE_PRODUCT"):
            return set()
        sample = describable(all_products(), []).order_by()[:_HOOK_SAMPLE]
        return {part for product in sample for part in hook_parts(product)}


def _source_fields(part: str) -> list[Any]:
    """The field behind each guess, or None where the database cannot compare its labels."""
    model: Any = conf.product_model()
    fields = {
        field.name: field
        for field in model._meta.concrete_fields
        if (isinstance(field, CharField) or field.choices) and field.name not in LISTS
    }
    return [{**fields, **relations(model)}.get(name) for name in label_sources(model, part)]


def _rows_of(relation: Any) -> Any:
    return relation.related_model and relation.related_model._meta.concrete_model
