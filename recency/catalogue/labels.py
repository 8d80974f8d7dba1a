"""Categories and tags, which are both labels on a product, and the trees that they may form."""

from collections.abc import Iterator
from functools import cache, cached_property
from typing import Any

from django.db.models import Model

from recency.catalogue.languages import translated_names, translation_relations
from recency.models.rules import reference_to

SEPARATOR = " > "


class Label(str):
    """The name of a category or a tag. Two of one name differ in their ``key``."""

    key: str
    """For a row, such as ``shop.category:12``. For a text, the text in lower case."""
    row: Model | None
    translations: tuple[str, ...] = ()
    """For a text, what its field holds in all languages."""

    @property
    def reference(self) -> str:
        """What a rule stores to name this label and no other."""
        return str(self) if self.row is None else reference_to(self, self.key)


def label_of(value: object) -> Label:
    if isinstance(value, Label):
        return value
    # The str() of a category in a tree often names its parents, at a query for each.
    title = getattr(value, "title", None) if isinstance(value, Model) else None
    name = getattr(value, "name", None) or title
    if not name and isinstance(value, Model):  # It may have none in the active language.
        name = next(iter(translated_names(value).values()), None)
    label = Label(str(name or value).strip())
    if isinstance(value, Model) and value.pk is not None:
        label.key, label.row = row_key(value._meta.model, value.pk), value
    else:
        label.key, label.row = label.casefold(), None
    return label


def row_key(model: Any, pk: object) -> str:
    return f"{model._meta.concrete_model._meta.label_lower}:{pk}"


class Tree:
    """The rows of one model of labels, read at once. Those of a flat model have no parents."""

    def __init__(self, model: Any) -> None:
        self.model = model

    def lineage(self, key: str) -> list[str]:
        """The key, and then those of its ancestors up to the root."""
        keys = [key]
        while (parent := self._parents.get(keys[-1])) and parent not in keys:
            keys.append(parent)
        return keys

    def branch(self, key: str) -> list[str]:
        """The key, and those of all its descendants."""
        return [key, *(child for child in self._parents if key in self.lineage(child)[1:])]

    def path(self, key: str) -> str:
        """Such as "Books > Fiction"."""
        return SEPARATOR.join(self.labels.get(one, "") for one in reversed(self.lineage(key)))

    def translations(self, key: str) -> set[str]:
        """Returns its name and its path in each language that it is translated into."""
        steps = [self.labels[one] for one in reversed(self.lineage(key)) if one in self.labels]
        names = [translated_names(step.row) if step.row else {} for step in steps]
        found = set()
        for language, name in names[-1].items():
            path = [own.get(language, step) for own, step in zip(names, steps, strict=True)]
            found |= {name, SEPARATOR.join(path)}
        return found

    @cached_property
    def labels(self) -> dict[str, Label]:
        table = self.model._base_manager.order_by()
        rows = list(table.prefetch_related(*translation_relations(self.model)))
        if link := _parent_link(self.model):  # So that a str() that names them makes no query.
            by_target = {getattr(row, link.target_field.attname): row for row in rows}
            for row in rows:
                link.set_cached_value(row, by_target.get(getattr(row, link.attname)))
        return {label.key: label for label in map(label_of, rows)}

    @cached_property
    def _parents(self) -> dict[str, str]:
        pairs = _children_and_parents(self.model)
        return {row_key(self.model, pk): row_key(self.model, parent) for pk, parent in pairs}

    @property
    def is_flat(self) -> bool:
        return not self._parents


def _children_and_parents(model: Any) -> Iterator[tuple[object, object]]:
    rows = model._base_manager.order_by()
    fields = {field.name for field in model._meta.concrete_fields}
    if link := _parent_link(model):
        yield from rows.filter(**{f"{link.name}__isnull": False}).values_list(
            "pk", f"{link.name}__pk"
        )
    elif "path" in fields and hasattr(model, "steplen"):  # A materialised path, from treebeard.
        pks = dict(rows.values_list("path", "pk"))
        for path, pk in pks.items():
            if (above := path[: -model.steplen]) in pks:
                yield pk, pks[above]
    elif fields >= {"tree_id", "lft", "rgt"}:  # Nested sets, from treebeard.
        around: list[tuple[object, int, int]] = []
        for pk, tree, right in rows.order_by("tree_id", "lft").values_list("pk", "tree_id", "rgt"):
            around = [outer for outer in around if outer[1] == tree and outer[2] > right]
            if around:
                yield pk, around[-1][0]
            around.append((pk, tree, right))


@cache
def _parent_link(model: Any) -> Any:
    """A foreign key to the parent, as django-mptt and treebeard's adjacency lists also have."""
    named = getattr(getattr(model, "_mptt_meta", None), "parent_attr", None)
    for field in model._meta.concrete_fields:
        to_itself = field.many_to_one and issubclass(model, field.related_model)
        if to_itself and (field.name == named or "parent" in field.name):
            return field
    return None
