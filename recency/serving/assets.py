"""The addresses of our script and style sheet, which every shelf names."""

from functools import lru_cache
from time import monotonic

from django.core.signals import setting_changed
from django.dispatch import receiver
from django.templatetags.static import static

_SECONDS = 60
"""No longer, because a storage may sign its addresses for a limited time."""


def static_url(path: str) -> str:
    """Django's ``static``, which is slow enough to show in a page's time."""
    return _static(path, monotonic() // _SECONDS)


@lru_cache(maxsize=2)
def _static(path: str, period: float) -> str:
    return static(path)


@receiver(setting_changed)
def _forget(**kwargs: object) -> None:
    _static.cache_clear()
