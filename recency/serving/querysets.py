"""A shop's queryset that is read in our order.

Its query stays as the shop wrote it, so counts, facets, unions and subqueries cannot tell that it
is sorted. Our order is added only once rows are sliced or read, and only if they are products.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from django.db import NotSupportedError
from django.db.models import Model, OrderBy, QuerySet
from django.db.models.expressions import RawSQL
from django.db.models.query import ModelIterable

from recency import catalogue, conf
from recency.catalogue import Products
from recency.core.errors import RecencyError
from recency.core.values import MAX_SHELF_LENGTH
from recency.serving.places import IsAmong, Place
from recency.serving.tokens import ShownShelf
from recency.storage.database import chunks

logger = logging.getLogger("recency")

MOST_IN_MEMORY = 1000
"""Of a closed queryset, which is read whole for each page."""

_SPARE = 24
"""Keys beyond a page's end, in case some products have gone since the order was made."""


class Unsortable(RecencyError):
    """Says why the shop's own order stands."""

    def report(self) -> None:
        if conf.get("RECENCY_STRICT"):
            raise self
        logger.warning("A listing keeps the shop's own order: %s.", self)


class ListedSlot(NamedTuple):
    """What a product of a listing carries, so that a template can have its clicks reported."""

    token: str
    position: int
    is_tested: bool


class ClosedRows(NamedTuple):
    """What a slice, a union or a DISTINCT ON holds. Another ORDER BY would change that, or fail."""

    keys: Mapping[object, str]
    """By ``pk``, in the shop's own order."""
    low_mark: int
    high_mark: int | None


class _Sorting(NamedTuple):
    keys: Sequence[str]
    listing: ShownShelf
    """With no items, as only a page of the listing has those."""
    standard_ordering: bool
    """Django's flag when the queryset was sorted. ``reverse`` turns it."""
    closed: ClosedRows | None = None


class _Ordering(tuple[Any, ...]):
    """A query's ``order_by``, which carries our sorting. Whatever replaces one replaces both."""

    sorting: _Sorting


def check_sortable(products: Products) -> ClosedRows | None:
    """Raises ``Unsortable`` if we cannot sort it cheaply and safely. Reads a closed one's rows."""
    query = products.query
    if query.is_sliced and _sorting_of(query):
        raise Unsortable("it is a slice of a sorted listing")
    if not _is_closed(query):
        _check_open(query)
        return None
    pk_of = _pk_reader(query)
    rows = list(_plain(products)[: MOST_IN_MEMORY + 1])
    if len(rows) > MOST_IN_MEMORY:
        raise Unsortable(
            f"it is a slice, a union or a DISTINCT ON of more than {MOST_IN_MEMORY} products. "
            "Slice it after sorting, or combine querysets with | or pk__in"
        )
    pks = [pk_of(row) for row in rows]
    same = products.model._base_manager.using(products.db).filter(pk__in=pks).order_by()
    found = dict(same.values_list("pk", catalogue.key_field().name))
    keys = {pk: str(found[pk]) for pk in pks if found.get(pk) is not None}
    return ClosedRows(keys, query.low_mark, query.high_mark)


def sortable_copy(products: Products) -> Products:
    """The same queryset, of a class that can be given our order."""
    same = products.all().all()  # A manager's all() gives its prefetched queryset, and no copy.
    if not isinstance(same, _Sorted):
        same.__class__ = _sorted_class(type(same))
    return same


def put_first(
    products: Products, keys: Sequence[str], listing: ShownShelf, closed: ClosedRows | None
) -> None:
    """Has a ``sortable_copy`` give the products with these keys first, and then the others."""
    query = products.query
    _set_ordering(query, query.order_by, _Sorting(keys, listing, query.standard_ordering, closed))


def mark_slots(
    products: Sequence[Model],
    listing: ShownShelf,
    offset: int,
    key_of: Callable[[Model], str] = catalogue.own_key,
) -> None:
    """Signs a page of a listing as shelves of the greatest length, most often as one."""
    for number, some in enumerate(chunks(products, MAX_SHELF_LENGTH)):
        items = tuple(map(key_of, some))
        token = listing._replace(items=items, offset=offset + number * MAX_SHELF_LENGTH).token()
        for position, product in enumerate(some, 1):
            vars(product)["_recency_slot"] = ListedSlot(token, position, bool(listing.trial))


def slot_of(product: object) -> ListedSlot | None:
    slot = getattr(product, "_recency_slot", None)
    return slot if isinstance(slot, ListedSlot) else None


# The queryset.

_Queryset = QuerySet[Any] if TYPE_CHECKING else object


def _reopening(name: str) -> Any:
    """A queryset's method that also works on a sorted slice or union, where Django refuses it.

    Shops may rely on that, as ``sort_products`` promises a queryset "for further filters".
    """

    def method(self: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            return getattr(super(_Sorted, self), name)(*args, **kwargs)
        except (TypeError, NotSupportedError):
            query = self.query
            if not (query.default_cols and (query.is_sliced or query.combinator)):
                raise
            return getattr(_reopened(self), name)(*args, **kwargs)

    return method


class _Sorted(_Queryset):  # type: ignore[misc, valid-type]
    """Is mixed into the class of the shop's queryset, whose own methods all stay."""

    filter, exclude, order_by = map(_reopening, ["filter", "exclude", "order_by"])
    annotate, distinct, reverse = map(_reopening, ["annotate", "distinct", "reverse"])
    select_related, prefetch_related = map(_reopening, ["select_related", "prefetch_related"])
    only, defer = map(_reopening, ["only", "defer"])

    @property
    def ordered(self) -> bool:
        sorting = _sorting_of(self.query)
        if sorting and sorting.keys and _holds_products(self.query):
            return True
        return bool(super().ordered)

    def __getitem__(self, index: Any) -> Any:
        """A slice is ordered at once, because it may become a subquery."""
        found = super().__getitem__(index)
        if isinstance(found, QuerySet) and found.query.is_sliced:
            _add_our_order(found.query)
        return found

    def iterator(self, *args: Any, **kwargs: Any) -> Any:
        sorting, same = _sorting_of(self.query), self.all()
        if sorting and sorting.closed:
            return iter(same)
        _add_our_order(same.query)
        return super(_Sorted, same).iterator(*args, **kwargs)

    def aiterator(self, *args: Any, **kwargs: Any) -> Any:
        sorting, same = _sorting_of(self.query), self.all()
        if sorting and sorting.closed:
            return aiter(same)
        _add_our_order(same.query)
        return super(_Sorted, same).aiterator(*args, **kwargs)

    def _fetch_all(self) -> None:
        """Django's one way to a queryset's rows, for which it has no public name."""
        if self._result_cache is None:  # type: ignore[has-type]
            try:
                self._result_cache = _read(self)
            except Unsortable as reason:
                if _holds_products(self.query):  # Nobody expects a facet in our order.
                    reason.report()
        super()._fetch_all()

    def __reduce__(self) -> Any:
        return _unpickled, (type(self).__bases__[1],), self.__getstate__()


@cache
def _sorted_class(own: type) -> Any:
    return type(own.__name__, (_Sorted, own), {})


def _unpickled(own: type) -> Any:
    return object.__new__(_sorted_class(own))


# Querysets that version 3 pickled into a shop's cache name these, and a _Sorting of three fields.
_ListingIterable, _IsAmong, _Place = ModelIterable, IsAmong, Place


def _reopened(products: Products) -> Products:
    """The products of a slice or a union, in a queryset that chooses them by their ``pk``."""
    pks, same = [product.pk for product in _plain(products)], products.all()
    if products.query.combinator:
        same.query = products.model._base_manager.order_by(*products.query.order_by).query
        same.query.standard_ordering = products.query.standard_ordering
    same.query.clear_limits()
    if sorting := _sorting_of(products.query):
        _set_ordering(same.query, same.query.order_by, sorting._replace(closed=None))
    return same.filter(pk__in=pks)


# What a query allows.


def _sorting_of(query: Any) -> _Sorting | None:
    return getattr(query.order_by, "sorting", None)


def _is_closed(query: Any) -> bool:
    return bool(query.is_sliced or query.combinator or query.distinct_fields)


def _holds_products(query: Any) -> bool:
    """Whether each row is of one product, and does not stand for several."""
    if query.default_cols:
        return True
    if query.distinct and not _include_pk(query.select, query):
        return False
    return not isinstance(query.group_by, tuple) or _include_pk(query.group_by, query)


def _include_pk(columns: Sequence[Any], query: Any) -> bool:
    pk = query.model._meta.pk
    return any(getattr(c, "target", None) == pk and c.alias == query.base_table for c in columns)


def _check_open(query: Any) -> None:
    """Raises ``Unsortable`` unless our order can lead its ORDER BY and change none of its rows."""
    if not _holds_products(query):
        raise Unsortable("its rows are groups of products")
    if query.distinct_fields:
        raise Unsortable("distinct() was given fields after sorting. Call it before")
    if query.extra_order_by:
        raise Unsortable("it is ordered by extra()")


def _pk_reader(query: Any) -> Callable[[Any], object]:
    """A function that gives a row's ``pk``. Raises ``Unsortable`` if the rows have none."""
    if query.default_cols and not any(part.values_select for part in query.combined_queries):
        return lambda row: row.pk
    pk = query.model._meta.pk
    names = query.selected or [*query.extra_select, *query.values_select]
    for column, name in enumerate(names):
        if name in ("pk", pk.name, pk.attname):
            return lambda row: _cell(row, name, column)
    raise Unsortable("it is a slice, a union or a DISTINCT ON whose values() leave out the pk")


def _cell(row: Any, name: str, column: int) -> object:
    if isinstance(row, dict):
        return row[name]
    return row[column] if isinstance(row, tuple) else row


# Ordering and reading.


def _set_ordering(query: Any, terms: Sequence[Any], sorting: _Sorting) -> None:
    query.order_by = _Ordering(terms)
    query.order_by.sorting = sorting


def _add_our_order(query: Any) -> None:
    """Puts our order before the query's own, unless it is there or does not belong there."""
    sorting = _sorting_of(query)
    if not sorting or not sorting.keys or sorting.closed or _has_our_order(query):
        return
    try:
        _check_open(query)
    except Unsortable:
        return  # The reason is logged when the rows are read.
    own = query.order_by
    if not own and query.default_ordering and not query.group_by:
        own = query.model._meta.ordering
    _set_ordering(query, (_by_place(sorting.keys, sorting), *own, "pk"), sorting)


def _by_place(keys: Sequence[str], sorting: _Sorting) -> OrderBy:
    return OrderBy(Place(tuple(keys)), descending=not sorting.standard_ordering)


def _has_our_order(query: Any) -> bool:
    return any(isinstance(getattr(term, "expression", None), Place) for term in query.order_by)


def _plain(products: Products) -> Products:
    """A copy that is read as Django would read it, and prefetches nothing."""
    same: Any = products.all()
    same.query.order_by = tuple(same.query.order_by)
    same._prefetch_related_lookups = ()  # A union refuses prefetch_related(None).
    return same  # type: ignore[no-any-return]


def _read(products: Products) -> list[Any] | None:
    """The rows in our order, with their slots. None if the shop has ordered them anew."""
    query = products.query
    if not (sorting := _sorting_of(query)):
        if not query.order_by and any(map(_sorting_of, query.combined_queries)):
            raise Unsortable("it was combined with another after sorting. Sort the result instead")
        return None
    key_of: Callable[[Model], str] = catalogue.own_key
    if closed := sorting.closed:
        rows, offset = _read_closed(products, sorting, closed), query.low_mark - closed.low_mark

        def key_of(product: Model) -> str:
            return closed.keys.get(product.pk, "")
    else:
        rows, offset = _read_open(products, sorting), query.low_mark
    if rows and isinstance(rows[0], Model) and query.standard_ordering == sorting.standard_ordering:
        mark_slots(rows, sorting.listing, offset, key_of)
    return rows


def _read_closed(products: Products, sorting: _Sorting, closed: ClosedRows) -> list[Any]:
    """Reads all that the shop's own query gives, and sorts and slices that in memory."""
    query, pk_of = products.query, _pk_reader(products.query)
    whole = _plain(products)
    whole.query.low_mark, whole.query.high_mark = closed.low_mark, closed.high_mark
    places = {key: place for place, key in enumerate(sorting.keys)}
    rows = sorted(
        whole,
        key=lambda row: places.get(closed.keys.get(pk_of(row), ""), len(places)),
        reverse=query.standard_ordering != sorting.standard_ordering,
    )
    end = None if query.high_mark is None else query.high_mark - closed.low_mark
    return rows[query.low_mark - closed.low_mark : end]


def _read_open(products: Products, sorting: _Sorting) -> list[Any]:
    _check_open(products.query)
    ordered = products.all()
    _add_our_order(ordered.query)
    _load_key(ordered.query)
    return _early_page(ordered, sorting) or list(_plain(ordered))


def _load_key(query: Any) -> None:
    """Keeps ``only`` and ``defer`` from leaving out the key, which each slot is signed with."""
    names, are_deferred = query.deferred_loading
    key = {catalogue.key_field().name}
    if names:
        query.deferred_loading = (names - key if are_deferred else names | key), are_deferred


def _early_page(ordered: Products, sorting: _Sorting) -> list[Any]:
    """Fetches a page by its products' keys, so that the database sorts only a few rows.

    Gives nothing if those keys do not fill it, as after a further filter.
    """
    query = ordered.query
    start, end = query.low_mark, query.high_mark
    is_reversed = query.standard_ordering != sorting.standard_ordering
    if not end or end > len(sorting.keys) or is_reversed or _may_have_window(query):
        return []
    keys, few = sorting.keys[: end + _SPARE], _plain(ordered)
    few.query.clear_limits()
    few.query.order_by = (_by_place(keys, sorting), *query.order_by[1:])
    rows = list(few.filter(IsAmong(keys))[start:end])
    return rows if len(rows) == end - start else []


def _may_have_window(query: Any) -> bool:
    """Whether a row's values may depend on which other rows the query gives."""
    if query.extra or query.where.contains_over_clause:
        return True
    for annotation in query.annotations.values():
        if annotation.contains_over_clause:
            return True
        if any(isinstance(part, RawSQL) for part in getattr(annotation, "flatten", tuple)()):
            return True
    return False
