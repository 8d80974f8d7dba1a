"""Our order as a choice under "Sort by", in the catalogue, in categories and in search results."""

from types import SimpleNamespace
from typing import Any

from django.utils.translation import gettext_lazy as _
from oscar.core.loading import get_model

from recency import catalogue
from recency.serving.listings import LISTING, MOST_KEYS, sort_keys
from recency.serving.pages import Page
from recency.serving.paging import is_later_page
from recency.serving.querysets import mark_slots, slot_of
from recency.serving.shelves import ShelfRequest
from recency.shoppers.history import shopper_of
from recency.storage.failures import errors_logged

RECOMMENDED = "recommended"


def _browsable() -> Any:
    """Oscar shows no other search result, however stale its index is."""
    return get_model("catalogue", "Product").objects.browsable()


class SortingMixin:
    """Oscar's listings come from its search engine, so their keys are sorted and not a queryset."""

    request: Any

    def get_form(self, form_class: Any = None) -> Any:
        form = super().get_form(form_class)  # type: ignore[misc]
        if field := form.fields.get("sort_by"):
            field.choices = [*field.choices, (RECOMMENDED, _("Recommended"))]
        return form

    def get_context_data(self, **values: Any) -> Any:
        """The page of search results takes its choices from another form than the view's."""
        context = super().get_context_data(**values)  # type: ignore[misc]
        return context | {"search_form": context["form"]}

    def paginate_queryset(self, results: Any, page_size: int) -> Any:
        paginate = super().paginate_queryset  # type: ignore[misc]
        pks, shown = list[int](), None
        if self.request.GET.get("sort_by") == RECOMMENDED:
            with errors_logged("sort a listing"):
                pks, shown = self._sorted(results)
        if not shown:
            return paginate(results, page_size)
        paginator, page, listed, is_paginated = paginate(pks, page_size)
        found = _browsable().base_queryset().in_bulk(listed)
        products = [found[pk] for pk in listed if pk in found]
        mark_slots(products, shown, page.start_index() - 1)
        page.object_list = [
            SimpleNamespace(pk=one.pk, object=one, _recency_slot=slot_of(one)) for one in products
        ]
        return paginator, page, page.object_list, is_paginated

    def _sorted(self, results: Any) -> tuple[list[int], Any]:
        if not 0 < (count := results.count()) <= MOST_KEYS:
            return [], None
        pks = [int(pk) for pk in results.values_list("pk", flat=True)[:count]]
        rows = _browsable().filter(pk__in=pks).order_by()
        keys = {pk: str(key) for pk, key in rows.values_list("pk", catalogue.key_field().name)}
        by_key = {keys[pk]: pk for pk in pks if pk in keys}
        ordered, shown = sort_keys(
            Page(self.request),
            ShelfRequest(placement=LISTING),
            list(by_key),
            shopper_of(self.request, personal=True),  # With its basket, no page of Oscar is shared.
            is_later_page(self.request),
        )
        return [by_key[key] for key in ordered], shown
