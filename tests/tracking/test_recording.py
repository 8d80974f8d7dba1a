import pytest
from asgiref.sync import async_to_sync
from django.db import transaction
from django.http import HttpResponse

import recency
from recency.models import Event
from tests.making import logged, teaching
from tests.shop.models import Product

pytestmark = pytest.mark.django_db(transaction=True)


def test_events_are_stored_when_the_hosts_transaction_commits(products, rf):
    request, response = rf.post("/"), HttpResponse()
    with transaction.atomic():
        recency.record_cart(request, products[9])
        transaction.set_rollback(True)
    with transaction.atomic():
        recency.record_view(request, products[1], response=response)
        recency.record_cart(request, products[1])
        recency.record_purchase(request, [products[1], 2])
        assert logged() == []
    assert logged() == ["view 1", "cart 1", "purchase 1", "purchase 2"]
    assert {event.visitor for event in Event.objects.all()} == {
        response.cookies["recency_visitor"].value
    }
    assert "private" in response["Cache-Control"]


def test_no_browsing_is_recorded_without_consent(products, rf, settings):
    settings.RECENCY_CONSENT = "tests.shop.hooks.consented"
    recency.record_cart(rf.post("/"), products[1], response=(response := HttpResponse()))
    assert (logged(), list(response.cookies)) == ([], [])


def test_server_side_views_are_guarded_too(products, rf):
    for _ in range(40):
        recency.record_view(rf.get("/"), products[1])
    assert (logged(), teaching()) == (["view 1"] * 40, 3)


def test_variants_and_other_spellings_are_recorded_under_the_products_key(garments, rf):
    recency.record_cart(rf.post("/"), ["S-1", "002", garments[3].variants.first(), "L-1"])
    assert logged() == ["cart 1", "cart 2", "cart 3"]


@pytest.mark.parametrize("awaited", [True, False])
def test_in_an_async_view(products, rf, awaited, monkeypatch):
    monkeypatch.delenv("DJANGO_ALLOW_ASYNC_UNSAFE", raising=False)

    async def view(request):
        response = HttpResponse()
        for name in ("record_view", "record_cart", "record_purchase"):
            if awaited:
                await getattr(recency, f"a{name}")(request, "01", response=response)
            else:
                getattr(recency, name)(request, "01", response=response)
        return response

    response = async_to_sync(view)(rf.post("/"))
    assert logged() == ["view 1", "cart 1", "purchase 1"]
    assert {e.visitor for e in Event.objects.all()} == {response.cookies["recency_visitor"].value}


@pytest.mark.logs_errors
def test_a_failure_is_logged_and_the_next_run_books_the_purchase(products, rf, monkeypatch, caplog):
    with monkeypatch.context() as patch, transaction.atomic():
        patch.setattr(Event._meta, "db_table", "recency_gone")
        Product.objects.create(pk=99, name="The host's own write")
        recency.record_purchase(rf.post("/"), products[1])
    assert Product.objects.filter(pk=99).exists()
    assert "Could not book an order" in caplog.text
    recency.run()
    assert logged() == ["purchase 1"]
