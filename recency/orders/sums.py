"""The ledger's daily sums, which all reports of money read, and the currency that leads them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from datetime import date

from django.db.models import Sum
from django.utils import timezone

from recency.core.money import GREATEST_SUM
from recency.models import DailyRevenue, Ledger, LedgerLine, Progress, Recommender, StaleDay
from recency.models.ledger import ALL_ORDERS
from recency.orders import upgrade
from recency.storage import arms, database, ledger
from recency.storage.days import day_of, times_of
from recency.storage.lock import ledger_lock

_DAYS_AT_ONCE = 20


@dataclass(slots=True)
class _Sums:
    """The figures of a ``DailyRevenue``."""

    orders: int = 0
    purchases: int = 0
    unpriced: int = 0
    guessed: int = 0
    revenue: int = 0
    converted: int | None = None


def sum_stale_days(recommender_id: int) -> None:
    """Makes the sums anew of each day on which an order has changed."""
    row = ledger.ledger_of(recommender_id)
    _follow_settings(row)
    stale = StaleDay.objects.filter(recommender=recommender_id)
    days = sorted(stale.values_list("day", flat=True).distinct())
    for some in database.chunks(days, _DAYS_AT_ONCE):
        with ledger_lock():
            _sum_days(recommender_id, some)
            stale.filter(day__in=some).delete()
    _choose_currency(row, sums_changed=bool(days))


def _follow_settings(row: Ledger) -> None:
    """Outdates all sums when the days have moved, or keyless purchases begin or cease to count."""
    recommender_id = row.pk
    present = timezone.get_default_timezone_name()
    if ledger.has_hook():
        present += f", books from {row.books_from or 0}"
    if row.summed_with == present:
        return
    with ledger_lock():
        days = ledger.days_with_orders(recommender_id)
        summed = DailyRevenue.objects.filter(recommender=recommender_id, remainder=False)
        days.update(summed.values_list("day", flat=True).distinct())
        ledger.mark_days_stale(recommender_id, days)
        _recount_arms(recommender_id)
        Ledger.objects.filter(pk=recommender_id).update(summed_with=present)


def _sum_days(recommender_id: int, days: Sequence[date]) -> None:
    orders = ledger.counted_orders(recommender_id).filter(ledger.within(map(times_of, days)))
    day_of_order = {pk: day_of(at) for pk, at in database.fetch(orders.values_list("pk", "at"))}
    columns = "order_id", "placement", "currency", "amount", "converted", "guessed"
    by_day = defaultdict(list)
    for line in database.select_in(LedgerLine, columns, "order_id", day_of_order):
        by_day[day_of_order[line[0]]].append(line)
    rows = []
    for day, own in by_day.items():
        for (placement, currency, _), figures in _sums_of(own).items():
            rows.append((recommender_id, day, False, placement, currency, *astuple(figures)))
    DailyRevenue.objects.filter(recommender=recommender_id, day__in=days, remainder=False).delete()
    names = ["recommender_id", "day", "remainder", "placement", "currency"]
    database.insert(DailyRevenue, [*names, *(field.name for field in fields(_Sums))], rows)
    upgrade.yield_to_the_shop(recommender_id, days)


def _sums_of(lines: Sequence[database.Row]) -> dict[tuple[str, str, bool], _Sums]:
    """By placement, currency and whether there is a rate. A line with no price joins the others."""
    paid_in = {}
    for order, _, currency, amount, converted, _ in lines:
        if amount is not None:
            paid_in[order] = currency, converted is not None
    sums: dict[tuple[str, str, bool], _Sums] = defaultdict(_Sums)
    orders = defaultdict(set)
    for order, placement, currency, amount, converted, guessed in lines:
        has_rate = converted is not None
        if amount is None:
            currency, has_rate = paid_in.get(order, (currency, has_rate))
        for name in (ALL_ORDERS, placement) if placement else (ALL_ORDERS,):
            key = name, currency, has_rate
            orders[key].add(order)
            own = sums[key]
            own.purchases += 1
            own.unpriced += amount is None
            own.guessed += guessed
            own.revenue += amount or 0
            if converted is not None:
                own.converted = min((own.converted or 0) + converted, GREATEST_SUM)
    for key, own in sums.items():
        own.orders, own.revenue = len(orders[key]), min(own.revenue, GREATEST_SUM)
    return sums


def _choose_currency(row: Ledger, *, sums_changed: bool) -> None:
    """Stores the main currency, and recounts the A/B tests if it is new, as they count no other."""
    recommender_id = row.pk
    own = Recommender.objects.values_list("currency", flat=True).get(pk=recommender_id).upper()
    if not (own or sums_changed):
        return
    main, is_only = (own, False) if own else _currency_of_orders(recommender_id)
    if (main, is_only) != (row.currency, row.is_only_currency):
        with ledger_lock():
            Ledger.objects.filter(pk=row.pk).update(currency=main, is_only_currency=is_only)
            _recount_arms(recommender_id)
        Progress.objects.touch(recommender_id)  # Cards show it.


def _currency_of_orders(recommender_id: int) -> tuple[str, bool]:
    """The currency of most orders, and whether it is the only one that any has named."""
    days = DailyRevenue.objects.filter(recommender=recommender_id, placement=ALL_ORDERS)
    named = list(days.exclude(currency="").values_list("currency", flat=True).distinct())
    # A rate leads to the shop's own currency, which is therefore another.
    if len(named) == 1 and not days.exclude(converted=None).exists():
        return named[0], True
    paid = days.filter(revenue__gt=0, converted=None).values_list("currency")
    most = paid.annotate(all=Sum("orders")).order_by("-all", "currency").first()
    return most[0] if most else "", False


def _recount_arms(recommender_id: int) -> None:
    orders = ledger.orders_of(recommender_id).filter(participant_id__isnull=False)
    arms.recount(recommender_id, set(orders.values_list("participant_id", flat=True)))
