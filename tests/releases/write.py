"""Writes what a release stores, for the tests of later releases. Run it in the release's checkout:

    python -m tests.releases.write tests/releases/vN

It uses the public API and the suite's simulated shoppers. What it has written is never edited.
"""

import gzip
import json
import os
import sys
from pathlib import Path

os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"

import django

django.setup()

import numpy as np  # noqa: E402
from django.core.management import call_command  # noqa: E402
from django.test import Client, override_settings  # noqa: E402
from implicit.cpu.als import AlternatingLeastSquares  # noqa: E402
from scipy.sparse import csr_matrix  # noqa: E402

import recency  # noqa: E402
from recency import tasks  # noqa: E402
from recency.models import AnchorList, Event, Experiment, Recommender, Rule  # noqa: E402
from recency.plugin import RecencyRecommender  # noqa: E402
from tests.making import browsing, command, log  # noqa: E402
from tests.releases.surface import public_surface  # noqa: E402
from tests.shop.models import Product  # noqa: E402

TOKEN = "a token for the simulated shop"


def shop_with_a_running_test():
    Product.objects.bulk_create(Product(pk=n, name=f"Product {n}") for n in range(12))
    row = recency.configure(exploration=0)
    log(browsing(60, products=12))
    recency.bootstrap()
    Rule.objects.create(recommender=row, action="pin", item="7", anchor="1", slot=2)
    Rule.objects.create(recommender=row, action="block", item="9")
    Experiment.objects.create(recommender=row, name="Running")
    for number in range(30):
        visitor = f"shopper-{number}"
        shelf = recency.recommend(number % 4, visitor=visitor)
        events = [{"kind": "impression", "shelf": shelf.token}]
        if number % 3 == 0:
            events.append({"kind": "click", "shelf": shelf.token, "position": 1})
        if number % 6 == 0:
            events.append({"kind": "purchase", "item": shelf.slots[0].key})
        body = {"events": [event | {"visitor": visitor} for event in events]}
        client = Client(SERVER_NAME="localhost", HTTP_AUTHORIZATION=f"Bearer {TOKEN}")
        assert client.post("/recency/api/events/", body, "application/json").status_code == 200
    recency.run()
    log([(90_000, "late", "1", "view", ""), (90_010, "late", "=2", "view", "")])


def paper_shop_with_waiting_shards():
    recency.configure(recommender="paper", preset="paper", organic=True)
    log(browsing(30, products=12, seed=1), "paper")
    recency.bootstrap(recommender="paper")
    recency.run(recommender="paper")
    log(browsing(10, products=12, seed=2), "paper", start=1_700_100_000)
    tasks._run_shard.delay = lambda *arguments: None  # As if the tasks were lost.
    with override_settings(RECENCY_SHARDS=2):
        tasks.run("paper")


def plugin(folder):
    user_items = csr_matrix(np.random.default_rng(0).random((60, 12)) < 0.3, dtype=float)
    answers = {}
    for preset in ("adaptive", "paper"):
        model = RecencyRecommender(AlternatingLeastSquares(factors=4, random_state=0), preset)
        model.fit(user_items, show_progress=False)
        model.observe([7] * 9 + [5] * 3, anchors=3, timestamps=1_700_000_000)
        model.observe([1, 2, 5], users=42, timestamps=1_700_000_100)
        model.save(folder / f"{preset}.npz")
        answers[preset] = [part.tolist() for part in model.similar_items(3)]
    return answers


def learned():
    return {
        row.name: {one.anchor: one.entries for one in AnchorList.objects.filter(recommender=row)}
        for row in Recommender.objects.all()
    }


def main(folder):
    call_command("migrate", run_syncdb=True, verbosity=0)
    with override_settings(RECENCY_API_TOKEN=TOKEN):
        shop_with_a_running_test()
    paper_shop_with_waiting_shards()
    call_command("dumpdata", "recency", output=str(folder / "database.json.gz"), verbosity=0)
    for what in ("lists", "events"):
        (folder / f"{what}.csv").write_text(command("export", what))
    expected = {"events": Event.objects.count(), "learned": learned(), "plugin": plugin(folder)}
    for row in Recommender.objects.all():
        recency.run(recommender=row.name)
    expected["learned after a run"] = learned()
    (folder / "expected.json.gz").write_bytes(gzip.compress(json.dumps(expected).encode()))
    (folder / "surface.json").write_text(json.dumps(public_surface(), indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
