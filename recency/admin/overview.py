"""The overview: health first, then what the shelves achieve."""

from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern
from django.utils.translation import gettext as _

from recency.admin import charts
from recency.admin.base import ReadOnlyAdmin, require
from recency.admin.products import names_of
from recency.models import DailyTotal, Overview, Recommender
from recency.reports.health import WAITING_LIMIT, Health, health_of
from recency.reports.totals import Counts, Totals, totals_of
from recency.serving import catalogue
from recency.storage.commits import progress_of

_SPANS = (7, 30, 90, 365)


@admin.register(Overview)
class OverviewAdmin(ReadOnlyAdmin):
    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    def get_urls(self) -> list[URLPattern]:
        return [self.route("", self.overview, "overview_changelist")]

    def overview(self, request: HttpRequest) -> HttpResponse:
        require(self.has_view_permission(request))
        recommender = self.chosen_recommender(request)
        days = next((span for span in _SPANS if str(span) == request.GET.get("days")), 30)
        health, totals = health_of(recommender.pk), totals_of(recommender.pk, days)
        steps = _steps(recommender, health)
        return self.page(
            request,
            "overview/page.html",
            _("Overview"),
            recommender=recommender,
            recommenders=Recommender.objects.all(),
            health=health,
            more_waiting=health.events_waiting >= WAITING_LIMIT,
            steps=[] if all(done for done, *rest in steps) else steps,
            days=days,
            spans=_SPANS,
            totals=totals,
            charts=_charts(totals) if totals.whole != Counts() else [],
            **_highlights(recommender),
        )


def _steps(recommender: Recommender, health: Health) -> list[tuple[bool, str, str]]:
    tracked = DailyTotal.objects.filter(recommender=recommender).exists()
    return [
        (
            catalogue.is_configured(),
            _("Name your product model in the settings."),
            'RECENCY_PRODUCT_MODEL = "shop.Product"',
        ),
        (
            health.last_event_at is not None,
            _("Import your history, or wait for shoppers to make some."),
            "python manage.py recency_import events.csv",
        ),
        (
            health.baseline_at is not None,
            _("Fit the baseline."),
            "python manage.py recency_bootstrap",
        ),
        (
            health.last_run is not None,
            _("Run the job, and schedule it hourly."),
            "CELERY_BEAT_SCHEDULE = recency.beat_schedule()",
        ),
        (
            tracked,
            _("Put a shelf on the product page. Its figures appear after the next run."),
            "{% load recency %}{% recommendations product %}",
        ),
    ]


def _charts(totals: Totals) -> list[dict[str, Any]]:
    def figure(title: str, by_day: bool, unit: str = "", **labels: str) -> dict[str, Any]:
        counts = totals.by_day.values() if by_day else totals.by_position.values()
        series = {label: [getattr(one, name) for one in counts] for name, label in labels.items()}
        if by_day:
            svg = charts.over_time(list(totals.by_day), series, unit)
        else:
            svg = charts.bars(list(totals.by_position), series, unit)
        return {"title": title, "legend": list(series), "svg": svg}

    return [
        figure(_("Click rate"), True, "%", click_percent=_("Click rate")),
        figure(_("Impressions and clicks"), True, impressions=_("Impressions"), clicks=_("Clicks")),
        figure(_("After a shelf click"), True, carts=_("Carts"), purchases=_("Purchases")),
        figure(_("Click rate by position"), False, "%", click_percent=_("Click rate")),
    ]


def _highlights(recommender: Recommender) -> dict[str, Any]:
    stored = progress_of(recommender.pk).highlights
    rankings = {name: stored.get(name, []) for name in ("anchors", "risers", "fallers")}
    names = names_of(row[0] for rows in rankings.values() for row in rows)
    products = catalogue.all_products().count() if catalogue.is_configured() else 0
    return {
        "top_anchors": [
            (key, names[key], Counts(impressions, clicks))
            for key, clicks, impressions in rankings["anchors"]
        ],
        "movers": [
            (title, [(key, names[key], now, now - before) for key, now, before in rankings[name]])
            for name, title in (("risers", _("Risers")), ("fallers", _("Fallers")))
        ],
        "shown_percent": min(100 * stored.get("shown", 0) / products, 100) if products else None,
    }
