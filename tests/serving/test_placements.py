import re

import pytest

import recency
from recency.models import Placement, Rule
from recency.serving.tokens import ShownShelf
from tests.making import ranked
from tests.serving.making import did, render, selects, shown, two_ways
from tests.shop.models import Product


def on_page(html):
    return [int(pk) for pk in re.findall(r'href="/products/(\d+)/"', html)]


@pytest.mark.parametrize("kind", Placement.Kind.values)
def test_each_kind_is_one_line_in_a_template_in_python_and_in_json(products, client, kind):
    expected = shown(1, placement=kind)
    assert len(expected) == (0 if kind in ("recently-viewed", "buy-again") else 6)
    assert on_page(render(f'{{% recommendations 1 placement="{kind}" %}}')) == expected
    answer = client.get(f"/recency/api/recommendations/?anchor=1&placement={kind}").json()
    assert [int(item["key"]) for item in answer["items"]] == expected
    assert ShownShelf.of(answer["shelf"]).placement == kind


def test_trending_and_best_sellers_fade(products):
    for number in range(9):
        did(f"earlier-{number}", 2, ("purchase", 3), ago=50 * 86_400)
    for number in range(4):
        did(f"today-{number}", 4, *[5][:number], *[("purchase", 6)][:number])
    recency.run()
    trending = shown(placement="trending")
    assert (trending[0], 5 in trending, 2 in trending) == (4, True, False)
    assert shown(placement="best-sellers") == [6, 3]


def test_new_shows_the_latest(products):
    assert shown(placement="new", count=3) == [20, 19, 18]


def test_a_visitors_own_kinds_show_nothing_else(products, recommender):
    Rule.objects.create(recommender=recommender, action="pin", item="20", slot=1)
    did("shopper", ("purchase", 7), ("purchase", 8), ago=9 * 86_400)
    did("shopper", 3, 4, 3, 1, ("purchase", 7), ("purchase", 9))
    assert shown(1, placement="recently-viewed", visitor="shopper") == [3, 4]
    assert shown(placement="buy-again", visitor="shopper") == [7, 9, 8]
    assert shown(placement="recently-viewed", history=[5, 6]) == [6, 5]


@pytest.mark.parametrize("preset", ["adaptive", "paper"])
def test_for_you_goes_on_from_the_latest_products(products, preset):
    recency.configure(preset=preset, organic=True, exploration=0)
    for number in range(9):
        did(f"earlier-{number}", 7, 8, ago=7200)
    two_ways()
    assert shown(placement="for-you", history=[7], count=1) == [8]


@pytest.mark.django_db(transaction=True)
def test_bought_together_takes_a_whole_cart(products):
    for number, order in enumerate([(1, 5)] * 3 + [(1, 7), (2, 7), (1, 2)] * 2):
        recency.record_purchase(None, order, order=number)
    recency.run()
    assert shown(1, placement="bought-together")[0] == 5
    assert set(shown([1, 2], placement="bought-together")) == {5, 7}
    assert shown([], placement="bought-together") == []


@pytest.mark.parametrize("kind", ["related", "bought-together", "trending", "best-sellers", "new"])
def test_within_fills_a_shelf_from_a_small_category_of_a_large_catalogue(products, kind):
    Product.objects.bulk_create(Product(pk=pk, category="large") for pk in range(21, 900))
    small = Product.objects.filter(pk__range=(500, 507))
    for shopper in "abcd":
        did(shopper, *[("purchase", pk) for pk in [507, *range(21, 450)][shopper == "d" :]])
    recency.run()
    shelf = shown(1, placement=kind, within=small)
    assert (shelf[0], set(shelf) <= set(range(500, 508))) == (507, True)
    assert len(shelf) == (1 if kind in ("trending", "best-sellers") else 6)
    assert set(shown(1, placement=kind, within=small.order_by("pk")[:2])) == {500, 501}
    assert shown(1, placement=kind, within=[products[9]]) == [9]


def test_the_shelves_of_a_page_share_no_product_and_few_queries(products, within_a_second):
    source = "".join(
        f'{{% recommendations product placement="{kind}" %}}'
        for kind in ("related", "trending", "best-sellers")
    )
    Product.objects.bulk_create(Product(pk=pk) for pk in range(21, 31))
    for shopper in "abc":
        did(shopper, *[("purchase", pk) for pk in range(1, 31)])
    recency.bootstrap(scores={"1": ranked(*range(2, 31))})
    recency.run()
    first = on_page(render(source, product=products[1]))
    assert len(set(first)) == 18
    assert on_page(render(source, product=products[1])) == first
    assert selects(lambda: render(source, product=products[1])) == 3


def test_a_placement_from_the_admin_has_its_title_count_and_categories(products, recommender):
    recency.bootstrap(scores={"1": ranked(3, 5, 7, 2, 4)})
    row = Placement.objects.create(recommender=recommender, name="side", title="<b>", count=3)
    html = render('{% recommendations 1 placement="side" %}')
    assert (on_page(html), "&lt;b&gt;</h2>" in html) == ([3, 5, 7], True)
    assert len(shown(1, placement="side", count=6)) == 6
    for change, expected in (
        ({"per_category": 2}, [3, 5, 2]),
        ({"per_category": None, "categories": "other"}, [2, 4, 6]),
        ({"categories": "same", "count": 4}, [3, 5, 7, 19]),
    ):
        vars(row).update(change)
        row.save()
        assert shown(1, placement="side") == expected


@pytest.mark.logs_errors
def test_a_misspelt_placement_is_named_in_the_log(products, caplog):
    assert shown(placement="trendy") == []
    assert "no placement named 'trendy'" in caplog.text


def priced(product):
    return {"price": product.pk}


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"action": "block", "category": "A"}, [3, 5, 7]),
        ({"action": "block", "least_price": 3, "greatest_price": 5}, [2, 6, 7]),
        ({"action": "block", "category": "b", "greatest_price": 3}, [2, 4, 5]),
        ({"action": "favour", "least_price": 7}, [7, 8, 2]),
        ({"action": "favour", "item": "6"}, [6, 2, 3]),
        ({"action": "block", "item": "2", "placement": "trending"}, [2, 3, 4]),
    ],
)
def test_rules_by_category_price_and_placement(products, recommender, settings, rule, expected):
    settings.RECENCY_DESCRIBE_PRODUCT = priced
    recency.bootstrap(scores={"1": ranked(*range(2, 9))})
    Rule.objects.create(recommender=recommender, **rule)
    assert shown(1, count=3) == expected


def test_a_card_has_the_products_picture_and_price(products, settings):
    settings.RECENCY_DESCRIBE_PRODUCT = lambda product: {"picture": '/a".png', "price": "1250.5"}
    html = render("{% recommendations 1 count=1 %}")
    assert 'src="/a&quot;.png"' in html
    assert ">1,250.50<" in html


def test_no_token_vouches_for_an_invented_anchor(products, client):
    answer = client.get("/recency/api/recommendations/?anchor=nothing&anchor=777").json()
    assert (ShownShelf.of(answer["shelf"]).anchors, len(answer["items"])) == ((), 6)
