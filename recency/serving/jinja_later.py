"""A shelf that our script asks for after a Jinja2 page, and that must have that page's cards.

Its note carries the name of the template backend. Nothing here imports Jinja2.
"""

from functools import lru_cache
from typing import Any
from urllib.parse import quote, unquote

from django.template import engines
from django.utils import translation

from recency.serving.later import Later
from recency.serving.pages import Page
from recency.serving.shelves import viewer_of
from recency.storage.failures import errors_logged

SHELF_TEMPLATE = "recency/jinja/shelf.html"
LATER_TEMPLATE = "recency/jinja/later.html"
"""Named apart from Django's templates, so that no backend is asked to render the other's."""

_BACKEND = "~"
"""In no token, and safe in an address."""


def for_backend(later: str, backend: str) -> str:
    return f"{later}{_BACKEND}{quote(backend)}"


def read_note(note: str) -> tuple[Later, str]:
    """What is wanted, and its Jinja2 backend's name, which is empty for Django's templates."""
    token, _, backend = note.partition(_BACKEND)
    later, backend = Later.of(token), unquote(backend)
    if backend and not (backend in engines.templates and hasattr(engines[backend], "env")):
        raise ValueError("the token names no Jinja2 backend")
    return later, backend


def html_of(later: Later, backend: str, page: Page) -> str | None:
    """None if the shelf on the page will do."""
    if not backend:
        return later.html(page)
    with errors_logged("render a shelf"), translation.override(later._language()):
        assert page.request is not None
        viewer = viewer_of(page.request, personal=True)
        request = page.request = later._as_on_the_page(page.request)
        shelf = page.shelf(later._wanted(), viewer)
        if later.deferred or shelf._personal or (shelf._shown and shelf._shown.trial):
            values = {"shelf": shelf, "title": later.title, "view": later.view}
            return str(_template(engines[backend]).render(values | {"loaded_later": True}, request))
    return None


@lru_cache(maxsize=8)
def _template(backend: Any) -> Any:
    """Included, because django-jinja's backend loads only the names that it is set to match."""
    return backend.from_string(f'{{% include "{SHELF_TEMPLATE}" %}}')
