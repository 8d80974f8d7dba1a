"""The tuning of a recommender, its presets, and the settings that are refused."""

from dataclasses import dataclass, fields
from enum import StrEnum

from recency.core.errors import RecencyError


class AlphaRule(StrEnum):
    EVIDENCE = "evidence"
    PERIOD = "period"
    HALF_LIFE = "half_life"
    FIXED = "fixed"


class Insertion(StrEnum):
    MAX_ENTROPY = "max_entropy"
    BOTTOM = "bottom"


class TuningError(RecencyError, ValueError):
    """Carries the reason for each refused field."""

    def __init__(self, problems: dict[str, str]) -> None:
        super().__init__(problems)
        self.problems = problems

    def __str__(self) -> str:
        return " ".join(f"{name}: {reason}" for name, reason in self.problems.items())


def gettext_noop(message: str) -> str:
    """Marks a reason for translation; the model looks it up, since core has no Django."""
    return message


# field: (least, greatest, reason)
_RANGES: dict[str, tuple[float, float, str]] = {
    "alpha": (
        0.5,
        0.99999,
        gettext_noop(
            "Must be from 0.5 to 0.99999: below, one click wipes out most of a list; "
            "above, lists freeze."
        ),
    ),
    "half_life_clicks": (
        1,
        50_000,
        gettext_noop(
            "Must be from 1 to 50,000: below, one click wipes out most of a list; "
            "above, lists freeze."
        ),
    ),
    "period_days": (
        0.01,
        3650,
        gettext_noop(
            "Must be from 0.01 to 3,650 days: below, lists are wiped between runs; "
            "above, they freeze."
        ),
    ),
    "memory": (
        5,
        50_000,
        gettext_noop(
            "Must be from 5 to 50,000: below, a few clicks wipe a list; above, lists freeze."
        ),
    ),
    "epsilon": (
        1e-9,
        0.1,
        gettext_noop(
            "Must be above 0 and at most 0.1: at 0 idle products never leave; "
            "above 0.1, lists are wiped down to less than a shelf."
        ),
    ),
    "spread_strength": (
        0.001,
        1,
        gettext_noop(
            "Must be from 0.001 to 1, where 1 is as strong as a click on the list itself."
        ),
    ),
    "exploration": (0, 1, gettext_noop("Must be a share of shelves, from 0 to 1.")),
}

_FROZEN_BY_EPSILON = gettext_noop(
    "A newcomer enters a busy list at 1 / (memory + 1), which is below epsilon, so it would be "
    "removed at once and the list would freeze. Lower epsilon or the memory."
)


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Everything that can be tuned. The defaults are the ``adaptive`` preset."""

    alpha_rule: str = AlphaRule.EVIDENCE.value
    alpha: float = 0.99
    half_life_clicks: float = 70.0
    period_days: float = 180.0
    memory: float = 300.0
    epsilon: float = 0.001
    insertion: str = Insertion.MAX_ENTROPY.value
    organic: bool = True
    spread: bool = False
    """Algorithm 3: a click also lifts its item in the other lists that hold it."""
    spread_related_only: bool = True
    """Remark 4: only in the lists of anchors that the baseline relates to the click's anchor."""
    spread_strength: float = 0.1
    weigh_purchases: bool = False
    """Algorithm 4: a click on a recently bought or carted item moves its list further."""
    exploration: float = 0.05

    def __post_init__(self) -> None:
        problems = {
            name: reason
            for name, (least, greatest, reason) in _RANGES.items()
            if not least <= getattr(self, name) <= greatest
        }
        for name, choices in (("alpha_rule", AlphaRule), ("insertion", Insertion)):
            if getattr(self, name) not in list(choices):
                problems[name] = f"Must be one of {', '.join(choices)}."
        if not problems and self.adaptive and (self.memory + 1) * self.epsilon > 1:
            problems["epsilon"] = _FROZEN_BY_EPSILON
        if problems:
            raise TuningError(problems)

    @property
    def adaptive(self) -> bool:
        """Whether each list has an alpha of its own, and is served as a blend."""
        return self.alpha_rule == AlphaRule.EVIDENCE


TUNING_FIELDS = tuple(field.name for field in fields(Tuning))

FIELDS_OF_RULE: dict[str, tuple[str, ...]] = {
    AlphaRule.EVIDENCE: ("period_days", "memory"),
    AlphaRule.PERIOD: ("period_days", "insertion"),
    AlphaRule.HALF_LIFE: ("half_life_clicks", "insertion"),
    AlphaRule.FIXED: ("alpha", "insertion"),
}
"""The fields that only some rules read."""

PRESETS = {
    "adaptive": Tuning(),
    "paper": Tuning(
        alpha_rule=AlphaRule.PERIOD.value, period_days=7.0, organic=False, exploration=0.0
    ),
}
