"""The kinds of shelf on Oscar's pages. Run inside the new Oscar project."""

import re

from django.template import RequestContext, Template
from django.test import Client, TransactionTestCase
from django.urls import reverse
from oscar.apps.catalogue.categories import create_from_breadcrumbs
from oscar.test.factories import create_basket, create_order, create_product

import recency
from recency.models import Recommender, Rule
from shop.test_journeys import stocked


def shelves(html):
    """The names on each shelf, under its title."""
    found = re.findall(r'"recency-shelf" aria-label="(.*?)"(.*?)</section>', html, re.S)
    return {title: re.findall(r'title="(Thing \d+)"', cards) for title, cards in found}


def bought_by_three(products):
    for _ in range(3):
        basket = create_basket(empty=True)
        for product in products:
            basket.add_product(product)
        create_order(basket=basket)
    recency.run()


class Pages(TransactionTestCase):
    def setUp(self):
        self.things = [stocked(f"Thing {n}") for n in range(20)]
        self.category = create_from_breadcrumbs("Fiction > Horror")
        for product in self.things[8:11]:
            product.categories.add(self.category)

    def test_the_home_page_is_the_same_for_all_until_its_shelves_are_swapped(self):
        shopper = Client(enforce_csrf_checks=True)
        token = recency.recommend(self.things[12]).token
        view = {"events": [{"kind": "view", "shelf": token}]}
        shopper.post(reverse("recency:beacon"), view, "application/json")
        home = shopper.get("/", follow=True).text
        self.assertEqual(list(shelves(home)), ["For you", "More to discover", "New in"])
        self.assertEqual(shelves(home), shelves(Client().get("/", follow=True).text))

        notes = re.findall('data-recency-personal="(.*?)"', home)
        body = {"events": [], "shelves": notes, "staying": []}
        answer = shopper.post(reverse("recency:shelves"), body, "application/json")
        own = "".join(filter(None, answer.json()["shelves"]))  # One that need not change is null.
        self.assertIn("Thing 12", set().union(*shelves(own).values()))
        address, csrf = re.search(r'action="(.*?)".*?token" value="(.*?)"', own, re.S).groups()
        shopper.post(address, {"csrfmiddlewaretoken": csrf, "quantity": 1})
        self.assertEqual(shopper.get(reverse("basket:summary")).context["basket"].num_items, 1)

    def test_a_categorys_best_sellers_are_its_own(self):
        bought_by_three(self.things[9:13])
        for category in (self.category, self.category.get_parent()):
            [(title, names)] = shelves(self.client.get(category.get_absolute_url()).text).items()
            self.assertEqual((title, sorted(names)), ("Best-sellers", ["Thing 10", "Thing 9"]))

    def test_a_block_holds_for_an_ancestor_and_for_a_second_category(self):
        self.things[8].categories.add(create_from_breadcrumbs("Computers > Hacking"))
        for name, left in [("Hacking", 19), ("Fiction", 17)]:
            Rule.objects.create(
                recommender=Recommender.objects.named(), action="block", category=name
            )
            self.assertEqual(len(recency.recommend(placement="new", count=50)), left)

    def test_our_order_is_a_choice_of_sorting(self):
        def listed(**query):
            page = self.client.get(reverse("search:search"), {"q": "Thing", **query})
            self.assertContains(page, '<option value="recommended"')
            return [result.object.title for result in page.context["page"].object_list]

        bought_by_three([self.things[7]])
        own = listed()
        own.remove("Thing 7")
        self.assertEqual(listed(sort_by="recommended"), ["Thing 7", *own])
        catalogue = self.client.get(
            reverse("catalogue:index"), {"q": "Thing", "sort_by": "recommended"}
        )
        self.assertRegex(
            catalogue.text, r'col-lg-3" data-recency-shelf="[^"]+" data-recency-position'
        )

    def test_our_order_holds_only_what_can_be_browsed(self):
        stocked("Thing 20", is_public=False)
        stocked("Thing 21", structure="child", parent=create_product(structure="parent"))
        query = {"q": "Thing", "sort_by": "recommended"}
        page = self.client.get(reverse("search:search"), query).context["page"]
        self.assertCountEqual([result.object for result in page.object_list], self.things)
        self.assertEqual(page.paginator.count, 20)

    def test_a_name_stays_text_where_autoescaping_is_off(self):
        stocked("<b>Salt</b>")
        tag = '{% recommendations placement="new" title=title %}'
        template = Template("{% load recency %}{% autoescape off %}" + tag + "{% endautoescape %}")
        request = self.client.get(reverse("basket:summary")).wsgi_request
        html = template.render(RequestContext(request, {"title": "<b>New</b>"}))
        self.assertIn("&lt;b&gt;Salt", html)
        self.assertNotIn("<b>", html)

    def test_the_product_and_the_basket_show_what_is_bought_together(self):
        bought_by_three([self.things[0], self.things[15]])
        product = shelves(self.client.get(self.things[0].get_absolute_url()).text)
        self.assertEqual(list(product), ["You may also like", "Often bought together"])
        self.assertEqual(product["Often bought together"], ["Thing 15"])
        self.assertNotIn("Thing 15", product["You may also like"])
        self.client.post(reverse("basket:add", args=[self.things[0].pk]), {"quantity": 1})
        basket = shelves(self.client.get(reverse("basket:summary")).text)
        self.assertEqual(basket["Often bought together"][0], "Thing 15")
