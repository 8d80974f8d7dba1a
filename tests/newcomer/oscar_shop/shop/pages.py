"""The kinds of shelf on Oscar's pages. Run inside the new Oscar project."""

import re

from django.test import Client, TransactionTestCase
from django.urls import reverse
from oscar.test import factories

import recency
from shop.journeys import stocked


def shelves(html):
    """The names on each shelf, under its title."""
    found = re.findall(r'"recency-shelf" aria-label="(.*?)"(.*?)</section>', html, re.S)
    return {title: re.findall(r'title="(Thing \d+)"', cards) for title, cards in found}


class Pages(TransactionTestCase):
    def setUp(self):
        self.things = [stocked(f"Thing {n}") for n in range(20)]
        self.category = factories.CategoryFactory()
        for product in self.things[8:11]:
            product.categories.add(self.category)

    def test_the_home_page_is_the_same_for_all_until_its_shelves_are_swapped(self):
        shopper = Client(enforce_csrf_checks=True)
        token = recency.recommend(self.things[12]).token
        view = {"events": [{"kind": "view", "shelf": token}]}
        shopper.post(reverse("recency:beacon"), view, "application/json")
        home = shopper.get("/", follow=True).text
        self.assertEqual(list(shelves(home)), ["For you", "Trending now", "New in"])
        self.assertEqual(shelves(home), shelves(Client().get("/", follow=True).text))

        notes = re.findall('data-recency-personal="(.*?)"', home)
        body = {"events": [], "shelves": notes, "staying": []}
        answer = shopper.post(reverse("recency:shelves"), body, "application/json")
        own = "".join(answer.json()["shelves"])
        self.assertIn("Thing 12", set().union(*shelves(own).values()))
        address, csrf = re.search(r'action="(.*?)".*?token" value="(.*?)"', own, re.S).groups()
        shopper.post(address, {"csrfmiddlewaretoken": csrf, "quantity": 1})
        self.assertEqual(shopper.get(reverse("basket:summary")).context["basket"].num_items, 1)

    def test_a_categorys_best_sellers_are_its_own(self):
        recency.record_purchase(None, self.things[9:13], order="1")
        recency.run()
        [(title, names)] = shelves(self.client.get(self.category.get_absolute_url()).text).items()
        self.assertEqual((title, names[-1], len(names)), ("Best-sellers", "Thing 8", 3))

    def test_the_product_and_the_basket_show_what_is_bought_together(self):
        recency.bootstrap(orders=[("1", self.things[0].pk), ("1", self.things[15].pk)])
        product = shelves(self.client.get(self.things[0].get_absolute_url()).text)
        self.assertEqual(list(product), ["You may also like", "Often bought together"])
        self.assertEqual(len(set().union(*product.values())), 12)
        self.client.post(reverse("basket:add", args=[self.things[0].pk]), {"quantity": 1})
        basket = shelves(self.client.get(reverse("basket:summary")).text)
        self.assertEqual(basket["Often bought together"][0], "Thing 15")
