from django.urls import path

from recency.views import api, browser, inspector, storefront

app_name = "recency"

urlpatterns = [
    path("beacon/", browser.beacon, name="beacon"),
    path("shelf/", browser.deferred_shelf, name="shelf"),
    path("shelves/", browser.own_shelves, name="shelves"),
    path("inspector/", inspector.files, name="inspector"),
    path("inspector/facts/", inspector.facts, name="inspector-facts"),
    path("api/recommendations/", api.recommendations, name="recommendations"),
    path("api/listing/", api.listing, name="listing"),
    path("api/events/", api.events, name="events"),
    path("api/orders/", api.orders, name="orders"),
    path("api/health/", api.health, name="health"),
    path("api/storefront/", storefront.storefront, name="storefront"),
    path("api/storefront/forget/", storefront.forget, name="forget"),
    path(
        "api/storefront.js",
        storefront.published,
        {"name": "storefront.js", "content_type": "text/javascript; charset=utf-8"},
        name="module",
    ),
    path(
        "api/openapi.json",
        storefront.published,
        {"name": "openapi.json", "content_type": "application/json"},
        name="openapi",
    ),
]
