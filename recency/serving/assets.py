"""The addresses of our script, style sheet and routes, which every shelf names."""

from functools import lru_cache
from time import monotonic

from django.core.signals import setting_changed
from django.dispatch import receiver
from django.templatetags.static import static
from django.urls import get_script_prefix, get_urlconf, reverse
from django.utils.translation import get_language

_SECONDS = 60
"""No longer, because a storage may sign its addresses for a limited time."""


def static_url(path: str) -> str:
    """Django's ``static``, which is slow enough to show in a page's time."""
    return _static(path, monotonic() // _SECONDS)


@lru_cache(maxsize=4)
def _static(path: str, period: float) -> str:
    return static(path)


def route(name: str) -> str:
    """Django's ``reverse``, for the same reason."""
    return _route(name, get_urlconf(), get_script_prefix(), get_language())


@lru_cache(maxsize=256)
def _route(name: str, *depends_on: object) -> str:
    return reverse(f"recency:{name}")


@receiver(setting_changed)
def _forget(**kwargs: object) -> None:
    _static.cache_clear()
    _route.cache_clear()
