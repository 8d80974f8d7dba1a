"""The shop's placements: the built-in ones, and any that are added."""

from typing import Any

from django.contrib import admin, messages
from django.contrib.admin.utils import flatten_fieldsets
from django.core.exceptions import BadRequest
from django.core.paginator import Paginator
from django.db.models import Case, When
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.base import OwnedAdmin, require, search_text
from recency.admin.period import SPANS, period_of
from recency.admin.placement_choice import placement_label
from recency.admin.placement_copies import make_copy, original_of, placement_named
from recency.admin.placement_form import PlacementForm, title_fields
from recency.admin.previews import placement_preview
from recency.models import Experiment, Placement, Recommender
from recency.models.recommender import DEFAULT
from recency.reports.experiments import running_test
from recency.reports.names import described
from recency.reports.totals import Counts, earners, totals_between
from recency.serving.kinds import KINDS
from recency.storage import database

Kind = Placement.Kind

_EARNERS = 50

_SHOWS: dict[str, Any] = {
    Kind.RELATED: _("What shoppers go on to from the page's product, or buy with it."),
    Kind.BOUGHT_TOGETHER: _(
        "What shares two orders or more with the page's product, or with a cart."
    ),
    Kind.FOR_YOU: _(
        "What follows from this shopper's visit and orders. A stranger sees what sells."
    ),
    Kind.RECENTLY_VIEWED: _("What this shopper has looked at. A stranger sees nothing."),
    Kind.BUY_AGAIN: _("What this shopper is likely to buy again. A stranger sees nothing."),
    Kind.TRENDING: _(
        "What shoppers look at now, if three shoppers or more came to it in the last week."
    ),
    Kind.BEST_SELLERS: _(
        "What sells most, if three shoppers or more bought it in the last 60 days."
    ),
    Kind.NEW: _("The products that were added last."),
    Kind.LISTING: _("A category's or a search's own products, with the most wanted first."),
}
_SWITCHED = {
    "on": _("The placement is switched on."),
    "off": _(
        "The placement is switched off. A cached page may show it until the cache is renewed."
    ),
}


@admin.register(Placement)
class PlacementAdmin(OwnedAdmin):
    list_display = ["label", "is_on", "shown_title", "length", "limits", "template_line", "look"]
    list_filter = ["recommender"]
    list_select_related = ["recommender"]
    actions = None

    def get_urls(self) -> list[URLPattern]:
        return [self.route("shelf/", self.detail, "placement_detail"), *super().get_urls()]

    def detail(self, request: HttpRequest) -> HttpResponse:
        """The placement's preview and figures. Its buttons post here."""
        require(self.has_view_permission(request))
        recommender = self.chosen_recommender(request)
        if not (placement := placement_named(recommender, search_text(request, "placement"))):
            raise Http404
        if request.method == "POST":
            action = request.POST.get("action", "")
            return self._act(request, placement, action, request.get_full_path())
        may_see_revenue = request.user.has_perm("recency.view_overview")
        return self.page(
            request,
            "placement/detail.html",
            self.label(placement),
            recommender=recommender,
            shows=self.shows(placement),
            **self._buttons(request, placement),
            **(_figures(request, placement) if may_see_revenue else {}),
            **placement_preview(request, placement, self.url("products")),
        )

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        kwargs["form"] = PlacementForm.with_titles(
            flatten_fieldsets(self.get_fieldsets(request, obj))
        )
        return super().get_form(request, obj, change, **kwargs)

    def change_view(
        self, request: HttpRequest, object_id: str, form_url: str = "", extra_context: Any = None
    ) -> HttpResponse:
        if (action := request.POST.get("_then")) and (form := self.valid_form(request, object_id)):
            with database.atomic():
                if action != "copy":  # The edits are then the change to be tried.
                    self.save_edits(request, form)
                return self._act(request, form.instance, action, self._detail_url(form.instance))
        return super().change_view(request, object_id, form_url, extra_context)

    def render_change_form(
        self, request: HttpRequest, context: dict[str, Any], *args: Any, **kwargs: Any
    ) -> HttpResponse:
        if placement := kwargs.get("obj"):
            context |= self._buttons(request, placement)
        return super().render_change_form(request, context, *args, **kwargs)

    def _buttons(self, request: HttpRequest, placement: Placement) -> dict[str, Any]:
        is_free = not placement.recommender.experiments.filter(ended_at=None).exists()
        may_add_test = request.user.has_perm("recency.add_experiment")
        return {
            "placement": placement,
            "copied_from": original_of(placement),
            "running_test": running_test(placement),
            "may_copy": self._may_copy(request, placement),
            "may_test": may_add_test and placement.enabled and is_free,
            "detail_url": self._detail_url(placement),
            "test_url": self._test_url(placement),
        }

    def _test_url(self, placement: Placement) -> str:
        arms = {"placement": placement.name}
        if original := original_of(placement):
            arms = {
                "placement": original.name,
                "control": Experiment.Shows.PERSONAL,
                "treatment": f"{Experiment.Shows.PLACEMENT}:{placement.name}",
            }
        return self.url("experiment_add", recommender=placement.recommender.name, **arms)

    def _act(
        self, request: HttpRequest, placement: Placement, action: str, preview_url: str
    ) -> HttpResponse:
        if action == "test":
            return redirect(self._test_url(placement))
        if action == "copy":
            require(self._may_copy(request, placement))
            self.log_addition(request, copy := make_copy(placement), [{"added": {}}])
            text = _("This is a copy of “%s”, with its rules. Shoppers see it only in a test.")
            messages.success(request, text % placement)
            return redirect(self.url("placement_change", copy.pk))
        if action in _SWITCHED:
            require(self.has_change_permission(request))
            placement.enabled = action == "on"
            placement.save(update_fields=["enabled"])
            self.log_change(request, placement, str(_SWITCHED[action]))
            messages.success(request, _SWITCHED[action])
        elif action != "preview":
            raise BadRequest
        return redirect(preview_url)

    def _may_copy(self, request: HttpRequest, placement: Placement) -> bool:
        may_add_rules = request.user.has_perm("recency.add_rule")
        return self.has_add_permission(request) and (
            may_add_rules or not placement.own_rules().exists()
        )

    def _detail_url(self, placement: Placement) -> str:
        return self.url(
            "placement_detail", recommender=placement.recommender.name, placement=placement.name
        )

    def get_deleted_objects(self, objs: Any, request: HttpRequest) -> Any:
        listed, counts, permissions, protected = super().get_deleted_objects(objs, request)
        tests = [test for test in map(running_test, objs) if test and test.placement]
        running = [gettext("The running A/B test “%s”") % test for test in tests]
        return listed, counts, permissions, [*protected, *running]

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        if self.has_view_permission(request):
            self.chosen_recommender(request)  # Makes the default one, on a new installation.
            _store_built_in()
        return super().changelist_view(request, extra_context)

    def get_ordering(self, request: HttpRequest) -> list[Any]:
        built_in = (When(name=name, then=place) for place, name in enumerate(Kind.values))
        return ["recommender", Case(*built_in, default=len(Kind)).asc(), "name"]

    def get_fieldsets(self, request: HttpRequest, obj: Any = None) -> Any:
        what = ["template_line", "shows"] if obj else ["name", "recommender"]
        may_edit = obj is None or self.has_change_permission(request, obj)
        shelf = ["title", *(title_fields() if may_edit else ()), "count"]
        # A built-in placement has another kind than its name only by adopting a test's winner.
        if not (obj and obj.name == obj.kind):
            what.append("kind")
        if obj and obj.kind == Kind.LISTING:
            return [(None, {"fields": what})]
        if "kind" in what or KINDS[obj.kind].factual:
            shelf.append("fill_up")
        return [
            (None, {"fields": what}),
            (_("The shelf"), {"fields": shelf}),
            (_("Limits"), {"fields": ["hide_seen", "per_category", "categories"]}),
        ]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["template_line", "shows"] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not (obj and obj.is_built_in) and super().has_delete_permission(request, obj)

    @admin.display(description=_("placement"))
    def label(self, placement: Placement) -> str:
        return placement_label(placement.name)

    @admin.display(description=_("on"), boolean=True)
    def is_on(self, placement: Placement) -> bool:
        return placement.enabled

    @admin.display(description="")
    def look(self, placement: Placement) -> str:
        return format_html('<a href="{}">{}</a>', self._detail_url(placement), _("Preview"))

    @admin.display(description=_("title"))
    def shown_title(self, placement: Placement) -> str | None:
        if placement.kind == Kind.LISTING:
            return None
        return placement.own_title or str(KINDS[placement.kind].title)

    @admin.display(description=_("products"))
    def length(self, placement: Placement) -> int | None:
        return None if placement.kind == Kind.LISTING else placement.count

    @admin.display(description=_("what shoppers see"))
    def shows(self, placement: Placement) -> str:
        return str(_SHOWS[placement.kind])

    @admin.display(description=_("limits"))
    def limits(self, placement: Placement) -> str | None:
        limits = []
        if placement.hide_seen:
            limits.append(gettext("Hides what was just seen"))
        if placement.per_category:
            limits.append(gettext("At most %s from a category") % placement.per_category)
        if placement.categories != Placement.Categories.ANY:
            limits.append(placement.get_categories_display())
        return "; ".join(limits) or None

    @admin.display(description=_("template line"))
    def template_line(self, placement: Placement) -> str:
        if placement.kind == Kind.LISTING:
            usual = {"placement": Kind.LISTING, "recommender": DEFAULT}
            own = {"placement": placement.name, "recommender": placement.recommender.name}
            named = "".join(f', {key}="{one}"' for key, one in own.items() if one != usual[key])
            return format_html('<code class="recency-line">sort_products(products{})</code>', named)
        words = ["recommendations"]
        if KINDS[placement.kind].needs_products:
            words.append("product")
        if placement.name != Kind.RELATED:
            words.append(f'placement="{placement.name}"')
        if placement.recommender.name != DEFAULT:
            words.append(f'recommender="{placement.recommender.name}"')
        return format_html('<code class="recency-line">{{% {} %}}</code>', " ".join(words))


def _figures(request: HttpRequest, placement: Placement) -> dict[str, Any]:
    first, last, _form = period_of(request.GET)
    totals = totals_between(placement.recommender_id, first, last)
    earning = Paginator(earners(totals, placement.name), _EARNERS).get_page(request.GET.get("page"))
    known = described([one.item for one in earning])
    return {
        "spans": SPANS,
        "totals": totals,
        "currency": totals.currency,
        "counts": totals.by_placement.get(placement.name, Counts()),
        "earning": earning,
        "earners": [(one, known[one.item]) for one in earning],
    }


def _store_built_in() -> None:
    """Shelves need no row for these, but the admin's pages do. The rows change no shelf."""
    stored = set(Placement.objects.values_list("recommender", "name"))
    missing = [
        Placement(recommender_id=pk, name=kind, kind=kind)
        for pk in Recommender.objects.values_list("pk", flat=True)
        for kind in Kind.values
        if (pk, kind) not in stored
    ]
    Placement.objects.bulk_create(missing, ignore_conflicts=True)
