"""Finding a person, to download or to erase what we hold on them."""

from contextlib import suppress
from typing import Any, NamedTuple

from django.contrib import admin, messages
from django.contrib.admin.models import DELETION, LogEntry
from django.contrib.admin.options import get_content_type_for_model
from django.contrib.auth import get_user_model
from django.core.exceptions import FieldDoesNotExist, ValidationError
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect
from django.urls import URLPattern
from django.utils.translation import gettext as _

from recency import conf
from recency.admin.base import RecencyAdmin, require, search_text
from recency.core.errors import InvalidValue
from recency.models import PersonalData
from recency.orders.access import Record, personal_data
from recency.orders.erasure import forget_customer, forget_visitor
from recency.shoppers.customers import customer_key

_MOST_USERS = 10
_ORDERS = "orders", "orders_waiting"


class Person(NamedTuple):
    """A customer's key, a visitor's id or address, or both."""

    customer: str = ""
    visitor: str = ""

    @property
    def data(self) -> Record:
        return personal_data(customer=self.customer, visitor=self.visitor)


@admin.register(PersonalData)
class PersonalDataAdmin(RecencyAdmin):
    def get_urls(self) -> list[URLPattern]:
        return [
            self.route("", self.changelist_view, "personaldata_changelist"),
            self.route("download/", self.download, "personaldata_download"),
            self.route("erase/", self.erase, "personaldata_erase"),
        ]

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False

    def has_view_permission(self, request: HttpRequest, obj: object = None) -> bool:
        """Whoever may erase must be able to find the person."""
        return self._may_download(request) or self.has_delete_permission(request)

    def _may_download(self, request: HttpRequest) -> bool:
        return super().has_view_permission(request)

    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        require(self.has_view_permission(request))
        query = search_text(request, "q")
        return self.page(
            request,
            "personaldata/search.html",
            _("Personal data"),
            query=query,
            found=_search(query),
            may_download=self._may_download(request),
            may_erase=self.has_delete_permission(request),
        )

    def download(self, request: HttpRequest) -> HttpResponse:
        require(self._may_download(request))
        response = JsonResponse(
            _named_person(request).data, json_dumps_params={"indent": 2, "ensure_ascii": False}
        )
        response["Content-Disposition"] = 'attachment; filename="personal-data.json"'
        return response

    def erase(self, request: HttpRequest) -> HttpResponse:
        require(self.has_delete_permission(request))
        person = _named_person(request)
        if request.method != "POST":
            found = (one for one in _search(search_text(request, "q")) if one["person"] == person)
            summary = next(found, None) or _summary("", person)
            return self.page(request, "personaldata/erase.html", _("Erase"), one=summary)
        forget_customer(person.customer)
        forget_visitor(person.visitor)
        LogEntry.objects.create(  # It must not say who was erased.
            user_id=request.user.pk,  # type: ignore[misc]
            content_type=get_content_type_for_model(PersonalData),
            object_repr=_("A person's data"),
            action_flag=DELETION,
        )
        if _summary("", person)["has_data"]:
            messages.success(request, _("The erasure is noted, and will be done by the next run."))
        else:
            messages.success(request, _("Their data is erased."))
        return redirect(self.url("personaldata_changelist"))


def _named_person(request: HttpRequest) -> Person:
    with suppress(InvalidValue):
        customer = customer_key(search_text(request, "customer"))
        if any(person := Person(customer, search_text(request, "visitor"))):
            return person
    raise Http404


def _search(query: str) -> list[dict[str, Any]]:
    """Returns the users who are called so, and whoever else we know under that key or id."""
    if not query:
        return []
    names: dict[Person, str] = {}
    for user in _users_called(query):
        address = getattr(user, user.get_email_field_name(), "") or ""
        # A shop's own RECENCY_CUSTOMER may need more of a request than its user.
        with suppress(Exception):
            person = Person(customer_key(user), address)
            if person.customer:
                names[person] = " · ".join(dict.fromkeys(filter(None, [str(user), address])))
    found = [_summary(name, person) for person, name in names.items()]
    known = {one.casefold() for person in names for one in person}
    if query.casefold() not in known:
        with suppress(InvalidValue):
            others = Person(customer=query), Person(visitor=query)
            summaries = [_summary("", person) for person in others]
            found += [summary for summary in summaries if summary["has_data"]][:1]
    return found


def _users_called(query: str) -> list[Any]:
    """By their name, their address or, where that is the customer's key, their ``pk``."""
    model: Any = get_user_model()
    called = Q((f"{model.USERNAME_FIELD}__iexact", query))
    with suppress(FieldDoesNotExist):
        called |= Q((f"{model._meta.get_field(model.get_email_field_name()).name}__iexact", query))
    if conf.get("RECENCY_CUSTOMER") is None:
        with suppress(ValidationError):
            called |= Q(pk=model._meta.pk.to_python(query))
    return list(model._default_manager.filter(called).order_by("pk")[:_MOST_USERS])


def _summary(name: str, person: Person) -> dict[str, Any]:
    """Returns what the pages say of a person. Only a user has a ``name``."""
    data = person.data
    return {
        "name": name or person.customer or person.visitor,
        "person": person,
        "is_user": bool(name),
        "events": len(data["events"]),
        "orders": sum(len(data[part]) for part in _ORDERS),
        "has_data": any(isinstance(part, list) and part for part in data.values()),
    }
