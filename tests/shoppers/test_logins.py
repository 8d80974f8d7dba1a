"""Logins other than a plain session's: a token in a header, and staff in a customer's place."""

import pytest
from django.contrib.auth.models import User
from django.contrib.auth.signals import user_logged_in
from django.db import connection, transaction
from django.http import HttpResponse
from django.test.utils import CaptureQueriesContext
from django.urls import include, path

import recency
from recency.models import CustomerTie, Event
from tests.serving.making import shown
from tests.shop import urls
from tests.tracking.conftest import Shopper

urlpatterns = []


@pytest.fixture(autouse=True)
def _shop(products, transactional_db, settings, monkeypatch):
    settings.ROOT_URLCONF = __name__
    monkeypatch.setitem(globals(), "urlpatterns", [*urls.urlpatterns, path("buy/<int:pk>/", buy)])
    monkeypatch.setitem(urls.SOURCES, "again", '{% recommendations placement="buy-again" %}')


@pytest.fixture
def ann(db):
    return User.objects.create_user("ann")


def buy(request, pk):
    response = HttpResponse()
    recency.record_cart(request, pk, response=response)
    recency.record_purchase(request, [{"product": pk, "price": 5}], order=pk, response=response)
    return response


@pytest.fixture
def token_api():
    """Views of the REST framework, whose token is the user's name."""
    decorators = pytest.importorskip("rest_framework.decorators")
    authentication = pytest.importorskip("rest_framework.authentication")

    class Token(authentication.BaseAuthentication):
        def authenticate(self, request):
            return User.objects.get(username=request.headers["Authorization"]), None

    def log_in(request):  # As django-rest-knox does.
        user_logged_in.send(User, request=request, user=request.user)
        return HttpResponse()

    for address, view in (("api/buy/<int:pk>/", buy), ("api/login/", log_in)):
        protected = decorators.authentication_classes([Token])(lambda *a, v=view, **k: v(*a, **k))
        urlpatterns.append(path(address, decorators.api_view(["POST"])(protected)))


def test_under_a_token_a_browser_keeps_one_id_and_the_order_is_the_customers(ann, token_api):
    browser, ids, token = Shopper(), set(), {"Authorization": "ann"}
    for pk in (3, 4, 5):
        browser.open(f"/products/{pk}/")
        browser.post("/api/login/", headers=token)
        browser.post(f"/api/buy/{pk}/", headers=token)
        ids.add(browser.id)
    assert ids == set(Event.objects.values_list("visitor", flat=True)) == {browser.id}
    assert sorted(shown(placement="buy-again", customer=ann)) == [3, 4, 5]
    [shelf] = browser.open("/pages/again/1/")
    assert "/products/" not in shelf  # We cannot tell whether she is still there.


def test_an_app_with_a_token_and_no_cookies_writes_the_customers_history(ann, token_api):
    response = Shopper().post("/api/buy/3/", headers={"Authorization": "ann"})
    assert (shown(placement="recently-viewed", customer=ann), list(response.cookies)) == ([3], [])


def test_a_token_does_not_write_into_the_history_of_the_browsers_other_customer(ann, token_api):
    browser, bob = Shopper(), User.objects.create_user("bob")
    browser.force_login(bob)
    browser.open("/products/9/")
    browser.post("/api/buy/3/", headers={"Authorization": "ann"})
    viewed = [shown(placement="recently-viewed", customer=one) for one in (ann, bob)]
    assert viewed == [[3], [9]]


def test_a_session_login_is_tied_by_the_shops_view_once_that_commits(ann):
    def atomic_buy(request):
        with transaction.atomic(), CaptureQueriesContext(connection) as queries:
            response = buy(request, 3)
        assert not [one for one in queries if "INSERT" in one["sql"] and "tie" in one["sql"]]
        return response

    urlpatterns.append(path("atomic/", atomic_buy))
    browser = Shopper()
    browser.force_login(ann)
    browser.get("/atomic/")
    assert list(CustomerTie.objects.values_list("visitor", "customer")) == [
        (browser.id, str(ann.pk))
    ]


def test_staff_in_a_customers_place_leave_only_the_order_in_their_history(ann):
    pytest.importorskip("hijack")
    urlpatterns.append(path("hijack/", include("hijack.urls")))
    browser = Shopper()
    browser.handler.enforce_csrf_checks = False
    browser.open("/products/7/")  # It has an id, which no login has tied.
    browser.force_login(User.objects.create_superuser("staff"))
    assert browser.post("/hijack/acquire/", {"user_pk": ann.pk}).status_code == 302
    browser.open("/products/9/")
    browser.get("/buy/3/")
    assert shown(placement="recently-viewed", customer=ann) == []
    assert shown(placement="buy-again", customer=ann) == [3]
    assert not CustomerTie.objects.exists()


def test_our_cookies_are_secure_where_the_sessions_is(settings):
    settings.SESSION_COOKIE_SECURE = True
    browser = Shopper()
    browser.open("/products/3/")
    assert [one["secure"] for one in browser.cookies.values()] == [True, True]
