"""The shop's placements: the built-in ones, and any that are added."""

from typing import Any

from django.contrib import admin
from django.db.models import Case, When
from django.http import HttpRequest, HttpResponse
from django.utils.html import format_html
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.base import OwnedAdmin, OwnedForm
from recency.admin.placement_choice import placement_label
from recency.models import Placement, Recommender
from recency.models.recommender import DEFAULT
from recency.serving.kinds import KINDS

Kind = Placement.Kind

_SHOWS: dict[str, Any] = {
    Kind.RELATED: _("What shoppers go on to from the page's product, suited to this visit."),
    Kind.BOUGHT_TOGETHER: _("What shares an order with the page's product, or with a cart."),
    Kind.FOR_YOU: _("What follows from this shopper's visit. A stranger sees what is trending."),
    Kind.RECENTLY_VIEWED: _("What this shopper has looked at. A stranger sees nothing."),
    Kind.BUY_AGAIN: _("What this shopper has bought. A stranger sees nothing."),
    Kind.TRENDING: _("What the whole shop is looking at now."),
    Kind.BEST_SELLERS: _("What has sold most in recent weeks."),
    Kind.NEW: _("The products that were added last."),
}


class PlacementForm(OwnedForm):
    class Meta:
        help_texts = {
            "hide_seen": _("Those of the visit that is going on."),
            "per_category": _("For a more varied shelf. Leave empty for no limit."),
            "categories": _("It has an effect only where the template gives a product."),
            "count": _("A number in the template line wins over this one."),
        }

    def clean(self) -> None:
        super().clean()
        name, recommender = map(self.cleaned_data.get, ("name", "recommender"))
        if recommender and recommender.placements.filter(name=name).exists():
            self.add_error("name", _("A placement of this name already exists."))


@admin.register(Placement)
class PlacementAdmin(OwnedAdmin):
    form = PlacementForm
    list_display = ["label", "shown_title", "count", "limits", "template_line"]
    list_filter = ["recommender"]
    list_select_related = ["recommender"]
    actions = None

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
        if not (obj and obj.is_built_in):
            what.append("kind")
        return [
            (None, {"fields": what}),
            (_("The shelf"), {"fields": ["title", "count"]}),
            (_("Limits"), {"fields": ["hide_seen", "per_category", "categories"]}),
        ]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["template_line", "shows"] if obj else []

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return not (obj and obj.is_built_in) and super().has_delete_permission(request, obj)

    @admin.display(description=_("placement"))
    def label(self, placement: Placement) -> str:
        return placement_label(placement.name)

    @admin.display(description=_("title"))
    def shown_title(self, placement: Placement) -> str:
        return placement.title or str(KINDS[placement.kind].title)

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
        words = ["recommendations"]
        if KINDS[placement.kind].needs_products:
            words.append("product")
        if placement.name != Kind.RELATED:
            words.append(f'placement="{placement.name}"')
        if placement.recommender.name != DEFAULT:
            words.append(f'recommender="{placement.recommender.name}"')
        return format_html('<code class="recency-line">{{% {} %}}</code>', " ".join(words))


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
