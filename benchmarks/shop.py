"""The closed loop with simulated shoppers. Halfway, one product is launched and another dies."""

from collections import Counter
from dataclasses import dataclass, replace
from random import Random

import numpy as np

from recency.core.clock import DAY, MINUTE
from recency.core.learning.learner import Learner
from recency.core.learning.plan import moves_of
from recency.core.lists.tuning import PRESETS, Tuning
from recency.core.log.events import Events, Keys
from recency.core.ranking.baseline import fit_baseline, user_items_of
from recency.core.ranking.exploration import pick_candidate
from recency.core.simulation.shoppers import SimulatedShop
from recency.core.values import SHELF_LENGTH, EventBatch, Kind

NEW = "new"
SEEDS = 5

_SHELF_CLICKS = Tuning(organic=False, exploration=0)
TUNINGS = {
    "ALS, refitted weekly": None,
    "paper": PRESETS["paper"],
    "paper, exploring 5%": replace(PRESETS["paper"], exploration=0.05),
    "paper, all moves": replace(PRESETS["paper"], organic=True),
    "paper, all moves, Algorithm 3": replace(PRESETS["paper"], organic=True, spread=True),
    "paper, all moves, Algorithm 4": replace(PRESETS["paper"], organic=True, weigh_purchases=True),
    "default": Tuning(),
    "default, not exploring": Tuning(exploration=0),
    "default, exploring 100%": Tuning(exploration=1),
    "default, Algorithm 3": Tuning(spread=True),
    "default, Algorithm 4": Tuning(weigh_purchases=True),
}


@dataclass
class Result:
    click_rate: float
    purchases: float
    """Per hundred visits."""
    launched_soon: float
    launched: float
    """Of the ten lists that should want the new product most, the share with it in the top 3."""
    dead_soon: float
    dead: float
    """Of the shelves that showed the dead product, the share that still does."""


class Trial:
    def __init__(self, tuning: Tuning | None, seed: int, products: int) -> None:
        self.tuning, self.random = tuning, Random(seed)
        self.categories = {str(n): str(n % 6) for n in range(products)}
        self.shop = SimulatedShop(self.categories, seed=seed)
        self.keys, self.visitors = Keys([*self.categories, NEW]), Keys()
        self.learner = Learner(self.keys, tuning or _SHELF_CLICKS)
        self.log: list[Events] = []
        self.counts: Counter[Kind] = Counter()
        self.lists: dict[str, list[str]] = {}

    def shelf(self, anchor: str) -> list[str]:
        shelf = self.lists.get(anchor, [])
        if shelf and self.random.random() < self.learner.tuning.exploration:
            row, baseline = self.keys[anchor], self.learner.baseline
            candidates = self.keys.decode(baseline.items[row, : baseline.length[row]])
            newest = [
                key for key, kind in self.categories.items() if kind == self.categories[anchor]
            ][-5:]
            groups = candidates.copy, newest.copy
            if key := pick_candidate([anchor, *shelf], groups, self.random):
                return [*shelf[:-1], key]
        return shelf

    def day(self, day: int, visits: int) -> None:
        rows = []
        for visit in range(visits):
            for index, step in enumerate(self.shop.visit(self.shelf)):
                self.counts[step.kind] += 1
                if step.item:
                    at = day * DAY + visit * DAY // visits + index * MINUTE // 4
                    rows.append((at, f"{day}-{visit}", step.item, step.kind, step.anchor))
        events = Events.encode(
            EventBatch(*zip(*rows, strict=True)), self.keys, self.visitors
        ).in_order()
        self.log.append(events)
        if day % 7 == 6:
            self.learner.baseline = fit_baseline(
                user_items_of(Events.join(self.log), self.learner.size)
            )
        if self.tuning:
            self.learner.learn(events, moves_of(events, self.tuning))
        if day >= 6:
            served = self.learner.serve(np.arange(self.learner.size), SHELF_LENGTH)
            rows = zip(self.keys.names, served.items, served.length, strict=True)
            self.lists = {key: self.keys.decode(items[:length]) for key, items, length in rows}
        self.shop.next_day()


def trial(tuning: Tuning | None, seed: int, products: int = 200, visits: int = 1500) -> Result:
    """A week without shelves, three weeks with them, and eight after the change. Soon is three."""
    run = Trial(tuning, seed, products)
    launched, dead = [], []
    for day in range(84):
        if day == 7:
            run.counts.clear()
        if day == 28:
            shown = Counter(key for shelf in run.lists.values() for key in shelf)
            [(dying, shelves)] = shown.most_common(1)
            run.shop.retire(dying)
            run.shop.launch(NEW, "0", appeal=6)
            run.categories[NEW] = "0"
        run.day(day, visits)
        if day in (48, 83):
            wishes = {key: run.shop.wishes(key)[NEW] for key in run.categories if key != dying}
            right = sorted(wishes, key=wishes.get)[-10:]
            launched.append(np.mean([NEW in run.lists[key][:3] for key in right]))
            dead.append(sum(dying in shelf for shelf in run.lists.values()) / shelves)
    rate = run.counts[Kind.CLICK] / run.counts[Kind.IMPRESSION]
    return Result(rate, 100 * run.counts[Kind.PURCHASE] / (77 * visits), *launched, *dead)


def measure() -> None:
    print(f"means of {SEEDS} seeds; ± is the standard error of the difference from the default")
    results = {
        name: np.array([list(vars(trial(tuning, seed)).values()) for seed in range(SEEDS)])
        for name, tuning in TUNINGS.items()
    }
    for name, result in results.items():
        rate, purchases, *shares = result.mean(axis=0)
        errors = (result - results["default"]).std(axis=0, ddof=1) / SEEDS**0.5
        print(
            f"{name}: click rate {rate:.3f} ± {errors[0]:.3f}, "
            f"purchases {purchases:.1f} ± {errors[1]:.1f}, "
            + "launched {:.0%} then {:.0%}, dead {:.0%} then {:.0%}".format(*shares)
        )
