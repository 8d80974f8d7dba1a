"""An A/B test's report, with its verdict in words."""

from dataclasses import dataclass

from django.utils.translation import gettext as _

from recency.core.experiments.assignment import Arm
from recency.core.experiments.statistics import (
    ArmSums,
    Lift,
    click_lift,
    conversion_lift,
    is_imbalanced,
)
from recency.models import ArmTotal, Experiment


@dataclass(frozen=True)
class Report:
    baseline: ArmSums
    learned: ArmSums
    clicks: Lift | None
    conversion: Lift | None
    imbalanced: bool

    @property
    def verdict(self) -> str:
        if self.imbalanced:
            return _("No verdict: the assignment is unequal.")
        if self.clicks is None:
            return _("Too few visitors so far. Let the test run.")
        return {
            1: _("The learned lists get more clicks than the baseline."),
            -1: _("The learned lists get fewer clicks than the baseline."),
            0: _("No sure difference in clicks yet."),
        }[self.clicks.sign]

    @property
    def sales_verdict(self) -> str:
        if self.imbalanced or self.clicks is None:
            return ""
        return {
            1: _("More visitors buy with the learned lists."),
            -1: _("Fewer visitors buy with the learned lists."),
            0: _("There is no sure difference in how many buy."),
        }[self.conversion.sign if self.conversion else 0]


def report_of(test: Experiment) -> Report:
    rows = ArmTotal.objects.filter(experiment=test).values_list("arm", *ArmSums._fields)
    arms = {arm: ArmSums(*sums) for arm, *sums in rows}
    baseline, learned = (arms.get(arm, ArmSums()) for arm in Arm)
    return Report(
        baseline,
        learned,
        click_lift(baseline, learned),
        conversion_lift(baseline, learned),
        is_imbalanced(baseline, learned, test.baseline_share),
    )
