"""Our prices, beside those of Oscar's own pages. Run inside the new Oscar project."""

import re
from decimal import Decimal
from unittest.mock import patch

from django.contrib.auth.models import User
from django.contrib.sites.models import Site
from django.template import Context, Template
from django.test import TestCase, override_settings
from oscar.apps.catalogue.models import Product
from oscar.apps.partner import strategy
from oscar.test import factories

import recency
from recency.catalogue.descriptions import describe
from recency.catalogue.prices import format_price
from shop.test_journeys import stocked


class LastRecord(strategy.UK):
    def select_stockrecord(self, product):
        return max(product.stockrecords.all(), key=lambda record: record.pk, default=None)


class Trade(strategy.UK):
    def get_rate(self, product, stockrecord):
        return 0 if self.user else self.rate


def selling_by(chosen):
    return patch.object(strategy.Selector, "strategy", lambda _, request=None, **k: chosen(request))


def mail(customer=None, site="shop.example"):
    tag = '{% email_recommendations customer site=site placement="new" format="text" %}'
    return Template("{% load recency %}" + tag).render(Context(locals()))


class Prices(TestCase):
    def setUp(self):
        self.mug = stocked("Mug")
        factories.create_stockrecord(self.mug, Decimal("9.99"), "B", 5, partner_name="Other")
        self.shirt = factories.create_product(title="Shirt", structure="parent")
        for price, fields in [(25, {}), (30, {}), (5, {"is_public": False})]:
            factories.create_product(
                structure="child", parent=self.shirt, price=price, num_in_stock=5, **fields
            )

    def on_its_page(self, product):
        page = self.client.get(product.get_absolute_url()).text
        return re.search('class="price_color">(.*?)<', page)[1]

    def test_a_mail_and_a_description_have_the_pages_price_under_every_strategy(self):
        mugs = []
        for chosen in (strategy.Default, strategy.UK, strategy.US, LastRecord):
            with self.subTest(chosen), selling_by(chosen):
                for product in (self.shirt, self.mug):
                    price, ours = self.on_its_page(product), describe(product)
                    self.assertIn(f"{product.title} ({price})", mail())
                    self.assertEqual(format_price(ours.price, ours.currency), price)
                mugs.append(str(ours.price))
        self.assertEqual(mugs, ["10.00", "12.00", "10.00", "11.99"])

    def test_a_mail_has_its_customers_price(self):
        self.client.force_login(trader := User.objects.create_user("trader"))
        with selling_by(Trade):
            self.assertEqual(self.on_its_page(self.mug), "£10.00")
            self.assertIn("Mug (£10.00)", mail(trader))
            self.assertIn("Mug (£12.00)", mail())

    def test_a_selector_that_needs_a_middleware_is_asked_with_no_request(self):
        with selling_by(lambda request: request.by_country if request else strategy.UK()):
            self.assertIn("Mug (£12.00)", mail())

    def test_only_the_stock_record_that_counts_puts_a_product_on_a_shelf(self):
        self.mug.stockrecords.filter(price=10).update(num_in_stock=0)
        self.assertContains(self.client.get(self.mug.get_absolute_url()), "Unavailable")
        self.assertEqual(list(recency.recommend(placement="new")), [self.shirt])
        with selling_by(LastRecord):
            self.assertCountEqual(recency.recommend(placement="new"), [self.mug, self.shirt])

    def test_a_name_costs_no_question_to_the_strategy(self):
        with patch.object(strategy.Selector, "strategy") as asked:
            self.assertEqual(describe(self.mug, ["name"]).name, "Mug")
        asked.assert_not_called()

    def test_a_mails_site_is_found_by_its_domain(self):
        Site.objects.create(domain="mugs.example", name="Mug")

        def visible(request):
            return Product.objects.filter(title=request.site.name)

        with override_settings(RECENCY_VISIBLE_PRODUCTS=visible):
            self.assertIn("Mug", mail(site="https://mugs.example:8443"))
            self.assertIn("Mug", mail(site="https://www.mugs.example"))
            self.assertEqual(mail(), "")
