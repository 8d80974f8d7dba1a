"""Shelves in a mail, and what becomes of the clicks on them."""

import re
from html import unescape
from urllib.parse import parse_qs, urlsplit

import pytest
from django.contrib.auth.models import AnonymousUser, User
from django.db import transaction
from django.template import engines
from django.test import RequestFactory
from django.utils import translation

import recency
from recency.models import CustomerTie, Event, Placement
from recency.serving import tokens
from tests.making import BROWSER, command, logged, ranked
from tests.processes import wait_for
from tests.serving.making import did, render
from tests.shop.models import Product, Storefront, Tea
from tests.tracking.conftest import Shopper

SITE = 'site="https://shop.example"'
SEEN = f'{{% email_recommendations customer {SITE} placement="recently-viewed" %}}'
AS_TEXT = SEEN.replace(" %}", ' format="text" %}')


@pytest.fixture
def ann(products):
    """Has looked at products 3 and 4."""
    recency.bootstrap(scores={"1": ranked(*range(6, 15))})
    user = User.objects.create(username="ann@example.com")
    did(f"customer:{user.pk}", 4, 3, ago=3600)
    return user


def links(mail):
    return [unescape(link) for link in re.findall(r'href="(.*?)"', mail)]


def products_in(mail):
    return [int(pk) for pk in re.findall(r"/products/(\d+)/", mail)]


def token_of(link):
    return parse_qs(urlsplit(link).query)["recency"][0]


def click(shopper, link):
    return shopper.send({"kind": "click", "mail": token_of(link)})


def request_of(shopper=None, user=None, path="/"):
    request = RequestFactory().get(path, HTTP_USER_AGENT=BROWSER)
    request.user = user or AnonymousUser()
    request.COOKIES = {name: one.value for name, one in shopper.cookies.items()} if shopper else {}
    return request


def seen_by(**who):
    return [product.pk for product in recency.recommend(placement="recently-viewed", **who)]


def report():
    """Each placement's impressions, clicks, carts, purchases and revenue."""
    recency.run()
    header, *rows = (row.split(",") for row in command("export", "report").split())
    figures = [header.index(name) for name in ("impressions", "clicks", "purchases", "revenue")]
    return {row[1]: [float(row[place] or 0) for place in figures] for row in rows}


def test_a_mail_is_a_table_with_absolute_links_pictures_and_prices(garments, recommender):
    garments[2].photos.create(file="a top.jpg")
    recommender.currency = "EUR"
    recommender.save()
    with translation.override("de"):
        mail = render(f"{{% email_recommendations None {SITE} exclude=1 %}}")
    assert sorted(link.partition("?")[0] for link in links(mail)) == [
        f"https://shop.example/garments/{pk}/" for pk in (2, 3, 4)
    ]
    assert 'src="https://shop.example/media/a%20top.jpg"' in mail
    assert "Für Sie" in mail
    assert "20,00\N{NO-BREAK SPACE}€" in mail
    assert mail.startswith("<table")
    assert not re.search("<(script|link|style)|class=", mail)


def test_both_forms_hold_the_same_products_and_a_name_stays_text(ann):
    Product.objects.filter(pk=3).update(name="Salt & <b>pepper</b>\nmill")
    html, text = render(f"{SEEN}|{AS_TEXT}", customer=ann).split("|")
    assert "Salt &amp; &lt;b&gt;pepper&lt;/b&gt; mill" in html
    first, second = links(html)
    assert text == f"Recently viewed\n\nSalt & <b>pepper</b> mill\n{first}\n\nProduct 4\n{second}\n"


def test_a_name_stays_text_where_autoescaping_is_off(ann, settings):
    [engine] = settings.TEMPLATES
    settings.TEMPLATES = [engine | {"OPTIONS": {"autoescape": False}}]
    Product.objects.filter(pk=3).update(name="<b>Salt</b>")
    mail = render(f"{{% autoescape off %}}{SEEN}{{% endautoescape %}}", customer=ann)
    assert "&lt;b&gt;Salt" in mail
    assert "<b>" not in mail


@pytest.mark.parametrize(("count", "width", "cells"), [(3, 600, 3), (4, 1000, 2), (6, 480, 3)])
def test_outlook_gets_its_widths_in_pixels(ann, settings, count, width, cells):
    settings.USE_THOUSAND_SEPARATOR = True
    mail = render(f"{{% email_recommendations None {SITE} count={count} width={width} %}}")
    assert re.search(rf'<!--\[if mso]><table [^>]*width="{width}"', mail)
    [cell] = set(re.findall(r'<td width="(\d+)" valign', mail))
    assert cells * (int(cell) + 16) == width
    assert mail.count("<table") == mail.count("</table>")


def test_the_visibility_hook_is_asked_as_the_recipient_on_the_mails_site(ann, settings):
    asked = []

    def visible(request):
        asked.append((request.build_absolute_uri("/"), request.site.domain, request.user.pk))
        return Product.objects.filter(category=request.get_host()[0])

    settings.RECENCY_VISIBLE_PRODUCTS = visible
    tag = SEEN.replace(SITE, "site=site")
    sites = ["a.example", "http://b.example:8000"]
    mails = render(f"{{% for site in all %}}{tag}|{{% endfor %}}", all=sites, customer=ann)
    assert list(map(products_in, mails.split("|"))) == [[4], [3], []]
    assert asked == [
        ("https://a.example/", "a.example", ann.pk),
        ("http://b.example:8000/", "b.example:8000", ann.pk),
    ]


@pytest.mark.logs_errors
def test_a_hook_that_needs_a_middleware_is_asked_with_no_request(ann, settings, caplog):
    settings.RECENCY_VISIBLE_PRODUCTS = lambda r: Product.objects.filter(pk=r.tenant if r else 4)
    assert products_in(render(SEEN, customer=ann)) == [4]
    assert "tenant" in caplog.text


def test_a_product_that_only_another_site_sells_is_left_out_with_no_hook(recommender, settings):
    settings.RECENCY_PRODUCT_MODEL = "testshop.Tea"
    here, there = (Storefront.objects.create(domain=f"{name}.example") for name in "ab")
    for pk, sites in enumerate([[here], [there], [here, there], []], 1):
        Tea.objects.create(pk=pk).sites.set(sites)
    mail = render("{% email_recommendations site=site %}", site=here)
    assert sorted(re.findall(r"a.example/teas/(\d+)/", mail)) == ["1", "3", "4"]


def test_the_usual_arguments_apply_and_two_shelves_repeat_nothing(ann):
    tag = f'{{% email_recommendations customer {SITE} products=1 placement="related" count=2 '
    mail = render(
        f"{tag} title=title within=odd exclude=3 %}}{tag} within=odd exclude=3 %}}",
        customer=ann.pk,
        title="<Ideas>",
        odd=Product.objects.filter(pk__in=[3, 7, 9, 11, 13]),
    )
    assert sorted(products_in(mail)) == [7, 9, 11, 13]
    assert (mail.count("&lt;Ideas&gt;"), mail.count("You may also like")) == (1, 1)


def test_customers_in_one_template_do_not_change_each_others_shelves(ann):
    did("customer:bob", 3)
    mails = render(f"{{% for customer in all %}}{SEEN}|{{% endfor %}}", all=[ann, "bob", None])
    assert list(map(products_in, mails.split("|"))) == [[3, 4], [3], [], []]


def test_a_placement_that_is_switched_off_is_in_no_mail(ann, recommender):
    Placement.objects.create(recommender=recommender, name="mail", kind="new", enabled=False)
    assert not render(f'{{% email_recommendations customer {SITE} placement="mail" %}}')


def test_a_cached_fragment_holds_nobodys_history(ann):
    assert not render(
        f"{{% load cache %}}{{% cache 60 mail %}}{SEEN}{{% endcache %}}", customer=ann
    )


@pytest.mark.parametrize(
    ("site", "own", "start"),
    [
        ("shop.example", "/é/", "https://shop.example/%C3%A9/?recency="),
        ("http://shop.example:8000/", "/p?id=1#red", "http://shop.example:8000/p?id=1&recency="),
        ("https://api.example", "https://shop.example/p/", "https://shop.example/p/?recency="),
    ],
)
def test_a_link_is_the_products_own_address(ann, monkeypatch, site, own, start):
    monkeypatch.setattr(Product, "get_absolute_url", lambda product: own)
    [link] = links(render("{% email_recommendations None site=site count=1 %}", site=site))
    assert link.startswith(start)
    assert urlsplit(link).fragment == urlsplit(own).fragment


@pytest.mark.logs_errors
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "needs site="),
        ('site="ftp://shop.example"', "needs site="),
        (f'{SITE} format="pdf"', "not 'pdf'"),
        (f'{SITE} placement="none"', "no placement named"),
        (f"{SITE} count=0", "not 0"),
        (f"{SITE} width=5", "not 5"),
        (f"{SITE} colour=1", "colour"),
    ],
)
def test_a_mistake_is_logged_and_leaves_the_mail_whole(ann, caplog, arguments, cause):
    with transaction.atomic():
        assert render(f"Dear{{% email_recommendations 1 {arguments} %}} Ann") == "Dear Ann"
    assert cause in caplog.text


def test_jinja_gives_the_same_mail_with_no_other_backend(ann, settings):
    pytest.importorskip("jinja2")
    expected = render(SEEN + AS_TEXT, customer=ann)
    options = {"extensions": ["recency.jinja.RecencyExtension"]}
    settings.TEMPLATES = [{"BACKEND": "django.template.backends.jinja2.Jinja2", "OPTIONS": options}]
    call = f'{{{{ email_recommendations(customer, {SITE}, placement="recently-viewed"'
    template = engines["jinja2"].from_string(f'{call}) }}}}{call}, format="text") }}}}')
    hours = re.compile(r":\w+:[\w-]{43}")  # The hour may change between the two.
    assert hours.sub("", template.render({"customer": ann})) == hours.sub("", expected)


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("buyer", ["the customer elsewhere", "the reader as a guest"])
def test_a_click_counts_once_for_its_placement_and_earns_credit(ann, recommender, buyer):
    Placement.objects.create(recommender=recommender, name="mail", kind="related")
    tag = f'{{% email_recommendations customer {SITE} placement="mail" products=1 %}}'
    link, phone = links(render(tag, customer=ann))[1], Shopper()
    assert [click(phone, link).status_code for _ in range(2)] == [204, 204]
    request = request_of(phone) if "guest" in buyer else request_of(user=ann)
    recency.record_purchase(request, {"product": products_in(link)[0], "price": 30}, order="A")
    assert report() == {"mail": [0, 1, 1, 30]}


def test_a_forwarded_mail_neither_opens_nor_joins_the_customers_history(ann):
    link = links(
        render(
            f"{{% email_recommendations customer {SITE} exclude=own %}}", customer=ann, own=[3, 4]
        )
    )[0]
    friend = Shopper()
    click(friend, link)
    assert set(friend.cookies) == {"recency_visitor", "recency_proof"}
    assert seen_by(request=request_of(friend), personal=True) == products_in(link)
    assert seen_by(customer=ann) == [3, 4]
    recipient = CustomerTie.objects.get().visitor
    assert (recipient.startswith("mail:"), seen_by(visitor=recipient)) == (True, [])


def test_a_link_does_not_name_the_customer(products):
    did("customer:ann@example.com", 3)
    [link] = links(render(SEEN, customer="ann@example.com"))
    assert "example" not in str(tokens.unsign("mail", token_of(link)))


@pytest.mark.parametrize("reader", ["another customer", "no consent", "erased"])
def test_the_recipient_gets_no_copy_of_a_click(ann, settings, reader):
    link, shopper = links(render(SEEN, customer=ann))[0], Shopper()
    if reader == "another customer":
        shopper.force_login(User.objects.create(username="bob"))
    elif reader == "no consent":
        settings.RECENCY_CONSENT = lambda request: False
    else:
        CustomerTie.objects.all().delete()
    click(shopper, link)
    assert logged()[2:] == ["click 3"]


def test_an_old_or_altered_link_counts_for_nothing_and_still_leads_to_the_product(ann, monkeypatch):
    link, shopper = links(render(SEEN, customer=ann))[0], Shopper()
    assert click(shopper, link + "x").status_code == 400
    monkeypatch.setattr(tokens, "MAX_AGE", -1)
    assert click(shopper, link).status_code == 400
    assert "Product 3" in shopper.get(link.removeprefix("https://shop.example")).text
    assert logged()[2:] == []


@pytest.mark.django_db(transaction=True)
def test_a_shops_own_view_does_not_record_the_opening_of_a_link(ann):
    recency.record_view(request_of(path=links(render(SEEN, customer=ann))[0]), 3)
    recency.record_view(request_of(path="/products/5/?recency=week"), 5)
    assert logged()[2:] == ["view 5"]


@pytest.mark.django_db(transaction=True)
def test_a_scanner_that_runs_scripts_counts_for_nothing_and_a_person_does(ann, page, live_server):
    mail = render(SEEN.replace("https://shop.example", live_server.url), customer=ann)
    for link in links(mail):
        with page.expect_response("**/recency/shelves/"):
            page.goto(link)
        page.evaluate("scrollTo(0, 9999); document.body.click()")
        page.wait_for_timeout(300)
    assert logged()[2:] == []

    page.mouse.move(5, 5)
    wait_for(lambda: page.wait_for_timeout(20) or {"click 4", "view 4"} <= set(logged()[2:]), 20)
    assert page.url == f"{live_server}/products/4/"
    assert Event.objects.get(kind=2).visitor == Event.objects.filter(kind=1).last().visitor


@pytest.mark.django_db(transaction=True)
def test_a_shops_own_parameter_of_that_name_is_left_alone(ann, page, live_server):
    page.goto(address := f"{live_server}/products/4/?recency=week")
    wait_for(lambda: page.wait_for_timeout(20) or "view 4" in logged()[2:], 20)
    page.mouse.move(5, 5)
    assert page.url == address
