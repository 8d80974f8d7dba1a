"""What must hold after an upgrade from any release since the second, given what it observed."""

import html
import re
from datetime import date

import pytest
from django.utils import timezone

import recency
from recency.models import Event, Experiment, Job, Shard
from tests.making import BROWSER, command
from tests.releases import observed


def assert_learned(expected):
    learned = observed.learned()
    for name, lists in expected.items():
        assert learned[name] == {anchor: pytest.approx(p) for anchor, p in lists.items()}, name


def assert_figures(expected, last, recommender="default"):
    found = observed.figures(last, recommender)
    # A purchase is credited to a placement now, and no longer to a slot of it.
    slots = {slot: [*counts[:3], 0, 0] for slot, counts in expected["slots"].items()}
    expected = expected | {"slots": slots}
    for name in expected:
        assert found[name] == expected[name], (recommender, name)


def weights_rules_and_placements_hold(expected, rows):
    for anchor, pairs in expected["blend"].items():
        # The stored lists are the same, but names and shared orders are weighed otherwise.
        now, then = ([key for key, _ in some[:5]] for some in (recency.get_list(anchor), pairs))
        assert len({*now} & {*then}) >= 4
        assert now[0] in then[:2]
    keys = [slot.key for slot in recency.recommend(1, count=28).slots]
    assert (keys[1], "9" in keys) == ("7", False)
    shelf = recency.recommend(1, placement="cart")
    assert (shelf.title, len(shelf.slots)) == ("One more?", 3)
    assert "b" not in {one.category for one in recency.recommend(1, placement="cart", count=28)}
    test = Experiment.objects.get()
    joined = [row["fields"] for row in rows if row["model"] == "recency.participant"]
    arms = {one["visitor"]: one["arm"] for one in joined if one["impressions"]}
    assert {visitor: test.arm_of(visitor) for visitor in arms} == arms


def waiting_work_is_finished(expected):
    assert set(Shard.objects.values_list("stage", flat=True)) == {"read", "plan", "learn"}
    for name in expected["figures after a run"]:
        recency.run(recommender=name)
    assert_learned(expected["learned after a run"])
    for name, figures in expected["figures after a run"].items():
        assert_figures(figures, date(2025, 3, 13), name)
    command("run", "--recommender", "uploading")
    assert Job.objects.get().status == "done"
    assert observed.figures(date(2025, 3, 8), "uploading")["sales"]["2025-03-08"] == [3, 517_500]


def a_cached_page_and_old_cookies_work(expected, client):
    page, cookies = expected["browser"]["page"], expected["browser"]["cookies"]
    client.cookies.load(cookies)
    client.defaults["HTTP_USER_AGENT"] = BROWSER
    visitor = cookies["recency_visitor"]

    def post(route, **body):
        response = client.post(f"/recency/{route}/", body, "application/json")
        assert response.status_code in (200, 204)
        assert not response.cookies
        return response

    def products(markup):
        return [int(pk) for pk in re.findall(r'href="/products/(\d+)/"', markup)]

    notes = re.findall(r'data-recency-personal="([^"]+)"', page)
    token = re.search(r'data-recency-shelf="([^"]+)"', page)[1]
    view = {"kind": "view", "shelf": re.search(r'data-recency-view="([^"]+)"', page)[1]}
    post("beacon", events=[view, {"kind": "click", "shelf": token, "position": 2}])
    latest = Event.objects.filter(visitor=visitor).order_by("-pk")[:2]
    assert [(event.kind, event.anchor, event.item) for event in latest] == [
        (2, "1", "7"),
        (1, "", "1"),
    ]

    test = Experiment.objects.get()  # Neither of its arms is personal.
    test.ended_at = timezone.now()
    test.save()
    shelves = post("shelves", events=[], shelves=notes, staying=[]).json()["shelves"]
    related, viewed, bought = map(products, shelves)
    assert (len(related), viewed, bought) == (6, [7, 1, 5, 4], [6])

    later = client.get(html.unescape(re.search(r'data-recency-load="([^"]+)"', page)[1]))
    assert {pk % 3 for pk in products(later.text)} == {1}  # It is within the category b.
    assert ">Later<" in later.text


def a_storefronts_tokens_work(expected, client):
    visitor, token = expected["storefront"]["visitor"], expected["storefront"]["shelf"]
    client.cookies.clear()
    body = {
        "visitor": visitor["token"],
        "events": [{"kind": "click", "shelf": token, "position": 1}],
        "shelves": [{"placement": "recently-viewed"}],
    }
    headers = {"Origin": observed.ORIGIN}
    answer = client.post("/recency/api/storefront/", body, "application/json", headers=headers)
    assert answer.json()["visitor"] == visitor
    assert "8" in [item["key"] for item in answer.json()["shelves"][0]["items"]]
    assert Event.objects.filter(visitor=visitor["id"], kind=2, anchor="8").count() == 1
