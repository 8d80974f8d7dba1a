"""Run inside the new Oscar project."""

from unittest.mock import patch

from django.test import TransactionTestCase
from django.urls import reverse
from oscar.apps.order.models import Order
from oscar.test import factories

import recency
from recency.catalogue.descriptions import describable, describe
from recency.catalogue.products import visible_products
from recency.models import Event


def stocked(title, stock=5, **fields):
    return factories.create_product(title=title, price=10, num_in_stock=stock, **fields)


class Journeys(TransactionTestCase):
    def setUp(self):
        self.mug, self.jug = stocked("Mug"), stocked("Jug")
        self.shirt = factories.create_product(title="Shirt", structure="parent")
        self.small = stocked("Small shirt", structure="child", parent=self.shirt)

    def test_a_visit_is_tracked_with_variants_under_their_parent(self):
        factories.CountryFactory(is_shipping_country=True)
        self.client.get(self.mug.get_absolute_url())
        echo = {"kind": "view", "shelf": recency.recommend(self.mug).token}
        self.client.post(reverse("recency:beacon"), {"events": [echo]}, "application/json")
        self.client.get(self.small.get_absolute_url(), follow=True)
        self.client.post(
            reverse("basket:add", args=[self.shirt.pk]), {"child_id": self.small.pk, "quantity": 2}
        )
        self.client.post(
            reverse("checkout:index"), {"username": "a@example.com", "options": "anonymous"}
        )
        address = dict.fromkeys(["first_name", "last_name", "line1", "line4"], "x")
        self.client.post(
            reverse("checkout:shipping-address"), address | {"postcode": "N1 9GU"}, follow=True
        )
        self.client.post(reverse("checkout:preview"), {"action": "place_order"})

        events = Event.objects.order_by("pk")
        mug, shirt = str(self.mug.pk), str(self.shirt.pk)
        self.assertEqual(
            [(event.get_kind_display(), event.item) for event in events],
            [("view", mug), ("view", shirt), ("cart", shirt), ("purchase", shirt)],
        )
        self.assertEqual(len({event.visitor for event in events}), 1)
        order, bought = Order.objects.get(), events.last()
        self.assertEqual(
            (bought.order_key, bought.quantity, bought.price), (order.number, 2, 100_000)
        )
        with patch.object(Order, "pipeline", {order.status: ["Cancelled"]}):
            order.set_status("Cancelled")
        self.assertEqual(events.all().count(), 3)

    def test_the_shelf_has_oscars_cards_of_what_can_be_bought(self):
        stocked("Sold out", stock=0)
        stocked("Private", is_public=False)
        stocked(
            "Hidden variant",
            structure="child",
            is_public=False,
            parent=factories.create_product(structure="parent"),
        )
        self.assertCountEqual(recency.recommend(self.mug), [self.jug, self.shirt])
        self.assertCountEqual(recency.recommend(self.small), [self.jug, self.mug])
        shelf = self.client.get(self.mug.get_absolute_url()).text.partition("recency-shelf")[2]
        self.assertEqual(shelf.count("product_pod"), 2)

    def test_past_orders_feed_the_baseline(self):
        basket = factories.create_basket(empty=True)
        for product in (self.mug, self.small):
            basket.add_product(product)
        factories.create_order(basket=basket)
        cancelled = factories.create_basket(empty=True)
        for product in (self.mug, self.jug):
            cancelled.add_product(product)
        factories.create_order(basket=cancelled, status="Cancelled")
        recency.bootstrap()
        self.assertEqual(recency.get_list(str(self.mug.pk)), [(str(self.shirt.pk), 1)])

    def test_staff_picks_come_before_the_category(self):
        category = factories.CategoryFactory()
        for product in (self.mug, *(stocked(f"Filler {n}") for n in range(8))):
            product.categories.add(category)
        self.mug.primary_recommendations.create(recommendation=self.jug, ranking=1)
        self.mug.primary_recommendations.create(recommendation=self.small, ranking=2)
        self.assertEqual(list(recency.recommend(self.mug))[:2], [self.shirt, self.jug])

    def test_a_baskets_lines_and_a_variants_key_are_anchors(self):
        basket = factories.create_basket(empty=True)
        for product in (self.mug, self.small):
            basket.add_product(product)
        self.assertEqual(list(recency.recommend(basket.all_lines())), [self.jug])
        self.assertCountEqual(recency.recommend(self.small.pk), [self.jug, self.mug])

    def test_descriptions_take_no_query_for_each_product(self):
        self.shirt.categories.add(factories.CategoryFactory(name="Clothes"))
        self.shirt.images.create(original="shirt.jpg")
        products = list(describable(visible_products(None)).order_by("pk"))
        with self.assertNumQueries(0):
            mug, _, shirt = map(describe, products)
        self.assertEqual((mug.name, mug.picture, mug.price), ("Mug", "", 10))
        self.assertEqual((shirt.price, shirt.currency, shirt.category), (10, "GBP", "Clothes"))
        self.assertEqual(shirt.picture, "/media/shirt.jpg")
