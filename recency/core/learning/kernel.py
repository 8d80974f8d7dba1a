"""The update kernel: Algorithms 1 to 3. Runs, the plugin, the replay and the simulations use it.

It finishes one list before it starts the next. That keeps the list in the processor's cache, and
gives the same result however the lists are shared out among workers.
"""

import numpy as np

from recency.core.jit import allow_in_compiled, compiled
from recency.core.learning.credits import CLICK, Click, Clicks, Schedule, gather_clicks
from recency.core.learning.echoes import Bookmarks, next_echo, note_related
from recency.core.learning.plan import Plan, Rule
from recency.core.lists import update
from recency.core.lists.table import Lists, Table
from recency.core.log.events import NONE
from recency.core.values import Flags, Longs


@compiled
def apply_plan(
    table: Table, baseline: Lists, rows: Longs, anchors: Longs, plan: Plan, schedule: Schedule
) -> tuple[Flags, int]:
    """Apply a run's moves to the lists of ``anchors``, which lie in ``rows`` of both tables.

    Returns which of the lists changed, and how many clicks were on items new to their list.
    """
    changed, newcomers = np.zeros(len(rows), np.bool_), 0
    unset = np.full(len(schedule.clicks.starts) if plan.rule.spread else 0, NONE, np.int64)
    bookmarks = Bookmarks(unset, unset.copy(), unset.copy())
    room = np.empty(np.diff(schedule.credits.starts).max() if len(rows) else 0, CLICK)
    for index in range(len(rows)):
        row, anchor = rows[index], anchors[index]
        length = table.lists.length[row]
        if length == 0 and not plan.rule.adaptive:
            _start_from(baseline, table.lists, row, plan.rule.epsilon)
        if plan.rule.spread:
            note_related(anchor, schedule, bookmarks)
        clicks = room[: gather_clicks(anchor, plan, schedule.credits, room)]
        changed[index], new = algorithm_2(table, row, anchor, clicks, plan, schedule, bookmarks)
        newcomers += new
        if not changed[index]:
            table.lists.length[row] = length  # A list is not learned until its first click.
    return changed, newcomers


def algorithm_1(table: Table, row: int, click: Click, rule: Rule) -> bool:
    """One click on one list. Returns whether the item was new to it."""
    items, p, length = table.lists.items[row], table.lists.p[row], table.lists.length[row]
    place = update.find(items, length, click.item)
    if rule.adaptive:  # Beyond the paper: one alpha for all three cases.
        alpha = _adaptive_alpha(table, row, click, p[place] if place < length else 0.0, rule)
    elif place < length:  # Case 1: the item is in the list.
        alpha = 1 - click.weight * (1 - rule.alphas[click.grade])
    elif length == 0:  # Case 2: the list is empty.
        alpha = 0.0
    elif rule.bottom:  # Case 3: the item is new, and enters at the bottom,
        alpha = update.bottom_alpha(p, length)
    else:  # or by Corollary 1.
        alpha = update.max_entropy_alpha(p, length, place)
    # P -> alpha P + (1 - alpha) delta, and then case 4: what is below epsilon leaves.
    table.lists.length[row] = update.click(items, p, length, click.item, place, alpha, rule.epsilon)
    if rule.crowded:
        for gone in range(table.lists.length[row], length + (place == length)):
            table.evidence[row] *= 1 - p[gone]
    table.clicked_at[row] = max(click.at, table.clicked_at[row])
    if not rule.adaptive:  # The evidence is kept up, for a switch to the adaptive rule.
        table.evidence[row] = min(table.evidence[row], rule.memory) + click.weight
    return bool(place == length)


def algorithm_2(
    table: Table,
    row: int,
    anchor: int,
    clicks: Clicks,
    plan: Plan,
    schedule: Schedule,
    bookmarks: Bookmarks,
) -> tuple[bool, int]:
    """Algorithm 1 for each of a list's new clicks, in order of time.

    Returns whether the list changed, and how many of its own clicks were on items new to it.
    """
    last, newcomers = NONE, 0
    for click in clicks:
        if plan.rule.spread:
            algorithm_3(table, row, anchor, (last, click.move), plan, schedule, bookmarks)
        new = algorithm_1(table, row, click, plan.rule)
        newcomers += new and click.direct
        last = click.move
    if plan.rule.spread:
        last = algorithm_3(table, row, anchor, (last, len(plan.at)), plan, schedule, bookmarks)
    return last != NONE, newcomers


def algorithm_3(
    table: Table,
    row: int,
    anchor: int,
    between: tuple[int, int],
    plan: Plan,
    schedule: Schedule,
    bookmarks: Bookmarks,
) -> int:
    """Algorithm 1 for each click under another anchor on an item that this list holds.

    Takes the clicks ``between`` two moves, and returns the last move that the list has heard of.
    """
    last, end = between
    while True:
        held = table.lists.items[row, : table.lists.length[row]]
        move = next_echo(held, anchor, last, plan, schedule, bookmarks)
        if move >= end:
            return last
        item, at, grade = plan.item[move], plan.at[move], plan.grade[move]
        echo = Click(move, item, at, plan.rule.spread, grade, False, 0.0)
        algorithm_1(table, row, echo, plan.rule)
        last = move


def _adaptive_alpha(table: Table, row: int, click: Click, own: float, rule: Rule) -> float:
    """Weigh the click against the list's evidence, and add it. ``own`` is its item's ``p``."""
    idle = click.at - table.clicked_at[row]
    evidence = update.faded_evidence(table.evidence[row], idle, rule.period, rule.memory)
    if click.direct and table.lists.length[row] > 0:
        table.surprise[row] = update.next_surprise(table.surprise[row], own, click.trending)
        evidence *= 1 - update.FORGETTING * table.surprise[row] ** 2
    weight = click.weight * rule.weights[click.grade]
    table.evidence[row] = evidence + weight
    return evidence / (evidence + weight)


def _start_from(baseline: Lists, lists: Lists, row: int, epsilon: float) -> None:
    for place in range(baseline.length[row]):
        lists.items[row, place] = baseline.items[row, place]
        lists.p[row, place] = baseline.p[row, place]
    lists.length[row] = update.prune(lists.p[row], baseline.length[row], epsilon)


allow_in_compiled(algorithm_1, algorithm_2, algorithm_3, _adaptive_alpha, _start_from)
allow_in_compiled(
    update.bottom_alpha,
    update.click,
    update.faded_evidence,
    update.find,
    update.max_entropy_alpha,
    update.next_surprise,
    update.prune,
)
