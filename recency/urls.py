from django.urls import path

from recency.views import api, browser

app_name = "recency"

urlpatterns = [
    path("beacon/", browser.beacon, name="beacon"),
    path("shelf/", browser.deferred_shelf, name="shelf"),
    path("shelves/", browser.own_shelves, name="shelves"),
    path("api/recommendations/", api.recommendations, name="recommendations"),
    path("api/events/", api.events, name="events"),
    path("api/health/", api.health, name="health"),
]
