from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError, call_command
from django.db import transaction

import recency
from recency.models import Recommender
from storefront_demo.shop.history import add_customers, simulate_history
from storefront_demo.shop.models import Product, Tag
from storefront_demo.shop.stock import add_tags_and_sales, invent_products, load_products


class Command(BaseCommand):
    help = "Fills an empty shop with products and a history, fits the baseline, and runs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--catalogue", metavar="FILE", help="item, name, category, price.")
        parser.add_argument("--events", metavar="FILE", help="A log, for recency_import.")

    def handle(self, *args: Any, catalogue: str | None, events: str | None, **options: Any) -> None:
        if bool(catalogue) != bool(events):
            raise CommandError("Give a catalogue and its events together.")
        if Product.objects.exists():
            if not Tag.objects.exists():  # An earlier release stocked it.
                add_tags_and_sales()
            return
        self.stdout.write("Stocking the shop and learning its history. This happens once.")
        try:
            with transaction.atomic():
                recommender = Recommender.objects.named()
                recommender.currency = "GBP"
                recommender.save()
                if catalogue:
                    load_products(catalogue)
                    call_command("recency_import", events, stdout=self.stdout)
                else:
                    invent_products()
                    add_tags_and_sales()
                    simulate_history()
                add_customers()
                recency.bootstrap()
                recency.run()
        except recency.RecencyError as error:
            raise CommandError(error) from error
