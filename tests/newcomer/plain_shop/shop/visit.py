"""A shopper and a merchandiser see what the install page promised."""

import re

from django.contrib.auth.models import User
from django.contrib.staticfiles import finders
from django.test import Client

import recency
from shop.models import Product

Product.objects.bulk_create(Product(pk=pk) for pk in range(1, 11))
client = Client(SERVER_NAME="localhost")
page = client.get("/product/1/").text
assert re.findall(r'href="/product/(\d+)/"', page)[0] == "8", page
assert page.count("recency-card") == 6
assets = re.findall(r'"/static/(.*?)"', page)
assert len(assets) == 2
assert all(map(finders.find, assets))

click = {"kind": "click", "shelf": re.search(r'recency-shelf="(.*?)"', page)[1], "position": 6}
assert client.post("/recency/beacon/", {"events": [click]}, "application/json").status_code == 204
assert recency.run().lists_changed

client.force_login(User.objects.create_superuser("admin"))
assert "recency-chart" in client.get("/admin/recency/overview/").text
