"""The algorithms in plain dictionaries, straight from the paper, to hold the kernel against."""

from collections import Counter
from math import exp, log


def rescale(p):
    total = sum(p.values())
    return {item: value / total for item, value in p.items()}


def prune(p, epsilon):
    if len(p) <= 100 and min(p.values(), default=1) >= epsilon:
        return p
    ranked = sorted(p.items(), key=lambda entry: -entry[1])
    return rescale({item: value for item, value in ranked[:100] if value >= epsilon})


def mix(p, item, alpha):
    p = {other: alpha * value for other, value in p.items()}
    p[item] = p.get(item, 0.0) + 1 - alpha
    return p


def algorithm_1(p, item, alpha, epsilon=0.001, insertion="max_entropy"):
    if item in p:
        p = mix(p, item, alpha)
    elif not p:
        p = {item: 1.0}
    elif insertion == "bottom":
        p = rescale({**p, item: min(p.values()) / 2})
    else:
        h = sum(value * log(value) for value in p.values())
        p = mix(p, item, 1 / (1 + exp(h)))
    return prune(p, epsilon)


def reached_by_algorithm_3(lists, baseline, anchor, item, tuning):
    if not tuning.spread:
        return []
    return [
        other
        for other, p in lists.items()
        if other != anchor
        and item in p
        and (not tuning.spread_related_only or other in baseline.get(anchor, {}))
    ]


def algorithm_2(baseline, clicks, tuning, alpha_of):
    """``clicks`` are (anchor, item); ``alpha_of`` gives an item's alpha, as in Algorithm 4."""
    lists = {anchor: prune(p, tuning.epsilon) for anchor, p in baseline.items()}
    for anchor, item in clicks:
        alpha = alpha_of(item)
        for other in reached_by_algorithm_3(lists, baseline, anchor, item, tuning):
            weaker = 1 - tuning.spread_strength * (1 - alpha)
            lists[other] = algorithm_1(lists[other], item, weaker, tuning.epsilon)
        p = lists.get(anchor, {})
        lists[anchor] = algorithm_1(p, item, alpha, tuning.epsilon, tuning.insertion)
    return lists


def adaptive(baseline, moves, tuning, weight_of):
    """The adaptive rule as docs/algorithm.md gives it. ``moves`` are (days, earlier items, item).

    Returns the learned lists.
    """
    lists, evidence, surprise, last, trend = {}, Counter(), Counter(), {}, []

    def credit(anchor, item, day, weight, trending=None):
        p = lists.get(anchor, {})
        w = evidence[anchor] * 0.5 ** ((day - last.get(anchor, day)) / tuning.period_days)
        w = min(w, tuning.memory)
        if p and trending is not None:
            belief = min(max(surprise[anchor], 0.02), 0.95)
            either = belief * trending + (1 - belief) * p.get(item, 0)
            if either:
                surprise[anchor] += 0.05 * (belief * trending / either - surprise[anchor])
            w *= 1 - 0.05 * surprise[anchor] ** 2
        lists[anchor] = prune(mix(p, item, w / (w + weight)), tuning.epsilon)
        evidence[anchor], last[anchor] = w + weight, day

    for day, earlier, item in moves:
        for other in reached_by_algorithm_3(lists, baseline, earlier[0], item, tuning):
            if other not in earlier:
                credit(other, item, day, tuning.spread_strength * weight_of(item))
        for distance, source in enumerate(earlier, 1):
            if source != item:
                trending = trend[-1000:].count(item) / 1000 if distance == 1 else None
                credit(source, item, day, weight_of(item) / distance, trending)
                if tuning.organic:
                    credit(item, source, day, 0.2 / distance)
        trend.append(item)
    return lists
