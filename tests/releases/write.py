"""Writes what a release stores, for the tests of later releases. Run it in the release's checkout:

    python -m tests.releases.write tests/releases/vN

Its shoppers are simulated. What it has written is never edited.
"""

import gzip
import json
import os
import sys
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"

import django

django.setup()

import numpy as np  # noqa: E402
from django.core.files.base import ContentFile  # noqa: E402
from django.core.management import call_command  # noqa: E402
from django.template import Context, Template  # noqa: E402
from django.test import Client, RequestFactory, override_settings  # noqa: E402
from django.utils import timezone  # noqa: E402
from implicit.cpu.als import AlternatingLeastSquares  # noqa: E402
from scipy.sparse import csr_matrix  # noqa: E402

import recency  # noqa: E402
from recency import tasks  # noqa: E402
from recency.jobs.queue.uploads import keep_upload  # noqa: E402
from recency.jobs.run.run import run_shard  # noqa: E402
from recency.models import Event, Experiment, Job, Placement, Recommender, Rule, Shard  # noqa: E402
from recency.plugin import RecencyRecommender  # noqa: E402
from tests.jobs.run.making import with_orders  # noqa: E402
from tests.making import BROWSER, browsing, command, log  # noqa: E402
from tests.releases import observed  # noqa: E402
from tests.releases.clock import DAY, FIRST_DAY, HOUR, clock_at  # noqa: E402
from tests.releases.surface import public_surface  # noqa: E402
from tests.shop.urls import SOURCES  # noqa: E402

SHARDED = {"reading": 0, "planning": 1, "learning": 3}
"""Recommenders whose run stopped at each stage, and the number of shards that were done."""


def open_shop(folder):
    observed.stock_the_shop()
    row = recency.configure(exploration=0)
    log(with_orders(browsing(700, seconds_apart=60)), start=FIRST_DAY - DAY)
    for text in (observed.IMPORTED_ORDERS, observed.RETURNED_ORDERS):
        (orders := folder / "orders.csv").write_text(text)
        recency.import_events(orders, kind="purchase")
        orders.unlink()
    recency.bootstrap()
    recency.run()
    recency.nightly()
    Rule.objects.create(recommender=row, action="pin", item="7", anchor="1", slot=2)
    Rule.objects.create(recommender=row, action="block", item="9")
    Rule.objects.create(recommender=row, action="block", category="b", placement="cart")
    Rule.objects.create(recommender=row, action="favour", least_price=5, placement="new")
    Placement.objects.create(recommender=row, name="cart", title="One more?", count=3)
    Placement.objects.create(recommender=row, name="related", hide_seen=True)
    Experiment.objects.create(recommender=row, name="Running")


def trade(day):
    """Some shoppers click, some of those buy what they clicked, and some buy something else."""
    client = Client(SERVER_NAME="localhost", HTTP_AUTHORIZATION=f"Bearer {observed.API_TOKEN}")
    for number in range(20 * day, 20 * day + 30):
        visitor, order = f"shopper-{number}", f"A-{day}-{number}"
        placement = "cart" if number % 5 == 0 else "related"
        shelf = recency.recommend(number % 4 + 1, visitor=visitor, placement=placement)
        bought = {"kind": "purchase", "order": order, "currency": "EUR"}
        events = [{"kind": "impression", "shelf": shelf.token}]
        if number % 2 == 0:
            events.append({"kind": "click", "shelf": shelf.token, "position": 1})
            events.append({"kind": "cart", "item": shelf.slots[0].key})
        if number % 4 == 0:
            events.append(bought | {"item": shelf.slots[0].key, "quantity": 2, "price": "12.50"})
        if number % 3 == 0:
            events.append(bought | {"item": "9", "price": f"{number + 1}.99"})
        for event in events:
            body = {"events": [event | {"visitor": visitor}]}
            assert client.post("/recency/api/events/", body, "application/json").status_code == 200
    recency.record_purchase(None, observed.GUEST_LINES, order=f"G-{day}", currency="EUR")
    recency.record_purchase(None, [3], order=f"unpriced-{day}")


def browser():
    """A cached page, and the cookies of a visitor who has seen two products and bought a third."""
    SOURCES["pinned"] = observed.PAGE
    client = Client(SERVER_NAME="localhost", HTTP_USER_AGENT=BROWSER)
    page = Client(SERVER_NAME="localhost").get("/pages/pinned/1/").content.decode()
    for product in (4, 5):
        view = {"kind": "view", "shelf": recency.recommend(product).token}
        client.post("/recency/beacon/", {"events": [view]}, "application/json")
    request = RequestFactory(HTTP_USER_AGENT=BROWSER).get("/")
    request.COOKIES = {name: morsel.value for name, morsel in client.cookies.items()}
    recency.record_purchase(request, [{"product": 6, "price": "8"}], order="B-1", currency="EUR")
    return {"page": page, "cookies": request.COOKIES}


def customers():
    """One logs in and is sent a mail, one has an order refunded, and one is erased."""
    first, second, third = observed.open_accounts()
    client = Client(SERVER_NAME="localhost", HTTP_USER_AGENT=BROWSER)
    client.force_login(first)
    view = {"kind": "view", "shelf": recency.recommend(14).token}
    client.post("/recency/beacon/", {"events": [view]}, "application/json")
    late = recency.Order(
        key="L-1", at=timezone.now() - timedelta(1), lines=[{"product": 15, "price": 7}]
    )
    recency.update_order(replace(late, customer=second, currency="EUR"))
    recency.update_order(replace(late, key="A-1-24", lines=[]))
    recency.forget_customer(third)
    cookies = {name: one.value for name, one in client.cookies.items() if "recency" in name}
    return {"cookies": cookies, "mail": Template(observed.MAIL).render(Context())}


def storefront():
    client = Client(SERVER_NAME="localhost", HTTP_USER_AGENT=BROWSER, HTTP_ORIGIN=observed.ORIGIN)
    body = {"events": [{"kind": "view", "item": "8"}], "shelves": [{"anchors": ["8"]}]}
    answer = client.post("/recency/api/storefront/", body, "application/json").json()
    return {"visitor": answer["visitor"], "shelf": answer["shelves"][0]["shelf"]}


def leave_work_waiting():
    log([(0, "late", "1", "view", ""), (10, "late", "=2", "view", "")], start=FIRST_DAY + 3 * DAY)
    row = Recommender.objects.create(name="uploading")
    upload = keep_upload(row, ContentFile(observed.IMPORTED_ORDERS.encode(), "orders.csv"))
    upload.options = {"kind": "purchase"}
    upload.save()
    Job.objects.create(recommender=row, kind=Job.Kind.IMPORT, upload=upload)
    tasks._run_shard.delay = lambda *arguments: None  # As if the tasks were lost.
    for name, done in SHARDED.items():
        recency.configure(recommender=name, preset="paper", organic=True)
        log(with_orders(browsing(25, products=12, seed=done)), name, start=FIRST_DAY + 2 * DAY)
        sold = Event.objects.filter(recommender__name=name, kind=4)
        assert sold.update(quantity=2, price=35_000)
        with override_settings(RECENCY_SHARDS=2):
            tasks.run(name)
        for _ in range(done):
            run_shard(Shard.objects.filter(run__recommender__name=name).earliest("pk").pk, id)


def plugin(folder):
    user_items = csr_matrix(np.random.default_rng(0).random((60, 30)) < 0.3, dtype=float)
    seconds, users, items, kinds, anchors = zip(*browsing(900), strict=True)
    events = {
        "items": list(map(int, items)),
        "users": list(map(int, users)),
        "timestamps": [FIRST_DAY + at for at in seconds],
        "kinds": list(kinds),
        "anchors": [int(anchor or -1) for anchor in anchors],
    }
    answers = {}
    for preset in ("adaptive", "paper"):
        model = RecencyRecommender(AlternatingLeastSquares(factors=4, random_state=0), preset)
        model.fit(user_items, show_progress=False)
        model.observe(**events)
        assert preset == "paper" or model.fit_blend(**events)
        model.save(folder / f"{preset}.npz")
        answers[preset] = observed.answers_of(model)
    return answers


def main(folder):
    call_command("migrate", run_syncdb=True, verbosity=0)
    expected = {}
    with clock_at(FIRST_DAY - HOUR):
        open_shop(folder)
    for day in range(3):
        with clock_at(FIRST_DAY + day * DAY):
            trade(day)
            if day == 2:
                expected |= {"browser": browser(), "storefront": storefront()}
                expected["customers"] = customers()
                recency.forget_visitor("shopper-12")  # Their money stays in the totals.
        with clock_at(FIRST_DAY + day * DAY + HOUR):
            recency.run()
    with clock_at(FIRST_DAY + 3 * DAY + HOUR):
        for what in ("lists", "events", "report", "sales"):
            (folder / f"{what}.csv").write_text(command("export", what))
        expected["figures"] = observed.figures(date(2025, 3, 12))
        expected["blend"] = {anchor: recency.get_list(anchor) for anchor in "123"}
        expected["bought"] = {customer: observed.bought_by(customer) for customer in "123"}
        trade(3)  # No run has counted these.
        leave_work_waiting()
        call_command("dumpdata", "recency", output=str(folder / "database.json.gz"), verbosity=0)
        expected |= {"learned": observed.learned(), "plugin": plugin(folder)}
        for name in ("default", *SHARDED):
            recency.run(recommender=name)
        expected["sales after a run"] = command("export", "sales")
        expected["learned after a run"] = observed.learned()
        expected["figures after a run"] = {
            name: observed.figures(date(2025, 3, 13), name) for name in ("default", *SHARDED)
        }
    events = folder / "events.csv"
    events.with_suffix(".csv.gz").write_bytes(gzip.compress(events.read_bytes()))
    events.unlink()
    (folder / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode()))
    (folder / "surface.json").write_text(json.dumps(public_surface(), indent=1) + "\n")


if __name__ == "__main__":
    with override_settings(**observed.SETTINGS, RECENCY_ORDERS=observed.own_orders):
        main(Path(sys.argv[1]))
