"""The participants of A/B tests, and the sums over each arm that follow them."""

import secrets
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from django.db.models import QuerySet

from recency.core.experiments.spending import Spending
from recency.core.experiments.statistics import ArmSums, visitor_sums
from recency.core.money import GREATEST_SUM
from recency.models import ArmTotal, Experiment, Participant
from recency.storage import database, ledger
from recency.storage.commits import lock_progress

NEVER = 2**62
"""An earlier release kept buyers who had not joined yet, with this as their time of joining."""


class ParticipantRow(NamedTuple):
    """One visitor in one test, with the fields of ``Participant``."""

    arm: int = 0
    joined_at: int = NEVER
    impressions: int = 0
    clicks: int = 0
    bought: bool = False
    spent: int = 0


def replace_in_totals(
    test_id: int, before: Iterable[ParticipantRow], after: Iterable[ParticipantRow]
) -> None:
    """Needs a transaction that has locked the progress row."""
    changes: dict[int, list[tuple[ParticipantRow, int]]] = defaultdict(list)
    for rows, sign in ((before, -1), (after, 1)):
        for row in rows:
            if row.joined_at != NEVER:
                changes[row.arm].append((row, sign))
    for arm, own in changes.items():
        total, _ = ArmTotal.objects.get_or_create(experiment_id=test_id, arm=arm)
        spending, sums = Spending(total.spending), [getattr(total, one) for one in ArmSums._fields]
        for row, sign in own:
            spending.add(row.spent, sign)
            parts = visitor_sums(row.impressions, row.clicks, bool(row.bought))
            sums = [value + sign * part for value, part in zip(sums, parts, strict=True)]
        ArmTotal.objects.filter(pk=total.pk).update(
            spending=spending.rows(), **ArmSums._make(sums)._asdict()
        )


def recount(recommender_id: int, participants: Iterable[int | None]) -> None:
    """Sets what these participants spent to what the ledger has now, in the main currency."""
    if not (ids := [pk for pk in participants if pk]):
        return
    lock_progress(recommender_id)  # Runs write to the same rows.
    currencies, spent = ledger.currencies_of(recommender_id), Counter[int | None]()
    for some in database.chunks(ids, 500):
        for order in ledger.load(
            ledger.counted_orders(recommender_id).filter(participant_id__in=some)
        ):
            for line in order.lines:
                currency, amount = currencies.of(line.currency, line.amount, line.converted)
                spent[order.participant_id] += amount if currency == currencies.main else 0
    columns = ["id", "experiment_id", *ParticipantRow._fields]
    changes, rows = defaultdict(list), []
    for pk, test_id, *values in database.select_in(Participant, columns, "id", ids):
        old = ParticipantRow._make(values)
        new = old._replace(bought=pk in spent, spent=min(spent[pk], GREATEST_SUM))
        if new != old:
            changes[test_id].append((old, new))
            rows.append((new.bought, new.spent, pk))
    database.update(Participant, ["bought", "spent"], rows)
    for test_id, pairs in changes.items():
        replace_in_totals(test_id, *zip(*pairs, strict=True))


def participants_among(visitors: Collection[str]) -> QuerySet[Participant]:
    # Naming the tests lets the database use the index, which starts with the test.
    tests = Experiment.objects.values("pk")
    return Participant.objects.filter(experiment__in=tests, visitor__in=visitors)


def forget_participants(visitors: Collection[str]) -> None:
    """Deletes them. A buyer stays under a random name, so that refunds come off their arm."""
    for pk in list(participants_among(visitors).filter(bought=True).values_list("pk", flat=True)):
        Participant.objects.filter(pk=pk).update(visitor=f"~{secrets.token_hex(16)}")
    participants_among(visitors).delete()
