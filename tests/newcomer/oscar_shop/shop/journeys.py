"""Run inside the new Oscar project."""

from django.test import TransactionTestCase
from django.urls import reverse
from oscar.test import factories

import recency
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
        page = self.client.get(self.mug.get_absolute_url()).text
        self.assertNotIn("data-recency-view", page)
        self.client.get(self.small.get_absolute_url(), follow=True)
        self.client.post(
            reverse("basket:add", args=[self.shirt.pk]), {"child_id": self.small.pk, "quantity": 1}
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
        recency.bootstrap()
        self.assertEqual(recency.get_list(str(self.mug.pk)), [(str(self.shirt.pk), 1)])
