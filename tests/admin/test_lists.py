from datetime import timedelta

import pytest

import recency
from recency.admin import list_index
from recency.core.lists.packing import PackedList, pack
from recency.models import AnchorList, DailyItem, OrderList, Recommender
from recency.reports.lists import explain_list
from recency.reports.names import described
from recency.reports.reasons import Explainer
from recency.serving.pages import Page
from recency.storage.days import today
from tests.admin.conftest import ADMIN
from tests.making import ranked
from tests.shop.models import Product

LIST = f"{ADMIN}anchorlist/list/?anchor=1"


def keys_on(client, query):
    return [key for key, *_ in client.get(f"{ADMIN}anchorlist/?{query}").context["rows"]]


def test_lists_are_sorted_and_paged_with_each_product_once(
    products, recommender, admin_client, monkeypatch
):
    monkeypatch.setattr(list_index, "_A_PAGE", 8)
    for item, ago, seen, clicks in [(5, 0, 9, 1), (5, 6, 9, 0), (17, 1, 10, 4), (3, 7, 99, 9)]:
        day = today() - timedelta(ago)
        DailyItem.objects.create(
            recommender=recommender, day=day, item=item, impressions=seen, clicks=clicks
        )
    recency.run()
    keys = [key for page in (1, 2, 3) for key in keys_on(admin_client, f"p={page}")]
    assert keys[:4] == ["5", "17", "1", "10"]
    assert sorted(map(int, keys)) == list(products)
    assert keys_on(admin_client, "o=clicks")[:2] == ["17", "5"]
    assert keys_on(admin_client, "o=-name")[0] == "9"
    assert keys_on(admin_client, "q=duct+7") == ["17", "7"]
    assert admin_client.get(f"{ADMIN}anchorlist/").context["rows"][0][2][:2] == (18, 1)


def test_variants_are_not_listed(garments, admin_client, settings):
    settings.RECENCY_PARENT_PRODUCT = lambda garment: garment.parent or garment
    garments[2].parent = garments[1]
    garments[2].save()
    assert keys_on(admin_client, "") == ["1", "3", "4"]


def test_without_products_the_lists_are_listed(recommender, admin_client, settings):
    settings.RECENCY_PRODUCT_MODEL = None
    recency.bootstrap(scores={"b": ranked("a"), "a": ranked("b")})
    assert keys_on(admin_client, "") == ["a", "b"]
    assert keys_on(admin_client, "q=b") == ["b"]


@pytest.mark.parametrize("preset", ["adaptive", "paper"])
def test_why_gives_the_lists_own_figures(busy_shop, admin_client, preset):
    recency.configure(preset=preset)
    key, share = AnchorList.objects.get(anchor="1").entries[0]
    response = admin_client.get(f"{LIST}&all=1")
    reasons = {line.key: whys for line, _, whys in response.context["lines"]}
    expected = f"No. 1 with shoppers of this product: {100 * share:.1f}%"
    assert expected in [why.text for why in reasons[key]]
    assert "Clicks" not in response.text


def test_the_figures_under_why_fall_with_the_rank(busy_shop, admin_client):
    lines = admin_client.get(f"{LIST}&all=1").context["lines"]
    sums = [sum(why.points or 0 for why in whys) for _, _, whys in lines]
    assert sums == pytest.approx([line.percent for line, *_ in lines], abs=0.051)
    assert sums[0] > sums[5] > sums[-1] > 0


def test_a_history_is_among_the_reasons(busy_shop):
    history = ["3", "6", "9", "12", "15"]
    report = explain_list(busy_shop, "1", Page(None), history)
    explainer = Explainer(report, described(history))
    texts = [why.text for line in report.lines for why in explainer.why(line)]
    assert any("in the list of Product 15, which this shopper saw" in text for text in texts)


def test_what_is_bought_together_is_shown(products, recommender, admin_client):
    packed = pack(PackedList.of([("7", 0.75), ("4", 0.25)]))
    OrderList.objects.create(recommender=recommender, anchor="1", packed=packed)
    together = admin_client.get(LIST).context["together"]
    assert [(one.name, share) for _, one, share in together] == [
        ("Product 7", 75),
        ("Product 4", 25),
    ]


def test_shared_orders_are_among_the_reasons(products, recommender, admin_client):
    packed = pack(PackedList.of([("7", 0.75), ("4", 0.25)])._replace(evidence=4))
    OrderList.objects.create(recommender=recommender, anchor="1", packed=packed, often=b"7")
    page = admin_client.get(LIST).text
    assert "No. 2 of what is bought with this product" in page
    assert (page.count("Two or more"), page.count("Not often")) == (1, 1)
    report = explain_list(recommender, "2", Page(None), ["1"])
    [why] = Explainer(report, described(["1"])).why(next(o for o in report.lines if o.key == "7"))
    assert why.text == "Bought with Product 1, which this shopper saw"


def test_another_sites_shelf_is_not_filled_with_this_sites_products(
    products, admin_client, settings
):
    settings.ALLOWED_HOSTS = ["testserver", "b.example"]
    settings.RECENCY_VISIBLE_PRODUCTS = lambda request: Product.objects.filter(
        category="b" if request.get_host() == "b.example" else "a"
    )
    Recommender.objects.create(name="b")
    recency.bootstrap(scores={"1": ranked(3, 5)}, recommender="b")

    def shelf(query=""):
        slots = admin_client.get(f"{LIST}&recommender=b{query}").context["slots"]
        return "".join(slot.product.category for slot, _ in slots)

    assert shelf() == shelf("&site=unknown.example") == "bb"
    assert shelf("&site=b.example") == shelf() == "bbbbbb"
    page = admin_client.get(f"{LIST}&recommender=b").text
    assert 'href="//b.example/products/1/#recency-inspect"' in page
