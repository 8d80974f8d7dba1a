"""Our revenue, after what staff do in Oscar's dashboard. Run inside the new Oscar project."""

import csv
import io
import re
from datetime import timedelta
from decimal import Decimal
from unittest.mock import patch

from django.contrib.auth.models import Permission, User
from django.core import checks
from django.core.management import call_command
from django.test import SimpleTestCase, TransactionTestCase, override_settings
from django.urls import reverse
from django.utils import timezone
from oscar.apps.order.models import Line, Order, PaymentEvent, PaymentEventType
from oscar.apps.payment.models import SourceType
from oscar.apps.shipping.methods import FixedPrice
from oscar.test import factories

import recency
from recency.oscar.sales import as_stored, is_refund, is_sale, orders
from shop.test_journeys import stocked


def revenue():
    recency.run()
    call_command("recency_export", "sales", "--first=2000-01-01", stdout=(sales := io.StringIO()))
    return sum(Decimal(row["revenue"]) for row in csv.DictReader(sales.getvalue().splitlines()))


class Names(SimpleTestCase):
    def test_statuses(self):
        undone = ["Cancelled", "Payment Declined", "Failed", "Returned", "Cancelled by partner"]
        standing = ["", "Pending", "Complete", "Cancellation requested", "Partially refunded"]
        self.assertEqual(list(filter(is_sale, [*undone, "Storniert", *standing])), standing)

    def test_payment_events(self):
        refunds = ["Refunded", "Partial refund", "Chargeback"]
        others = ["Paid", "Settled", "Failed", "Refund requested", "Refund failed"]
        self.assertEqual(list(filter(is_refund, refunds + others)), refunds)

    @override_settings(RECENCY_OSCAR_SALES={"on hold": False, "Failed": True})
    @override_settings(RECENCY_OSCAR_REFUNDS={"Goodwill": True})
    def test_the_settings_overrule_them(self):
        self.assertEqual([is_sale("On hold"), is_sale("Failed")], [False, True])
        self.assertTrue(is_refund("Goodwill"))

    @override_settings(RECENCY_OSCAR_SALES=["Complete"])
    def test_a_list_is_refused(self):
        self.assertIn("recency.E020", [message.id for message in checks.run_checks()])


class Dashboard(TransactionTestCase):
    def setUp(self):
        self.client.force_login(User.objects.create_superuser("owner"))
        self.refunded = PaymentEventType.objects.create(name="Refunded")
        self.products = stocked("Mug", 99), stocked("Jug", 99)
        self.place()

    def place(self):
        """Three mugs and a jug at 10 each, and 4 for postage. No run reads so far back."""
        basket = factories.create_basket(empty=True)
        for product, quantity in zip(self.products, (3, 1), strict=True):
            basket.add_product(product, quantity)
        self.order = factories.create_order(
            basket=basket,
            shipping_method=FixedPrice(Decimal(4), Decimal(4)),
            date_placed=timezone.now() - timedelta(200),
        )
        self.mugs, self.jug = self.order.lines.order_by("pk")
        kind = SourceType.objects.get_or_create(name="Card")[0]
        self.source = self.order.sources.create(source_type=kind, amount_debited=44)

    def act(self, action, line, quantity=1, **fields):
        fields |= {"selected_line": line.pk, f"selected_line_qty_{line.pk}": quantity}
        address = reverse("dashboard:order-detail", args=[self.order.number])
        self.client.post(address, {"line_action": action, **fields})

    def refund(self, line, amount, quantity=1):
        code = self.refunded.code
        self.act("create_payment_event", line, quantity, amount=amount, payment_event_type=code)

    def cancel(self, line):
        with patch.object(Line, "pipeline", {line.status: ["Cancelled"]}):
            self.act("change_line_statuses", line, new_status="Cancelled")

    def kept(self):
        order = as_stored(self.order)
        lines = [(line["quantity"], line["total"]) for line in order.lines]
        return lines, order.discount or 0

    def test_a_line_that_is_cancelled_there_goes_at_once(self):
        self.assertEqual(revenue(), self.order.basket_total_incl_tax)
        self.cancel(self.jug)
        self.assertEqual(revenue(), 30)

    def test_an_order_that_is_deleted_goes(self):
        self.assertEqual(revenue(), 40)
        self.order.delete()
        self.assertEqual(revenue(), 0)

    def test_a_refund_there_needs_no_reading_of_the_hook(self):
        self.assertEqual(revenue(), 40)
        self.refund(self.mugs, "10")
        with override_settings(RECENCY_ORDERS=None):
            self.assertEqual(revenue(), 30)
        self.source.refund(17)
        with override_settings(RECENCY_ORDERS=None):
            self.assertEqual(revenue(), 44 - 17)

    def test_the_hook_gives_an_old_order_with_a_new_payment_event(self):
        lately = timezone.now() - timedelta(1)
        self.assertEqual(list(orders("default", lately)), [])
        PaymentEvent.objects.create(order=self.order, event_type=self.refunded, amount=9)
        self.assertEqual(
            [order.key for order in orders("default", lately)], [str(self.order.number)]
        )

    def test_what_each_kind_of_refund_leaves(self):
        whole = [(3, 30), (1, 10)]
        for name, do, lines, discount in [
            ("one of three", lambda: self.refund(self.mugs, "10"), [(2, 20), (1, 10)], 0),
            ("with postage", lambda: self.refund(self.mugs, "14"), [(2, 20), (1, 10)], 0),
            ("a whole line", lambda: self.refund(self.jug, ""), [(3, 30)], 0),
            ("no amount", lambda: self.refund(self.mugs, ""), [(2, 0), (1, 10)], 0),
            ("a scratch", lambda: self.refund(self.jug, "2.50"), [(3, 30), (1, 7.5)], 0),
            ("a minus sign", lambda: self.refund(self.jug, "-10"), [(3, 30)], 0),
            ("postage alone", lambda: self.refund(self.jug, "4"), whole, 0),
            ("on the source", lambda: self.source.refund(4), whole, 0),
            ("beyond postage", lambda: self.source.refund(9), whole, 5),
            ("everything", lambda: self.source.refund(44), [], 0),
            ("cancelled", lambda: (self.cancel(self.jug), self.source.refund(14)), [(3, 30)], 0),
            ("twice", lambda: (self.refund(self.jug, ""), self.source.refund(10)), [(3, 30)], 0),
        ]:
            with self.subTest(name):
                self.place()
                do()
                self.assertEqual(self.kept(), (lines, discount))

    def test_a_refunded_surcharge_does_not_come_off_the_goods(self):
        Order.objects.update(total_incl_tax=46)
        self.source.refund(7)
        self.assertEqual(self.kept()[1], 1)

    def test_a_changed_setting_is_shown_and_counts_old_orders_again(self):
        Order.objects.update(status="<On hold>")
        self.assertEqual(revenue(), 40)
        row = r"&lt;On hold&gt;</td>\s*<td[^>]*>1</td>\s*<td>"
        page = reverse("dashboard:recency-sales")
        self.assertRegex(self.client.get(page).text, row + "Sale<")
        with override_settings(RECENCY_OSCAR_SALES={"<On hold>": False}):
            self.assertRegex(self.client.get(page).text, row + "No sale .*your setting")
            self.assertEqual(revenue(), 0)

    def test_the_menu_links_to_the_pages_that_one_may_open(self):
        def links():
            page = self.client.get(reverse("dashboard:index")).text
            menu = page.partition("Recommendations")[2].partition("</li>")[0]
            return re.findall('href="(.*?)"', menu)

        self.assertEqual([self.client.get(link).status_code for link in links()], [200] * 6)
        self.client.force_login(clerk := User.objects.create_user("clerk", is_staff=True))
        self.assertEqual(links(), [])
        self.assertEqual(self.client.get(reverse("dashboard:recency-sales")).status_code, 403)
        clerk.user_permissions.add(Permission.objects.get(codename="change_rule"))
        self.assertEqual(links(), [reverse("admin:recency_rule_changelist")])
        self.client.logout()
        self.assertEqual(self.client.get(reverse("dashboard:recency-sales")).status_code, 302)
