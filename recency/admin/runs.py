"""The history of runs."""

from django.contrib import admin
from django.http import HttpRequest
from django.utils.formats import number_format
from django.utils.text import Truncator
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from recency.admin.base import ReadOnlyAdmin
from recency.models import Run


@admin.register(Run)
class RunAdmin(ReadOnlyAdmin):
    list_display = [
        "started_at", "kind", "went_well", "remark", "events", "lists", "alphas", "seconds",
    ]  # fmt: skip
    list_filter = ["status", "kind", "recommender"]
    fields = [
        "recommender", "kind", "status", "started_at", "folded", "seconds", "events_applied",
        "clicks", "newcomers", "lists_changed",
        "alpha_click", "alpha_cart", "alpha_purchase", "note", "error",
    ]  # fmt: skip

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    @admin.display(description=_("done"), boolean=True, ordering="status")
    def went_well(self, run: Run) -> bool | None:
        return None if run.status == Run.Status.RUNNING else run.status == Run.Status.DONE

    @admin.display(description=_("events"), ordering="events_applied")
    def events(self, run: Run) -> str:
        return number_format(run.events_applied, force_grouping=True)

    @admin.display(description=_("lists"), ordering="lists_changed")
    def lists(self, run: Run) -> str:
        return number_format(run.lists_changed, force_grouping=True)

    @admin.display(description=_("alphas"))
    def alphas(self, run: Run) -> str | None:
        values = [run.alpha_click, run.alpha_cart, run.alpha_purchase]
        if len(set(values)) == 1:  # As they are without Algorithm 4.
            del values[1:]
        return ", ".join(number_format(round(value, 4), 4) for value in values if value) or None

    @admin.display(description=_("seconds"), ordering="duration")
    def seconds(self, run: Run) -> str | None:
        return None if run.duration is None else number_format(run.duration.total_seconds(), 2)

    @admin.display(description=_("remark"))
    def remark(self, run: Run) -> str:
        remark = gettext(run.error) if run.error else run.note
        if run.folded > 1:
            remark = f"{gettext('%d runs of this hour, added up.') % run.folded} {remark}"
        return Truncator(remark.strip()).chars(120)
