"""The update kernel: Algorithms 2 and 3. Runs, the plugin, the replay and the simulations use it.

It finishes one list before it starts the next. That keeps the list in the processor's cache, and
gives the same result however the lists are shared out among workers.
"""

import numpy as np

from recency.core.jit import allow_in_compiled, compiled, prefetch
from recency.core.learning.credits import SLOTS, Schedule
from recency.core.learning.plan import Plan, Rule
from recency.core.lists.table import Lists, Table
from recency.core.lists.update import (
    FORGETTING,
    bottom_alpha,
    click,
    faded_evidence,
    find,
    max_entropy_alpha,
    next_surprise,
    prune,
)
from recency.core.log.events import NONE
from recency.core.values import Flags, Floats, Ints, Longs

REVERSE_WEIGHT = 0.2
"""A move from A to B says this much about B's list, as a share of what it says about A's."""

_AHEAD = 8
_NEVER = 2**62
_NOT_DIRECT = -1.0

# A list in the making: its length, the time of its last click, its evidence and its surprise.
State = tuple[int, int, float, float]


@compiled
def apply_plan(
    table: Table, baseline: Lists, rows: Longs, anchors: Longs, plan: Plan, schedule: Schedule
) -> tuple[Flags, int]:
    """Algorithm 2 for the lists of ``anchors``, which lie in ``rows`` of both tables.

    Returns which of the lists changed, and how many clicks were on items new to their list.
    """
    rule, depth = plan.rule, plan.sources.shape[1]
    starts, credits = schedule.credits
    changed = np.zeros(len(rows), np.bool_)
    newcomers = 0
    # For Algorithm 3: by item, whose list last looked at its clicks, and how far it got; and by
    # anchor, the last list that it was found related to.
    scratch = np.full((3, len(starts) if rule.spread else 0), NONE, np.int64)
    for index in range(len(rows)):
        row, anchor = rows[index], anchors[index]
        items, p = table.lists.items[row], table.lists.p[row]
        length = int(table.lists.length[row])
        if length == 0 and not rule.adaptive:
            length = _start_from(baseline, row, items, p, rule.epsilon)
        state = length, table.clicked_at[row], table.evidence[row], table.surprise[row]
        if rule.spread:
            related = schedule.related
            scratch[2][related.members[related.starts[anchor] : related.starts[anchor + 1]]] = (
                anchor
            )

        own, done = starts[anchor], NONE
        while True:
            move = credits[own] // SLOTS if own < starts[anchor + 1] else _NEVER
            echo = _NEVER
            if rule.spread:
                echo = _next_echo(items, state[0], anchor, done, plan, schedule, scratch)
            if echo < move:
                move, item, weight, trending = echo, plan.item[echo], rule.spread, _NOT_DIRECT
                grade, direct = plan.grade[move], False
            elif move == _NEVER:
                break
            else:
                slot = credits[own] % SLOTS
                own += 1
                # A list's moves lie all over the plan, and waiting for each took most of the time.
                _prefetch_move(plan, credits[min(own + _AHEAD, len(credits) - 1)] // SLOTS)
                item, weight, grade = plan.item[move], 1 / (slot % depth + 1), plan.grade[move]
                if slot >= depth:
                    item, weight = plan.sources[move, slot - depth], weight * REVERSE_WEIGHT
                    grade = np.int8(0)
                direct = slot == 0
                trending = plan.trending[move] if direct and rule.adaptive else _NOT_DIRECT
            place = find(items, state[0], item)
            newcomers += direct and place == state[0]
            state = _learn(
                items, p, state, item, place, plan.at[move], weight, grade, trending, rule
            )
            done, changed[index] = move, True

        if changed[index]:
            table.lists.length[row], table.clicked_at[row] = state[0], state[1]
            table.evidence[row], table.surprise[row] = state[2], state[3]
    return changed, newcomers


def _prefetch_move(plan: Plan, move: int) -> None:
    prefetch(plan.at, move)
    prefetch(plan.item, move)
    prefetch(plan.grade, move)
    if plan.rule.adaptive:
        prefetch(plan.trending, move)
        prefetch(plan.sources, move * plan.sources.shape[1])


def _start_from(baseline: Lists, row: int, items: Ints, p: Floats, epsilon: float) -> int:
    length = baseline.length[row]
    for place in range(length):
        items[place], p[place] = baseline.items[row, place], baseline.p[row, place]
    return prune(p, length, epsilon)


def _learn(
    items: Ints,
    p: Floats,
    state: State,
    item: int,
    place: int,
    at: int,
    weight: float,
    grade: int,
    trending: float,
    rule: Rule,
) -> State:
    """Choose the alpha for one click, and apply it."""
    length, clicked_at, evidence, surprise = state
    if rule.adaptive:
        evidence = faded_evidence(evidence, at - clicked_at, rule.period, rule.memory)
        if trending != _NOT_DIRECT and length > 0:
            surprise = next_surprise(surprise, p[place] if place < length else 0.0, trending)
            evidence *= 1 - FORGETTING * surprise**2
        weight *= rule.weights[grade]
        alpha = evidence / (evidence + weight)
    else:
        evidence = min(evidence, rule.memory)  # Kept up, for a switch to the adaptive rule.
        if place < length:
            alpha = 1 - weight * (1 - rule.alphas[grade])
        elif length == 0:
            alpha = 0.0
        elif rule.bottom:
            alpha = bottom_alpha(p, length)
        else:
            alpha = max_entropy_alpha(p, length, place)
    length = click(items, p, length, item, place, alpha, rule.epsilon)
    return length, max(at, clicked_at), evidence + weight, surprise


def _next_echo(
    items: Ints, length: int, anchor: int, done: int, plan: Plan, schedule: Schedule, scratch: Longs
) -> int:
    """Algorithm 3: the first move after ``done`` to an item that this list holds."""
    starts, moves = schedule.clicks
    first = _NEVER
    for place in range(length):
        item = items[place]
        if item >= len(starts) - 1:
            continue  # First met while loading the lists, so nobody clicked it.
        cursor = scratch[1, item] if scratch[0, item] == anchor else starts[item]
        while cursor < starts[item + 1]:
            move = moves[cursor]
            if move > done and (
                not plan.rule.related_only or scratch[2, plan.sources[move, 0]] == anchor
            ):
                first = min(first, move)
                break
            cursor += 1
        scratch[0, item], scratch[1, item] = anchor, cursor
    return first


allow_in_compiled(
    _learn,
    _next_echo,
    _prefetch_move,
    _start_from,
    bottom_alpha,
    click,
    faded_evidence,
    find,
    max_entropy_alpha,
    next_surprise,
    prune,
)
