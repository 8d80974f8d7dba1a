import pytest
from django.test import Client

import recency
from tests.making import BROWSER, ranked


class Shopper(Client):
    def __init__(self, address="203.0.113.1", **headers):
        super().__init__(True, **{"REMOTE_ADDR": address, "HTTP_USER_AGENT": BROWSER, **headers})

    def send(self, *events):
        return self.post("/recency/beacon/", {"events": events}, "application/json")

    def report(self, kind, token, position=None):
        return self.send({"kind": kind, "shelf": token, "position": position})


@pytest.fixture
def shopper():
    return Shopper()


@pytest.fixture
def token(products):
    """Of product 1's shelf, which shows 2 to 7."""
    recency.bootstrap(scores={"1": ranked(*range(2, 9))})
    return recency.recommend(1).token
