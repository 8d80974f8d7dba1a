"""A sorted queryset is still the queryset."""

import pickle
from collections import Counter
from random import Random

import pytest
from asgiref.sync import async_to_sync
from django.core.paginator import Paginator
from django.db import connection, transaction
from django.db.models import Count, F, Max, Model, QuerySet, Value, Window
from django.db.models.expressions import RawSQL
from django.db.models.functions import Length, Rank
from django.views.generic import ListView

import recency
from recency.serving import querysets
from recency.serving.querysets import slot_of
from recency.serving.tokens import ShownShelf
from tests.serving.listing import everything, pks, sort
from tests.serving.making import did, selects
from tests.shop.models import Department, OrderLine, Product

on_postgresql = pytest.mark.skipif(connection.vendor != "postgresql", reason="needs PostgreSQL")


def either(*pk_lists):
    first, *others = (Product.objects.filter(pk__in=some) for some in pk_lists)
    return first.union(*others)


def test_it_stays_a_queryset(liked, rf):
    products = recency.sort_products(everything())
    assert pks(products.filter(category="a")[:2]) == [12, 20]
    assert list(products.values_list("pk", flat=True)) == pks(products.iterator()) == liked
    assert pks(pickle.loads(pickle.dumps(products))) == liked
    assert pks(products.reverse()[:2]) == [1, 2]
    assert [slot_of(product) for product in products.order_by("pk")[:2]] == [None, None]
    view = ListView.as_view(queryset=products, paginate_by=2)
    assert pks(view(rf.get("/?page=2")).context_data["page_obj"]) == [12, 20]


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: everything().filter(pk__lt=5).distinct(), [3, 4, 2, 1]),
        (lambda: everything().annotate(n=Count("orderline")).filter(n=0, pk__lt=5), [3, 4, 2, 1]),
        (lambda: everything().annotate(rank=Value(1)).order_by("rank", "pk")[:4], [3, 1, 2, 4]),
        (lambda: everything().reverse().filter(pk__lt=5), [3, 1, 2, 4]),
        (lambda: Product.objects.filter(pk=1).union(Product.objects.filter(pk=3)), [3, 1]),
        (lambda: either([1, 2], [3]).order_by("-name"), [3, 2, 1]),
        (lambda: everything()[16:], [3, 4, 2, 1]),
        (lambda: everything().none(), []),
    ],
)
def test_the_shops_own_ways_of_choosing(liked, make, expected):
    assert sort(make()) == expected
    for start in range(4):
        assert pks(recency.sort_products(make())[start : start + 1]) == expected[start : start + 1]


def test_any_new_ordering_replaces_ours(liked):
    products = recency.sort_products(everything())
    assert pks(products.order_by("-pk")[:2]) == [20, 19]
    assert (products.earliest("-pk").pk, products.first().pk, products.last().pk) == (20, 7, 1)


def test_a_queryset_with_no_order_now_has_one(liked):
    products = recency.sort_products(Product.objects.all())
    assert (products.ordered, products.first().pk, pks(products[3:5])) == (True, 7, [1, 2])


def test_the_models_own_ordering_follows_ours(liked, monkeypatch):
    monkeypatch.setattr(Product._meta, "ordering", ["-pk"])
    assert pks(recency.sort_products(Product.objects.all())) == liked


@pytest.mark.logs_errors
def test_a_page_that_is_sorted_again_keeps_its_products(liked):
    assert sort(recency.sort_products(everything())[:2]) == [7, 3]
    assert sort(recency.sort_products(everything()[10:])[:2]) == [7, 3]


def test_facets_count_products(liked):
    facets = recency.sort_products(Product.objects.all()).values_list("category")
    assert sorted(facets.annotate(Count("pk"))) == [("a", 10), ("b", 10)]
    assert sorted(facets.distinct()[:5]) == [("a",), ("b",)]


def test_values_are_in_our_order_while_each_row_is_a_product(liked):
    products = recency.sort_products(everything())
    counted = products.annotate(n=Count("orderline")).values_list("name", "n")
    assert counted[0] == ("Product 7", 0)
    assert products.values("pk", "name").distinct()[0]["pk"] == 7
    assert recency.sort_products(either([1], [3])).values("name", "id")[0]["id"] == 3
    assert list(recency.sort_products(everything()[17:]).values_list("pk", flat=True)) == [3, 2, 1]


def test_rows_that_a_join_repeats_are_each_on_one_page(liked):
    for order, pk in enumerate([7, 7, 7, 3, 3, 12, 12, 5]):
        OrderLine.objects.create(order=order, product_id=pk)
    pages = Paginator(recency.sort_products(everything().filter(orderline__order__gte=0)), 3)
    assert [pks(page) for page in pages] == [[7, 7, 7], [3, 3, 12], [12, 5]]


def test_a_slice_is_ours_in_a_subquery_too(liked):
    first = recency.sort_products(everything())[:2]
    assert first.aggregate(most=Max("pk")) == {"most": 7}


def test_the_shops_own_class_and_prefetches_stay(liked):
    class Own(QuerySet):
        def odd(self):
            return self.filter(category="b")

    products = recency.sort_products(Own(Product).prefetch_related("orderline_set")).odd()[:3]
    assert selects(lambda: [list(one.orderline_set.all()) for one in products]) <= 3
    assert pks(products) == [7, 3, 1]


@pytest.mark.parametrize("make", [lambda: everything()[16:], lambda: either([1, 2], [3, 4])])
def test_a_sorted_slice_or_union_may_still_be_filtered(liked, make):
    products = recency.sort_products(make())
    assert pks(products.filter(category="b").prefetch_related("orderline_set")) == [3, 1]
    assert pks(products.order_by("pk")) == [1, 2, 3, 4]
    assert pks(products.iterator())[0] == 3


def test_a_sorted_union_can_be_reversed(liked):
    assert pks(recency.sort_products(either([1, 2], [3]).order_by("pk")).reverse()) == [2, 1, 3]


def test_a_later_page_of_a_slice_is_signed_with_its_own_offset(liked):
    [product] = recency.sort_products(everything()[16:])[1:2]
    shown = ShownShelf.of(slot_of(product).token)
    assert (shown.items, shown.offset) == (("4",), 1)


@pytest.mark.parametrize(
    "make",
    [lambda: everything().only("name"), lambda: everything().defer("sku")[:15]],
)
def test_a_deferred_key_costs_no_query(products, settings, make):
    settings.RECENCY_PRODUCT_KEY = "sku"
    did("earlier", sku := str(products[9].sku))
    recency.run()
    page = recency.sort_products(make())[:1]
    assert selects(lambda: list(page)) == 1
    assert ShownShelf.of(slot_of(page[0]).token).items == (sku,)


@pytest.mark.logs_errors
@pytest.mark.parametrize(
    ("before", "after", "reason"),
    [
        (lambda: either(range(9), range(5, 12)), None, "more than 10 products"),
        (lambda: Product.objects.values("category").distinct(), None, "groups of products"),
        (lambda: everything().values("name")[:3], None, "leave out the pk"),
        (lambda: everything().extra(order_by=["name"]), None, "extra()"),
        (Product.objects.all, lambda rows: rows.union(Product.objects.all()), "after sorting"),
        pytest.param(
            lambda: Product.objects.order_by("category", "pk"),
            lambda rows: rows.distinct("category"),
            "Call it before",
            marks=on_postgresql,
        ),
    ],
)
def test_where_we_cannot_sort_the_log_says_why(liked, caplog, monkeypatch, before, after, reason):
    monkeypatch.setattr(querysets, "MOST_IN_MEMORY", 10)
    after = after or (lambda rows: rows)
    assert list(after(recency.sort_products(before()))) == list(after(before()))
    [record] = caplog.records
    assert (record.levelname, reason in record.message) == ("WARNING", True)


def test_a_shops_tests_are_told_what_cannot_be_sorted(liked, settings):
    settings.RECENCY_STRICT = True
    with pytest.raises(recency.RecencyError, match="groups of products"):
        recency.sort_products(Product.objects.values("category").distinct())
    assert len(recency.sort_products(Product.objects.all()).values("category").distinct()) == 2


def test_a_prefetched_relation_is_sorted_and_left_as_it_was(garments):
    did("earlier", 3)
    recency.run()
    tops = Department.objects.prefetch_related("garment_set").get(name="Tops")
    assert pks(recency.sort_products(tops.garment_set)) == [3, 1, 2, 4]
    assert pks(tops.garment_set.all().filter()[:1]) == [1]


@on_postgresql
def test_distinct_with_server_side_binding(liked, monkeypatch):
    from django.db.backends.postgresql.base import ServerBindingCursor

    monkeypatch.setattr(connection.connection, "cursor_factory", ServerBindingCursor)
    products = recency.sort_products(everything().annotate(n=Count("orderline")).distinct())
    assert (pks(products), pks(products[:2])) == (liked, [7, 3])


def test_what_version_3_pickled_into_a_cache_still_opens():
    """A whole queryset's pickle holds Django's version, so these are only its parts of ours."""
    module = b"crecency.serving.querysets\n"
    for name in (b"_ListingIterable", b"_IsAmong", b"_Place", b"ListedSlot"):
        assert isinstance(pickle.loads(module + name + b"\n."), type)
    assert pickle.loads(module + b"_Sorting\n((V7\ntN(ttR.").keys == ("7",)


def test_an_async_view_can_sort(liked):
    async def view():
        products = await recency.asort_products(everything())
        page = [product.pk async for product in products[:2]]
        return page, [product.pk async for product in products.aiterator()]

    assert async_to_sync(view)() == ([7, 3], liked)


# Any chain of the usual methods.

CHAINS = 250
PRODUCT_STEPS = {
    "filter": lambda rows: rows.filter(pk__gt=2),
    "exclude": lambda rows: rows.exclude(pk=7),
    "join": lambda rows: rows.filter(orderline__order__gt=0),
    "distinct": lambda rows: rows.distinct(),
    "distinct on": lambda rows: rows.order_by("category", "pk").distinct("category"),
    "distinct on pk": lambda rows: rows.distinct("pk"),
    "order": lambda rows: rows.order_by("category", "-pk"),
    "order by a join": lambda rows: rows.order_by("orderline__order", "pk"),
    "no order": lambda rows: rows.order_by(),
    "reverse": lambda rows: rows.reverse(),
    "annotate": lambda rows: rows.annotate(letters=Length("name")),
    "count": lambda rows: rows.annotate(n=Count("pk")),
    "count lines": lambda rows: rows.annotate(lines=Count("orderline")).filter(lines__lt=3),
    "window": lambda rows: rows.annotate(nth=Window(Rank(), order_by=F("pk").desc())),
    "raw window": lambda rows: rows.annotate(total=RawSQL("COUNT(*) OVER ()", [])),
    "only": lambda rows: rows.only("name"),
    "defer": lambda rows: rows.defer("sku"),
    "prefetch": lambda rows: rows.prefetch_related("orderline_set"),
    "values": lambda rows: rows.values("category"),
    "values with pk": lambda rows: rows.values("pk", "category"),
    "all values": lambda rows: rows.values(),
    "flat": lambda rows: rows.values_list("category", flat=True),
    "or": lambda rows: rows | Product.objects.filter(pk=1),
    "and": lambda rows: Product.objects.filter(pk__gt=1) & rows,
    "union": lambda rows: rows.union(Product.objects.filter(pk__lt=5)),
    "union all": lambda rows: Product.objects.filter(pk__lt=5).union(rows, all=True),
    "difference": lambda rows: rows.difference(Product.objects.filter(pk=3)),
    "subquery": lambda rows: Product.objects.filter(pk__in=rows.values("pk")),
}
BEFORE_ONLY = {"slice": lambda rows: rows.order_by("-pk")[2:15]}
STEPS = PRODUCT_STEPS | BEFORE_ONLY


def comparable(rows):
    found = []
    for row in rows:
        if isinstance(row, Model):
            row = {name: getattr(row, name, None) for name in ("pk", "n", "lines", "nth", "total")}
        found.append(repr(row))
    return found


def chained(names, rows):
    for name in names:
        rows = STEPS[name](rows)
    return rows


@pytest.mark.logs_errors
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(("key", "ordering"), [("pk", []), ("sku", ["-name"])])
def test_any_chain_of_methods_gives_the_same_rows(
    products, settings, caplog, monkeypatch, key, ordering
):
    settings.RECENCY_PRODUCT_KEY = key
    monkeypatch.setattr(Product._meta, "ordering", ordering)
    for number, pk in enumerate([7, 7, 7, 3, 3, 12, 5, 18]):
        did(f"earlier-{number}", getattr(products[pk], key))
        OrderLine.objects.create(order=number + 1, product_id=pk)
    recency.run()
    random, tried, moved = Random(key), 0, 0
    for _ in range(CHAINS):
        before = random.sample(list(STEPS), random.randint(0, 3))
        after = random.sample(list(PRODUCT_STEPS), random.randint(0, 3))
        try:
            with transaction.atomic():
                list(chained(before, Product.objects.all()))
                own = chained(before + after, Product.objects.all())
                expected, count = comparable(own.all()), own.count()
        except Exception:
            continue  # Django or this database refuses it without us too.
        ours = chained(after, recency.sort_products(chained(before, Product.objects.all())))
        found, size = comparable(ours.all()), random.choice([2, 5])
        assert (Counter(found), ours.count()) == (Counter(expected), count), (before, after)
        pages = [ours[start : start + size] for start in range(0, len(found), size)]
        if (ours.ordered and not own.ordered) or found != expected:
            paged = comparable(row for page in pages for row in page)
            assert Counter(paged) == Counter(expected), (before, after)
        assert "Could not" not in caplog.text, (before, after)
        tried, moved = tried + 1, moved + (found != expected)
    assert (tried > CHAINS / 3, moved > tried / 5) == (True, True)
