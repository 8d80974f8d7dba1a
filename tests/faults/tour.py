"""Every job, command, admin page and form, in a project whose databases the environment chooses."""

import sys
from dataclasses import asdict
from pathlib import Path

import django

django.setup()

from django.apps import apps  # noqa: E402
from django.conf import settings  # noqa: E402
from django.contrib import admin  # noqa: E402
from django.contrib.auth.models import User  # noqa: E402
from django.core.files.uploadedfile import SimpleUploadedFile  # noqa: E402
from django.core.management import CommandError, call_command  # noqa: E402
from django.db import connections, transaction  # noqa: E402
from django.test import Client, override_settings  # noqa: E402

import recency  # noqa: E402
from recency.jobs.queue.worker import perform  # noqa: E402
from recency.jobs.run.run import run_in_shards, run_shard  # noqa: E402
from recency.models import (  # noqa: E402
    AnchorList,
    Event,
    Experiment,
    Job,
    LedgerOrder,
    OrderList,
    Placement,
    Recommender,
    Rule,
    Run,
)
from recency.storage.lists import reset_list  # noqa: E402
from tests.jobs.run.making import with_orders  # noqa: E402
from tests.making import browsing, command, write_log  # noqa: E402
from tests.shop.models import OrderLine, Product  # noqa: E402


def set_up():
    """Returns the administrator's browser."""
    for alias in connections:
        call_command("migrate", database=alias, run_syncdb=True, verbosity=0)
    Product.objects.bulk_create(Product(pk=n, name=f"Product {n}") for n in range(30))
    OrderLine.objects.bulk_create(OrderLine(order=n // 3, product_id=n) for n in range(30))
    client = Client(SERVER_NAME="localhost")
    client.force_login(User.objects.create_superuser("admin"))
    if settings.ROUTER == "Replica":
        connections["second"].ensure_connection()
        connections["default"].connection.backup(connections["second"].connection)
        connections["second"].execute_wrappers.append(refuse_our_tables)
    return client


def refuse_our_tables(execute, sql, *args):
    assert "recency_" not in sql, f"The replica was asked: {sql}"
    return execute(sql, *args)


def do_the_jobs(folder):
    rows = with_orders(browsing(300))
    command("configure", "--recommender", "other", "preset=paper")
    command("import", write_log(folder / "first.csv", rows[:900]))
    row = recency.configure()
    Experiment.objects.create(recommender=row, name="Test")
    command("bootstrap")
    assert "Applied 900 events" in command("run")
    command("import", write_log(folder / "second.csv", rows[900:]))
    run_in_shards(row, 2, run_shard)
    assert OrderList.objects.exists()
    command("run", "--rebuild")
    assert command("export", "events").count("\n") == len(rows) + 1
    for name, *arguments in (["export", "lists"], ["export", "report"], ["evaluate"], ["health"]):
        try:
            assert command(name, *arguments)
        except CommandError:
            assert name == "health"  # The log is old.
    for kind in (Job.Kind.RUN, Job.Kind.REFIT, Job.Kind.REBUILD, Job.Kind.TRY):
        job = Job.objects.create(recommender=row, kind=kind)
        perform(job.pk)
        job.refresh_from_db()
        assert job.status == "done", job.error
    reset_list(row.pk, "1")
    assert recency.forget_visitor("1")
    assert len(recency.recommend(2).slots) == 6
    AnchorList.objects.filter(anchor="2").update(packed=b"")
    assert "Rebuilt 1 damaged" in command("nightly")
    assert not Event.objects.exists()
    assert set(Run.objects.values_list("status", flat=True)) == {"done"}


def check_out():
    """An order and an erasure go by the shop's own commit, wherever our tables are."""
    user = User.objects.create_user("ann")
    for key in ("rolled back", "paid"):
        with transaction.atomic():
            recency.record_purchase(None, [1], order=key, customer=user)
            transaction.set_rollback(key != "paid")
    booked = LedgerOrder.objects.filter(customer=user.pk)
    assert booked.count() == 1
    with transaction.atomic():
        recency.forget_customer(user)
        assert booked.exists()
    assert not booked.exists()


def post_the_forms(client):
    """All on a recommender that the replica has never heard of."""

    def post(path, **values):
        response = client.post(f"/admin/recency/{path}", values)
        assert response.status_code == 302, (path, response.status_code)
        assert client.get(response.url).status_code == 200, path
        return response.url.removeprefix("/admin/recency/")

    tuning = asdict(recency.Tuning()) | {"preset": "adaptive"}
    post("recommender/add/", name="new", **tuning)
    row = Recommender.objects.get(name="new")
    post(f"recommender/{row.pk}/change/", **tuning | {"memory": 200})
    post(post(f"recommender/{row.pk}/change/", _try="", **tuning), cancel="")
    post(f"recommender/{row.pk}/start/run/")

    placement = {"recommender": row.pk, "name": "cart", "kind": "new", "categories": "any"}
    post("placement/add/", count=2, **placement)
    post(f"placement/{Placement.objects.get(name='cart').pk}/change/", count=3, **placement)
    twice = client.post("/admin/recency/placement/add/", placement | {"count": 4})
    assert "already exists" in twice.text

    rule = {"recommender": row.pk, "action": "pin", "item": "7", "placement": "cart"}
    post("rule/add/", slot=1, **rule)
    post(f"rule/{row.rules.get().pk}/change/", slot=2, **rule)
    assert recency.recommend(placement="cart", recommender="new").slots[1].key == "7"
    one_list = "anchorlist/list/?recommender=new&anchor=1"
    post(one_list, action="remove", rule=row.rules.get().pk)
    post(one_list, action="block", item="2")
    assert row.rules.get().item == "2"
    post(one_list, action="reset")

    arms = {"control": "nothing", "treatment": "personal", "baseline_share": 0.5}
    post("experiment/add/", name="New", recommender=row.pk, **arms)
    post(f"experiment/{row.experiments.get().pk}/change/", name="New", _end="")
    assert row.experiments.get().ended_at

    for model in ("rule", "placement", "experiment"):
        assert f'<option value="{row.pk}"' in client.get(f"/admin/recency/{model}/add/").text

    file = SimpleUploadedFile("log.csv", b"timestamp,visitor,item,kind\n2024-03-01,ann,1,view\n")
    post(post("upload/?recommender=new", file=file), **{"import": ""})
    assert "Applied 1 events" in command("run", "--recommender", "new")

    post(f"recommender/{row.pk}/delete/", post="yes")
    assert not Rule.objects.exists()
    post("rule/add/", recommender=recency.configure().pk, action="block", item="3")


def use_the_admin(client):
    assert client.get("/admin/recency/anchorlist/?q=3", follow=True).status_code == 200
    for model in apps.get_app_config("recency").get_models():
        if admin.site.is_registered(model):
            pages = [f"/admin/recency/{model._meta.model_name}/"]
            if model in (Run, Experiment, Rule) and (row := model.objects.first()):
                pages.append(f"{pages[0]}{row.pk}/change/")
            for page in pages:
                assert client.get(page, follow=True).status_code == 200, page


browser = set_up()
with override_settings(RECENCY_ORDER_HISTORY="tests.shop.hooks.orders"):
    do_the_jobs(Path(sys.argv[1]))
check_out()
post_the_forms(browser)
use_the_admin(browser)
print("All went well.")
