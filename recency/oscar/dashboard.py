"""Our menu in Oscar's dashboard, and the page that shows what counts as a sale."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from django.apps import apps
from django.conf import settings
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.urls import NoReverseMatch, path, reverse
from django.utils.translation import gettext_lazy as _
from oscar.core.loading import get_model

from recency import conf
from recency.oscar.sales import choice_in, is_refund, is_sale, orders

_SALES_PAGE = "recency-sales"
_ADMIN_PAGES = {
    "overview": _("Overview and revenue"),
    "anchorlist": _("Why a product is shown"),
    "rule": _("Pin, block or favour"),
    "placement": _("Placements"),
    "experiment": _("A/B tests"),
}


def install() -> None:
    """Adds our page to the dashboard's routes, and our menu to its navigation."""
    dashboard: Any = apps.app_configs.get("dashboard")
    if not hasattr(dashboard, "permissions_map"):
        return
    own_urls = dashboard.get_urls

    def get_urls() -> list[Any]:
        dashboard.permissions_map[_SALES_PAGE] = ["is_staff", "recency.view_overview"]
        ours = [path("recommendations/sales/", sales, name=_SALES_PAGE)]
        return [*own_urls(), *dashboard.post_process_urls(ours)]

    dashboard.get_urls = get_urls
    links = [_link(label, f"admin:recency_{m}_changelist", m) for m, label in _ADMIN_PAGES.items()]
    links.append(_link(_("What counts as a sale"), f"dashboard:{_SALES_PAGE}", "overview"))
    menu = {"label": _("Recommendations"), "icon": "fas fa-star", "children": links}
    settings.OSCAR_DASHBOARD_NAVIGATION = [*settings.OSCAR_DASHBOARD_NAVIGATION, menu]  # type: ignore[misc]


def _link(label: object, url_name: str, model: str) -> dict[str, object]:
    return {"label": label, "url_name": url_name, "access_fn": partial(_may_open, model)}


def _may_open(model: str, user: Any, url_name: str, *args: object, **kwargs: object) -> bool:
    try:
        reverse(url_name)
    except NoReverseMatch:  # The shop has no admin.
        return False
    permitted = any(user.has_perm(f"recency.{action}_{model}") for action in ("view", "change"))
    return bool(user.is_staff and permitted)


class Verdict(NamedTuple):
    """What we make of one status, or of one type of payment event."""

    name: str
    uses: int
    holds: bool
    from_setting: bool


def sales(request: HttpRequest) -> HttpResponse:
    order, line, event, event_type = (
        get_model("order", name) for name in ("Order", "Line", "PaymentEvent", "PaymentEventType")
    )
    statuses = partial(_verdicts, is_sale, "RECENCY_OSCAR_SALES")
    event_types = event_type.objects.values_list("name", flat=True)
    context = {
        "has_own_hook": conf.hook("RECENCY_ORDERS") is not orders,
        "order_statuses": statuses(order.all_statuses(), _uses(order, "status")),
        "line_statuses": statuses(line.all_statuses(), _uses(line, "status")),
        "event_types": _verdicts(
            is_refund, "RECENCY_OSCAR_REFUNDS", event_types, _uses(event, "event_type__name")
        ),
    }
    return TemplateResponse(request, "recency/oscar/sales.html", context)


def _uses(model: Any, field: str) -> dict[str, int]:
    return dict(model.objects.order_by(field).values_list(field).annotate(Count("pk")))


def _verdicts(
    judge: Callable[[str], bool], setting: str, declared: Iterable[object], uses: dict[str, int]
) -> list[Verdict]:
    return [
        Verdict(name, uses.get(name, 0), judge(name), choice_in(setting, name) is not None)
        for name in dict.fromkeys([*map(str, declared), *uses])
    ]
