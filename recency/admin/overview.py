"""The overview: anything that is wrong, then what the shelves earn, then how they are used."""

import csv
from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.urls import URLPattern
from django.utils.http import content_disposition_header
from django.utils.translation import gettext as _

from recency import catalogue, conf
from recency.admin import charts
from recency.admin.base import ReadOnlyAdmin, require
from recency.admin.jobs import JOB_BUTTONS
from recency.admin.period import SPANS, period_of
from recency.admin.placement_choice import placement_label
from recency.admin.rule_status import name_rules
from recency.admin.setup_steps import description_sources, steps_of
from recency.models import Overview, Recommender
from recency.reports.export import report_rows
from recency.reports.health import WAITING_LIMIT, health_of
from recency.reports.names import described
from recency.reports.rules import gaps_in
from recency.reports.totals import (
    Comparison,
    Counts,
    Totals,
    comparison_of,
    daily_totals,
    totals_of,
)
from recency.storage.commits import progress_of
from recency.storage.days import today
from recency.storage.failures import errors_logged

_BROKEN_RULES = 3


@admin.register(Overview)
class OverviewAdmin(ReadOnlyAdmin):
    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("", self.overview, "overview_changelist"),
            self.route("report.csv", self.download, "overview_report"),
        ]

    def overview(self, request: HttpRequest) -> HttpResponse:
        require(self.has_view_permission(request))
        recommender = self.chosen_recommender(request)
        first, last, form = period_of(request.GET)
        health = health_of(recommender.pk)
        steps = steps_of(recommender, health)
        # Until a job has been done once, its step says what its warning would.
        has_a_step = {"no_runs": not health.last_run, "no_refit": not health.baseline_at}
        return self.page(
            request,
            "overview/page.html",
            _("Overview"),
            recommender=recommender,
            recommenders=Recommender.objects.all(),
            health=health,
            problems=[one for one in health.problems if not has_a_step.get(one.code)],
            more_waiting=health.events_waiting >= WAITING_LIMIT,
            steps=steps,
            asks_consent=bool(conf.get("RECENCY_CONSENT")),
            steps_left=[step for step in steps if not step.done],
            sources=description_sources(recommender),
            job_buttons=JOB_BUTTONS.items(),
            form=form,
            spans=SPANS,
            download=self.url(
                "overview_report", recommender=recommender.name, first=first, last=last
            ),
            **_figures(totals_of(recommender.pk, (last - first).days + 1, last)),
            **rankings_of(recommender),
            **_broken_rules(recommender),
        )

    def download(self, request: HttpRequest) -> HttpResponse:
        require(self.has_view_permission(request))
        recommender = self.chosen_recommender(request)
        first, last, form = period_of(request.GET)
        if form.errors:
            return HttpResponseBadRequest(form.errors.as_text(), content_type="text/plain")
        response = HttpResponse(content_type="text/csv; charset=utf-8")
        name = f"shelves-{recommender.name}-{first}-{last}.csv"
        response["Content-Disposition"] = content_disposition_header(True, name) or ""
        csv.writer(response).writerows(report_rows(recommender, first, last))
        return response


def _broken_rules(recommender: Recommender) -> dict[str, Any]:
    """The rules that name what the shop no longer has. One that has ended does no harm."""
    broken = []
    with errors_logged("check the rules"):
        rules = [rule for rule in recommender.rules.order_by("-pk") if not rule.has_ended]
        broken = [pair for pair in zip(rules, gaps_in(rules), strict=True) if pair[1]]
    named = broken[:_BROKEN_RULES]
    name_rules(rule for rule, reasons in named)
    return {"broken_rules": named, "more_broken_rules": len(broken) - len(named)}


def _figures(totals: Totals) -> dict[str, Any]:
    comparison = comparison_of(totals)
    days = daily_totals(totals.recommender_id).order_by("day").values_list("day", flat=True)
    placements = sorted(
        totals.by_placement.items(), key=lambda row: (-row[1].revenue, -row[1].clicks, row[0])
    )
    return {
        "totals": totals,
        "currency": totals.currency,
        "first_day": days.first(),
        "share": totals.sales.percent_from(totals.whole),
        "comparison": comparison,
        "changes": comparison.changes() if comparison else {},
        "today_so_far": totals.on(today()) if totals.last == today() else None,
        "placements": [
            (
                name,
                placement_label(name),
                counts,
                totals.sales.percent_from(counts),
                comparison.changes(name) if comparison else {},
            )
            for name, counts in placements
        ],
        "charts": _charts(totals, comparison) if totals.whole != Counts() else [],
    }


def _charts(totals: Totals, comparison: Comparison | None) -> list[dict[str, Any]]:
    def figure(title: str, counts: dict[Any, Counts], unit: str = "", **labels: str) -> Any:
        series = {
            label: [getattr(one, name) for one in counts.values()] for name, label in labels.items()
        }
        draw = charts.bars if counts is totals.by_position else charts.over_time
        return {"title": title, "legend": list(series), "svg": draw(list(counts), series, unit)}

    rate = {"unit": "%", "click_percent": _("Click rate")}
    figures = []
    # Lines end with the last whole day, because part of today would look like a plunge.
    if comparison and comparison.now.days > 1 and comparison.now.whole != Counts():
        by_day = comparison.now.by_day
        figures += [
            figure(_("Revenue after a shelf click"), by_day, money=_("Revenue"))
            if totals.whole.revenue
            else figure(
                _("After a shelf click"), by_day, carts=_("Carts"), purchases=_("Purchases")
            ),
            figure(
                _("Shelves seen and clicked"), by_day, impressions=_("Seen"), clicks=_("Clicks")
            ),
            figure(_("Click rate"), by_day, **rate),
        ]
    if totals.by_position:
        figures.append(figure(_("Click rate by place on the shelf"), totals.by_position, **rate))
    return figures


def rankings_of(recommender: Recommender) -> dict[str, Any]:
    stored = progress_of(recommender.pk).highlights
    rankings = {name: stored.get(name, []) for name in ("anchors", "risers", "fallers")}
    known = described(row[0] for rows in rankings.values() for row in rows)
    products = catalogue.all_products().count() if catalogue.is_configured() else 0
    return {
        "top_anchors": [
            (key, known[key], Counts(impressions, clicks))
            for key, clicks, impressions in rankings["anchors"]
            if clicks
        ],
        "movers": [
            (title, [(key, known[key], now, now - before) for key, now, before in rankings[name]])
            for name, title in (("risers", _("Rising")), ("fallers", _("Falling")))
        ],
        "shown_percent": min(100 * stored.get("shown", 0) / products, 100) if products else None,
    }
