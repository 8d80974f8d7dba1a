"""What our admin pages share."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied, ValidationError
from django.core.validators import ProhibitNullCharactersValidator
from django.db.models import DateTimeField, Model
from django.forms.models import ModelChoiceIterator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.template.response import TemplateResponse
from django.urls import URLPattern, path, reverse
from django.utils.translation import gettext as _

from recency.admin.edits import OnlyEditsForm
from recency.core.values import MAX_KEY_LENGTH
from recency.models import Recommender
from recency.models.recommender import DEFAULT
from recency.models.rules import check_year

if TYPE_CHECKING:
    _ModelAdmin = admin.ModelAdmin[Any]
else:
    _ModelAdmin = admin.ModelAdmin


class RecencyAdmin(_ModelAdmin):
    class Media:
        css = {"all": ["recency/admin.css", "recency/merchandising.css"]}
        js = ["recency/forms.js"]

    def route(self, pattern: str, view: Callable[..., HttpResponse], name: str) -> URLPattern:
        return path(pattern, self.admin_site.admin_view(view), name=f"recency_{name}")

    def url(self, name: str, *args: object, **query: Any) -> str:
        return reverse(
            f"admin:recency_{name}", args=args, query=query, current_app=self.admin_site.name
        )

    def page(
        self, request: HttpRequest, template: str, title: object, **context: Any
    ) -> TemplateResponse:
        request.current_app = self.admin_site.name
        shared = {**self.admin_site.each_context(request), "opts": self.opts, "title": title}
        return TemplateResponse(request, f"admin/recency/{template}", shared | context)

    def get_form(
        self, request: HttpRequest, obj: Any = None, change: bool = False, **kwargs: Any
    ) -> Any:
        form = super().get_form(request, obj, change, **kwargs)
        return type(form.__name__, (OnlyEditsForm, form), {}) if obj else form

    def valid_form(self, request: HttpRequest, object_id: str) -> Any:
        """Returns the posted change form, for a button that does something else than Save.

        None if it has errors, which Django's own view then shows.
        """
        if not (row := self.get_object(request, unquote(object_id))):
            return None
        require(self.has_change_permission(request, row))
        form = self.get_form(request, row, change=True)(request.POST, instance=row)
        return form if form.is_valid() else None

    def save_edits(self, request: HttpRequest, form: Any) -> None:
        """Saves a valid change form as Save would, if anything in it was changed."""
        if form.has_changed():
            self.save_model(request, form.instance, form, change=True)
            message = self.construct_change_message(request, form, [])
            self.log_change(request, form.instance, message)
            messages.success(request, _("Your changes are saved."))

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        """Django hands the query's text to the widgets as it is, and not all can take it."""
        initial: dict[str, Any] = super().get_changeform_initial_data(request)
        for field in self.opts.concrete_fields:
            if field.name in initial:
                try:
                    initial[field.name] = _initial_value(field, initial[field.name])
                except ValidationError as error:
                    del initial[field.name]
                    text = _("The link's value for “%(field)s” was left out. %(why)s")
                    messages.warning(
                        request, text % {"field": field.verbose_name, "why": error.messages[0]}
                    )
        return initial

    def chosen_recommender(self, request: HttpRequest) -> Recommender:
        """The one that the query names; else the default, or in a project without one the first."""
        if name := request.GET.get("recommender"):
            return get_object_or_404(Recommender, name=name.replace("\0", ""))
        known = Recommender.objects.all()
        return known.filter(name=DEFAULT).first() or known.first() or Recommender.objects.named()

    def brief_deletion(
        self, objs: Any, what: object
    ) -> tuple[list[Any], dict[str, int], set[str], list[str]]:
        """For ``get_deleted_objects``, whose own answer would name millions of rows."""
        rows: list[Model] = list(objs)
        listed = [part for row in rows for part in (str(row), [what])]
        return listed, {str(self.opts.verbose_name_plural): len(rows)}, set(), []


def _initial_value(field: Any, text: str) -> object:
    ProhibitNullCharactersValidator()(text)
    if not isinstance(field, DateTimeField):
        return text
    if (moment := forms.DateTimeField().to_python(text)) is None:
        return None
    check_year(moment)
    return moment if ":" in text else [moment.date(), None]


class ReadOnlyAdmin(RecencyAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False


class _AllAtOnce(ModelChoiceIterator):  # type: ignore[type-arg]
    """Django's own reads through a server-side cursor, which PgBouncer would lose."""

    def __iter__(self) -> Iterator[Any]:
        if self.field.empty_label is not None:
            yield "", self.field.empty_label
        yield from map(self.choice, self.queryset)


class OwnedAdmin(RecencyAdmin):
    """For rows that belong to a recommender, which the query may name."""

    def get_changeform_initial_data(self, request: HttpRequest) -> dict[str, Any]:
        given: dict[str, Any] = super().get_changeform_initial_data(request)
        return given | {"recommender": self.chosen_recommender(request)}

    def formfield_for_foreignkey(self, *args: Any, **kwargs: Any) -> Any:
        field: Any = super().formfield_for_foreignkey(*args, **kwargs)
        field.iterator = _AllAtOnce
        return field


def require(allowed: bool) -> None:
    if not allowed:
        raise PermissionDenied


def search_text(request: HttpRequest, name: str) -> str:
    """PostgreSQL refuses a text with NUL in it."""
    return request.GET.get(name, "").replace("\0", "").strip()[:MAX_KEY_LENGTH]
