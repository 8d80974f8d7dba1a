"""Showing one arm of an A/B test to everybody."""

from dataclasses import dataclass
from typing import Any
from zlib import crc32

from recency.admin.placement_copies import placement_named, take_over
from recency.admin.wording import value_in_words
from recency.core.experiments.assignment import Arm
from recency.models import Experiment, Placement
from recency.models.setups import PlacementSetup, placement_values, placements_of, setup_of
from recency.reports.experiments import Report


@dataclass(frozen=True)
class Adoption:
    arm: Arm
    targets: list[Placement]
    has_won: bool
    """Whether the verdict speaks for just this change."""
    source: str = ""
    """The placement whose setup the target takes. Without one, the targets are switched off."""
    setup: PlacementSetup | None = None

    @classmethod
    def offered_by(cls, report: Report) -> "Adoption | None":
        """Returns that of the winner; or without a verdict, of the arm with another placement."""
        for arm in [Arm.LEARNED, Arm.BASELINE] if report.winner is None else [report.winner]:
            shows, name = report.test.shown_by(arm)
            if shows == Experiment.Shows.NOTHING and arm == report.winner:
                return cls._of_no_shelf(report, arm)
            if name and (adoption := cls._of_placement(report, arm, name)):
                return adoption
        return None

    @classmethod
    def _of_no_shelf(cls, report: Report, arm: Arm) -> "Adoption | None":
        test, targets = report.test, []
        for name, placement in placements_of(test.recommender_id).items():
            is_newer = test.tested and name not in test.tested
            if placement.enabled and test.placement in ("", name) and not is_newer:
                targets.append(placement)
        has_won = not (report.is_mixed or report.changed)
        return cls(arm, targets, has_won) if targets else None

    @classmethod
    def _of_placement(cls, report: Report, arm: Arm, name: str) -> "Adoption | None":
        """Takes the setup that was tested; or if there was no single one, the present one."""
        test = report.test
        source, target = (placement_named(test.recommender, one) for one in (name, test.placement))
        if report.is_of_one_setup:
            setup = test.tested.get(name)
        else:
            setup = setup_of(source) if source else None
        if not setup or not target or name == target.name or setup == setup_of(target):
            return None
        # Against a target that has been changed since, nothing has won.
        has_won = bool(report.sign) and report.is_of_one_setup and target.name not in report.changed
        return cls(arm, [target], has_won, name, setup)

    @property
    def changes(self) -> list[tuple[Any, str, str]]:
        """Each setting that changes, with its present and its new value."""
        present, changes = placement_values(self.targets[0]), []
        for name, value in self.setup["settings"].items() if self.setup else ():
            if value != present[name]:
                field: Any = Placement._meta.get_field(name)
                before, after = value_in_words(field, present[name]), value_in_words(field, value)
                changes.append((field.verbose_name, before, after))
        return changes

    @property
    def rules(self) -> list[int]:
        """How many are removed, and how many come in their place."""
        return [self.targets[0].own_rules().count(), len(self.setup["rules"])] if self.setup else []

    @property
    def permissions(self) -> list[str]:
        of_rules = zip(("recency.delete_rule", "recency.add_rule"), self.rules, strict=False)
        needed = (permission for permission, rules in of_rules if rules)
        return ["recency.change_experiment", "recency.change_placement", *needed]

    @property
    def checksum(self) -> str:
        """Changes with anything that the person was told before they agreed."""
        targets = [(target.name, setup_of(target)) for target in self.targets]
        return str(crc32(ascii((self.has_won, self.setup, targets)).encode()))

    def apply(self) -> None:
        for target in self.targets:
            if self.setup:
                take_over(target, self.setup)
            else:
                target.enabled = False
                target.save()
