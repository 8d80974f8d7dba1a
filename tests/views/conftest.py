import pytest

import recency
from tests.making import ranked
from tests.tracking.conftest import Shopper

ORIGIN = "https://www.shop.example"
TOKEN = "a token of twenty characters"


class Browser(Shopper):
    """A storefront's page, which keeps its visitor's token as the module does."""

    def __init__(self, origin=ORIGIN, **headers):
        super().__init__(HTTP_ORIGIN=origin, HTTP_SEC_FETCH_SITE="cross-site", **headers)
        self.visitor = None

    def call(self, path="", **body):
        body = {"visitor": self.visitor and self.visitor["token"], **body}
        response = self.post(f"/recency/api/storefront/{path}", body, "application/json")
        self.visitor = response.json().get("visitor", self.visitor)
        return response

    def keys(self, placement, **body):
        [shelf] = self.call(shelves=[{"placement": placement}], **body).json()["shelves"]
        return [item["key"] for item in shelf["items"]]


@pytest.fixture
def front(products, settings):
    settings.RECENCY_ALLOWED_ORIGINS, settings.RECENCY_API_TOKEN = [ORIGIN], TOKEN
    recency.bootstrap(scores={"1": ranked(*range(2, 15))})
    return Browser()
