import pytest

import recency
from recency.models import Event, Experiment
from tests.making import logged

TOKEN = "a token of twenty characters"
VIEW = {"timestamp": "2024-02-01T10:00:00Z", "visitor": "v", "item": 1, "kind": "view"}


@pytest.fixture
def post(client, settings, db):
    settings.RECENCY_API_TOKEN = TOKEN

    def post(*events, token=TOKEN):
        headers = {"Authorization": f"Bearer {token}"}
        return client.post(
            "/recency/api/events/", {"events": events}, "application/json", headers=headers
        )

    return post


@pytest.mark.parametrize("share", [0.01, 0.99])
def test_a_headless_shop_shows_a_shelf_and_reports_its_click(
    client, token, post, recommender, share
):
    test = Experiment.objects.create(recommender=recommender, name="Test", baseline_share=share)
    shelf = client.get("/recency/api/recommendations/?anchor=1&anchor=2&count=1&visitor=v").json()
    assert shelf["items"] == [
        {"key": "3", "position": 1, "name": "Product 3", "url": "/products/3/"}
        | {
            "picture": None,
            "price": None,
            "price_varies": False,
            "was_price": None,
            "currency": None,
            "category": "b",
        }
    ]
    click = {"kind": "click", "shelf": shelf["shelf"], "position": 1, "visitor": "v"}
    assert post(VIEW, click).json() == {"stored": 2}
    assert post(VIEW).json() == {"stored": 0}
    assert logged() == ["impression", "view 1", "click 1 3"]  # The first joins the test.
    assert Event.objects.last().arm == test.arm_of("v")


def test_shelves_seen_in_the_same_second_are_not_taken_for_one(products, post):
    seen = {"kind": "impression", "visitor": "v", "timestamp": VIEW["timestamp"]}
    new, trending = (recency.recommend(placement=name).token for name in ("new", "trending"))
    stored = [post(seen | {"shelf": token}).json()["stored"] for token in (new, trending, new)]
    assert stored == [1, 1, 0]


@pytest.mark.parametrize(
    "query", ["", "anchor=1&count=0", "anchor=%00", "anchor=1&recommender=typo", "placement=typo"]
)
def test_bad_queries(client, db, query):
    assert client.get(f"/recency/api/recommendations/?{query}").status_code == 400


@pytest.mark.parametrize(
    "change",
    [
        {"kind": "wish"},
        {"item": {}},
        {"item": "\ud800"},
        {"visitor": None},
        {"timestamp": "1/2/2024"},
    ],
)
def test_one_bad_event_refuses_the_batch(post, change):
    assert post(VIEW, VIEW | change).json()["error"].startswith("event 1")
    assert logged() == []


def test_the_token_is_required(post, settings, client):
    assert post(VIEW, token="wrong").status_code == 401
    assert client.get("/recency/api/health/").status_code == 401
    health = client.get("/recency/api/health/", headers={"Authorization": f"Bearer {TOKEN}"})
    assert (health.status_code, health.json()["ok"]) == (503, False)
    settings.RECENCY_API_TOKEN = ""
    assert post(VIEW, token="").status_code == 403
    assert logged() == []
