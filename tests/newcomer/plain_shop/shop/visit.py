"""A shopper and a merchandiser see what the manual promised."""

import re

from django.contrib.auth.models import User
from django.contrib.staticfiles import finders
from django.test import Client

import recency

client = Client(SERVER_NAME="localhost")
page = client.get("/product/1/").text
assert re.findall(r'href="/product/(\d+)/"', page)[0] == "8", page
assert page.count("recency-card") == 12
assert set(re.findall(r'"recency-price">(.*?)<', page)) == {"€12.75"}, page
assets = set(re.findall(r'"/static/(.*?)"', page))
assert len(assets) == 2
assert all(map(finders.find, assets))

click = {"kind": "click", "shelf": re.search(r'recency-shelf="(.*?)"', page)[1], "position": 6}
assert client.post("/recency/beacon/", {"events": [click]}, "application/json").status_code == 204
assert recency.run().lists_changed

again = recency.recommend(placement="buy-again", customer=User.objects.get(username="customer"))
assert [product.pk for product in again] == [3, 4]
assert [product.pk for product in recency.recommend(3, placement="bought-together")] == [4]

client.force_login(User.objects.create_superuser("admin"))
overview = client.get("/admin/recency/overview/?first=2000-01-01&last=2999-01-01").text
assert "recency-chart" in overview
assert "€99.50" in overview
