"""Shoppers' events that do not arrive."""

from collections import Counter
from collections.abc import Iterator

from django.utils.translation import gettext as _

from recency.core import clock
from recency.reports.problems.problem import Problem
from recency.tracking.intake import Fate

_FEW = 10
_SHARE = 0.05
"""A loss needs attention once it is this share of the events, and more than a few."""


def tracking_problems(last_event: int | None) -> Iterator[Problem]:
    if last_event is None or clock.now() - last_event > clock.DAY:
        yield Problem(
            "no_events",
            _("No events have arrived in the last day."),
            _(
                "Check that product pages have the shelf tag, that recency.urls is included "
                "and that static files are served. Visits by staff are not counted."
            ),
        )


def intake_problems(intake: Counter[str]) -> Iterator[Problem]:
    total = intake.total() - intake[Fate.REPEAT] - intake[Fate.OTHER_CURRENCY]
    for fate, (message, remedy) in _losses().items():
        if intake[fate] >= max(_FEW, _SHARE * total):
            yield Problem(str(fate), message % {"count": intake[fate], "total": total}, remedy)


def _losses() -> dict[str, tuple[str, str]]:
    return {
        Fate.UNTRUSTED_PROXY: (
            _(
                "%(count)s of %(total)s events since yesterday were discarded, because shoppers "
                "seem to share the address of a CDN or a proxy."
            ),
            _("Set RECENCY_PROXY_COUNT to the number of proxies that add to X-Forwarded-For."),
        ),
        Fate.SHARED_ADDRESS: (
            _(
                "%(count)s of %(total)s events since yesterday were discarded, because many "
                "visitors came from one address."
            ),
            _(
                "If the shop is behind a proxy, have it send X-Forwarded-For, and check "
                "RECENCY_PROXY_COUNT. Otherwise this is an office or a script, and passes."
            ),
        ),
        Fate.NO_ADDRESS: (
            _(
                "%(count)s of %(total)s events since yesterday came without the shopper's address. "
                "They were kept, but a client that drops its cookie could stuff the shelves."
            ),
            _("Have your proxy send X-Forwarded-For, and set RECENCY_PROXY_COUNT."),
        ),
        Fate.TOO_FAST: (
            _(
                "%(count)s of %(total)s events since yesterday were refused, because one address "
                "sent too many in a minute."
            ),
            _("If that address is your CDN's or your proxy's, set RECENCY_PROXY_COUNT."),
        ),
        Fate.UNKNOWN_PRODUCT: (
            _(
                "%(count)s of %(total)s events since yesterday were discarded, because browsers "
                "named products that do not exist."
            ),
            _("Check that your storefront sends the keys of RECENCY_PRODUCT_KEY."),
        ),
    }
