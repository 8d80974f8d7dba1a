"""What can go wrong in a shop: its jobs, keys, orders and tracking. Health lists what is found."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

from django.db.models import Max, Min, Q, Subquery
from django.utils import timezone
from django.utils.translation import gettext as _

from recency import catalogue
from recency.core import clock
from recency.models import Ledger, LedgerOrder, Progress, Run
from recency.models.ledger import KEYLESS, InboxItem, Source
from recency.models.progress import FITTED
from recency.orders.shop import OVERLAP
from recency.reports.key_causes import SAMPLE, likely_cause
from recency.reports.totals import totals_of
from recency.storage.days import day_of
from recency.storage.events import all_events
from recency.storage.intake import Fate
from recency.storage.ledger import events_of, has_hook, load, orders_of

_HOURLY = timedelta(hours=1)
_INTERVALS_OVERDUE = 2.25
_LEAST_OVERDUE = timedelta(minutes=10)
_RUNS_LOOKED_AT = 21
_RUNS_NEEDED = 5
_STALE_BASELINE = timedelta(days=3)

_PLACES = 5
_FEW_KEYS = 0.2
"""Below this share of known keys, products that have left the catalogue are no explanation."""

_DAYS = 30
_ORDERS_NAMED = 5

_FEW_EVENTS = 10
_SHARE = 0.05
"""A loss needs attention once it is this share of the events, and more than a few."""


@dataclass(frozen=True)
class Problem:
    code: str
    message: str
    remedy: str


def usual_interval(recommender_id: int) -> timedelta:
    """How often runs start. We cannot see the schedule, so the latest runs must tell.

    It is their intervals' upper quartile, which an outage or a few runs by hand leave alone.
    """
    runs = Run.objects.filter(recommender=recommender_id, kind=Run.Kind.RUN)
    starts = sorted(runs.values_list("started_at", flat=True)[:_RUNS_LOOKED_AT])
    if len(starts) < _RUNS_NEEDED:
        return _HOURLY
    intervals = sorted(later - earlier for earlier, later in pairwise(starts))
    return intervals[(3 * len(intervals) - 1) // 4]


def _runs_have_stopped(last_run: Run) -> bool:
    # A run through a long backlog stores its duration after each step.
    latest = Run.objects.filter(recommender=last_run.recommender_id, kind=Run.Kind.RUN)
    under_way = latest.filter(status=Run.Status.RUNNING, duration__isnull=False)[:1]
    alive_at = max(run.started_at + (run.duration or timedelta()) for run in (last_run, *under_way))
    return timezone.now() - alive_at > _patience(last_run.recommender_id)


def _patience(recommender_id: int) -> timedelta:
    """After how long a run is overdue."""
    return max(_INTERVALS_OVERDUE * usual_interval(recommender_id), _LEAST_OVERDUE)


def job_problems(progress: Progress, last_run: Run | None) -> Iterator[Problem]:
    now = timezone.now()
    if last_run is None or _runs_have_stopped(last_run):
        yield Problem(
            "no_runs",
            _("The runs have stopped, so the lists are not learning.")
            if last_run
            else _("No run has finished yet, so the lists are not learning."),
            _("Start Celery beat and a worker, or have cron call recency_run."),
        )
    stale = (
        progress.baseline_source == FITTED and now - (progress.baseline_at or now) > _STALE_BASELINE
    )
    if stale or not progress.baseline_at:
        yield Problem(
            "no_refit",
            _("The baseline is more than three days old.") if stale else _("There is no baseline."),
            _("Refit it now, and check that Celery beat or cron starts the nightly job."),
        )
    finished = Run.objects.filter(recommender=progress.pk).exclude(status=Run.Status.RUNNING)
    for kind, message in (
        (Run.Kind.RUN, _("The last run failed: %s")),
        (Run.Kind.REFIT, _("The last refit failed: %s")),
    ):
        latest = finished.filter(kind=kind).first()
        if latest and latest.status == Run.Status.FAILED:
            remedy = _("Nothing is lost. Remove the cause, and the next one will catch up.")
            yield Problem(f"{kind}_failed", message % latest.error, remedy)


def key_problems(recommender_id: int) -> Iterator[Problem]:
    if not catalogue.is_configured() or not (keys := _sample(recommender_id)):
        return
    known = catalogue.own_keys(keys)
    if len(known) >= _FEW_KEYS * len(keys):
        return
    message = _("Of %(seen)d items sampled from the log, %(known)d match a product.")
    message %= {"seen": len(keys), "known": len(known)}
    if catalogue.all_products().exists():
        cause = likely_cause(sorted(keys - known.keys()))
        remedy = _("If they came from a file, run recency_import on it again.")
        yield Problem("unknown_products", f"{message} {cause.message}", f"{remedy} {cause.remedy}")
    else:
        remedy = _("The catalogue is empty. Add the products, or check RECENCY_PRODUCT_MODEL.")
        yield Problem("unknown_products", message, remedy)


def _sample(recommender_id: int) -> set[str]:
    """From the whole span of the log, so that a few new visits do not hide a useless import."""
    events = all_events().filter(recommender=recommender_id)
    first, last = (events.aggregate(at=end("at"))["at"] for end in (Min, Max))
    if first is None:
        return set()
    keys: set[str] = set()
    for place in range(1, _PLACES + 1):
        before = events.filter(at__lte=first + (last - first) * place // _PLACES).order_by("-at")
        keys.update(before.values_list("item", flat=True)[: SAMPLE // _PLACES])
    return keys - {""}


def order_problems(recommender_id: int) -> Iterator[Problem]:
    ledger = has_hook() and Ledger.objects.filter(pk=recommender_id).first()
    if ledger and ledger.failure:
        yield Problem(
            "orders_failed",
            _("The shop's orders could not be read. %s") % ledger.failure,
            _remedy_for_failure(ledger),
        )
    if ledger and ledger.missing:
        yield from _missing_orders(ledger.missing)
    if ledger and ledger.flaw:
        yield Problem(
            "orders_flawed",
            _("Part of the shop's orders could not be read: %s.") % ledger.flaw,
            _("Mend the order or RECENCY_ORDERS, and then do recency_run --rebuild."),
        )


def _remedy_for_failure(ledger: Ledger) -> str:
    """Names the job that reads as far back as the one that failed."""
    if ledger.failed_since is None or ledger.read_at is None:
        return _("Mend RECENCY_ORDERS. The next run then reads all that was missed.")
    if not ledger.failed_since:
        return _("Mend RECENCY_ORDERS, and then do recency_run --rebuild.")
    if ledger.failed_since < ledger.read_at - OVERLAP:
        return _("Mend RECENCY_ORDERS. The nightly job then reads all that was missed.")
    return _("Mend RECENCY_ORDERS. The next run then reads all that was missed.")


def _missing_orders(ids: list[int]) -> Iterator[Problem]:
    standing = LedgerOrder.objects.filter(pk__in=ids, lines__isnull=False).distinct()
    if not (orders := list(standing.order_by("-at").values_list("hook_key", "at"))):
        return
    named = _named(orders[:_ORDERS_NAMED], len(orders))
    yield Problem(
        "orders_missing",
        _("RECENCY_ORDERS no longer gives these orders, which still count as sales: %s.") % named,
        _(
            "Have it give a cancelled order with no lines. For one that was deleted, call "
            "recency.update_order with its key, its time and no lines."
        ),
    )


def _named(orders: Sequence[tuple[str, int]], count: int) -> str:
    """Some keys with their days, and how many more there are."""
    named = ", ".join(f"{key} ({day_of(at)})" for key, at in orders)
    return f"{named} (+{count - len(orders):,})" if count > len(orders) else named


def inbox_problems(recommender_id: int) -> Iterator[Problem]:
    """Erasures and orders that have failed, or that a run should have done by now."""
    if not InboxItem.objects.exists():
        return
    due = clock.now() - _patience(recommender_id) // timedelta(microseconds=1)
    overdue = InboxItem.objects.filter(Q(at__lt=due) | ~Q(failure="")).order_by("at")
    for code, items, message in (
        (
            "erasure_overdue",
            overdue.filter(recommender_id=None),
            _("Erasures that are overdue: %(count)s, the first since %(day)s."),
        ),
        (
            "orders_overdue",
            overdue.filter(recommender_id=recommender_id),
            _("Orders that wait to be booked: %(count)s, the first since %(day)s."),
        ),
    ):
        if first := items.first():
            message %= {"count": items.count(), "day": day_of(first.at)}
            remedy = _("Nothing is lost. Remove the cause, and the next run will try again.")
            yield Problem(code, f"{message} {first.failure}".strip(), remedy)


def order_notes(recommender_id: int) -> Iterator[Problem]:
    """A shop may have chosen these, so they do not make it unwell."""
    totals = totals_of(recommender_id, _DAYS)
    if guessed := totals.sales.guessed:
        item = totals.ledger_lines().filter(guessed=True).values_list("item", flat=True)[:1]
        yield Problem(
            "guessed_prices",
            _(
                "The price was guessed from the product's description for %(count)s of %(all)s "
                "purchases in the last 30 days, as for product %(item)s."
            )
            % {"count": guessed, "all": totals.sales.purchases, "item": next(iter(item), "?")},
            _("To count what was really paid, give each line of an order its price."),
        )
    if has_hook():
        yield from _unknown_orders(recommender_id)
    if has_hook() and (unmatched := _unmatched_purchases(recommender_id)):
        yield Problem(
            "unmatched_purchases",
            _("Purchases of the last 30 days that have no key and match no order: %s.") % unmatched,
            _("They bring no revenue. Give record_purchase the order's key, as order=."),
        )
    if any(not total.currency for total in totals.by_currency):
        yield Problem(
            "no_currency",
            _("Some amounts name a currency and some do not, so they are not added up."),
            _("Set the currency on the recommender's page."),
        )


def _unknown_orders(recommender_id: int) -> Iterator[Problem]:
    """Recent purchases with a key that the hook has not given, though it was read since."""
    read_at = Ledger.objects.filter(pk=recommender_id).values("read_at")
    orders = orders_of(recommender_id).filter(
        at__gte=clock.now() - _DAYS * clock.DAY,
        source=Source.RECORDED,
        named=True,
        stated_at__lt=Subquery(read_at),
    )
    if not (latest := load(orders.order_by("-at")[:_ORDERS_NAMED])):
        return
    # Only the events have the key, and only with a buyer. The digest serves as a key too.
    events, keys = events_of(recommender_id, latest), []
    for order in latest:
        keys.append((next((one.order_key for one in events[order.digest]), order.digest), order.at))
    yield Problem(
        "unknown_orders",
        _("These recorded orders count as sales, but RECENCY_ORDERS has not given them: %s.")
        % _named(keys, orders.count()),
        _(
            "Give record_purchase the same keys as the hook. For an order that was never paid, "
            "call recency.update_order with its key, its time and no lines."
        ),
    )


def _unmatched_purchases(recommender_id: int) -> int:
    """Leaves out the latest, whose orders the hook may yet give."""
    span = clock.now() - _DAYS * clock.DAY, clock.now() - clock.DAY
    return orders_of(recommender_id).filter(KEYLESS, at__range=span).count()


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
    total = intake.total() - intake[Fate.REPEAT]
    for fate, (message, remedy) in _losses().items():
        if intake[fate] >= max(_FEW_EVENTS, _SHARE * total):
            yield Problem(str(fate), message % {"count": intake[fate], "total": total}, remedy)


def _losses() -> dict[str, tuple[str, str]]:
    return {
        Fate.UNTRUSTED_PROXY: (
            _(
                "%(count)s of %(total)s events since yesterday taught nothing, because shoppers "
                "seem to share the address of a CDN or a proxy."
            ),
            _("Set RECENCY_PROXY_COUNT to the number of proxies that add to X-Forwarded-For."),
        ),
        Fate.SHARED_ADDRESS: (
            _(
                "%(count)s of %(total)s events since yesterday were stored but taught nothing, "
                "because many visitors came from one address."
            ),
            _(
                "If the shop is behind a proxy, have it send X-Forwarded-For, and check "
                "RECENCY_PROXY_COUNT. Otherwise this is an office or a script, and passes."
            ),
        ),
        Fate.FLOOD: (
            _(
                "%(count)s of %(total)s events since yesterday were discarded, because one address "
                "sent more than is stored in a day."
            ),
            _("If that address is your proxy's, have it send X-Forwarded-For."),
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
