"""An A/B test's report, with its verdicts in words."""

from dataclasses import dataclass
from functools import cached_property

from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from recency.core.experiments.assignment import Arm
from recency.core.experiments.spending import Spending
from recency.core.experiments.statistics import (
    ArmSums,
    Lift,
    Measure,
    Results,
    is_imbalanced,
    lifts,
)
from recency.models import ArmTotal, Experiment, Placement

_Shows = Experiment.Shows
_IN_A_SENTENCE = {
    _Shows.NOTHING: _("no shelf"),
    _Shows.BASELINE: _("the baseline"),
    _Shows.LISTS: _("the lists alone"),
    _Shows.PERSONAL: _("the usual shelf"),
}
_MORE = {
    Measure.REVENUE: _("Visitors spend more with %(better)s than with %(worse)s."),
    Measure.CONVERSION: _("More visitors buy with %(better)s than with %(worse)s."),
    Measure.CLICKS: _("Shelves get more clicks with %(better)s than with %(worse)s."),
}
_UNSURE = {
    Measure.REVENUE: _("There is no sure difference in what visitors spend."),
    Measure.CONVERSION: _("There is no sure difference in how many buy."),
    Measure.CLICKS: _("There is no sure difference in clicks."),
}


@dataclass(frozen=True)
class Report:
    test: Experiment
    control: Results
    treatment: Results
    lifts: dict[Measure, Lift | None]
    """Of the test's own measures, money first."""
    imbalanced: bool

    @property
    def baseline(self) -> ArmSums:
        return self.control.sums

    @property
    def learned(self) -> ArmSums:
        return self.treatment.sums

    @property
    def sign(self) -> int:
        """Of the leading verdict: 1 for the treatment, -1 for the control, and 0 without one."""
        signs = (lift.sign for lift in self.lifts.values() if lift and lift.sign)
        return 0 if self.imbalanced else next(signs, 0)

    @property
    def winner(self) -> Arm | None:
        return {1: Arm.LEARNED, -1: Arm.BASELINE}.get(self.sign)

    @cached_property
    def changed(self) -> list[str]:
        """The placements that take part, and are no longer as they were when the test began."""
        return self.test.changed_placements()

    @property
    def is_mixed(self) -> bool:
        """Whether one was changed while the test ran."""
        return self.test.is_mixed if self.test.ended_at else bool(self.changed)

    @property
    def is_of_one_setup(self) -> bool:
        """Whether each arm surely showed what ``test.tested`` holds. Older tests hold nothing."""
        return bool(self.test.tested) and not self.is_mixed

    @property
    def switched_off(self) -> list[str]:
        """The placements of a running test that show nothing now."""
        test = self.test
        names = [test.placement, *(test.shown_by(arm)[1] for arm in Arm)]
        off = Placement.objects.filter(recommender=test.recommender_id, enabled=False)
        return [] if test.ended_at else [one.name for one in off.filter(name__in=names)]

    @property
    def change_in_words(self) -> str:
        """Why the verdict may not be about today's shelves, or the empty string."""
        if self.is_mixed:
            return str(_("A placement was changed during the test, so it mixes two versions."))
        if self.changed:
            text = _("The verdict is about the settings of that time. Changed since: %s.")
            return text % ", ".join(self.changed)
        return ""

    @property
    def verdicts(self) -> list[str]:
        """A sentence for each measure that has enough to go on, the sure ones first."""
        if self.imbalanced:
            return [str(_("No verdict: the assignment is unequal."))]
        signs = {measure: lift.sign for measure, lift in self.lifts.items() if lift}
        if not signs and self.test.ended_at:
            return [str(_("The test ended with too few visitors for a verdict."))]
        if not signs:
            return [str(_("Too few visitors so far. Let the test run."))]
        sure = [self._sentence(measure, sign) for measure, sign in signs.items() if sign]
        return sure + [str(_UNSURE[measure]) for measure, sign in signs.items() if not sign]

    @property
    def verdict(self) -> str:
        return self.verdicts[0]

    def _sentence(self, measure: Measure, sign: int) -> str:
        worse, better = (_in_a_sentence(*self.test.shown_by(arm)) for arm in list(Arm)[::sign])
        return _MORE[measure] % {"better": better, "worse": worse}


def _in_a_sentence(shows: str, placement: str) -> str:
    if shows == _Shows.PLACEMENT:
        return _("the placement “%s”") % placement
    return str(_IN_A_SENTENCE[_Shows(shows)])


def report_of(test: Experiment) -> Report:
    totals = ArmTotal.objects.filter(experiment=test.pk)
    rows = totals.values_list("arm", "spending", *ArmSums._fields)
    arms = {arm: Results(ArmSums(*sums), Spending(spending)) for arm, spending, *sums in rows}
    control, treatment = (arms.get(arm, Results(ArmSums(), Spending())) for arm in Arm)
    return Report(
        test,
        control,
        treatment,
        lifts(_measures_of(test), control, treatment),
        is_imbalanced(control.sums, treatment.sums, test.baseline_share),
    )


def running_test(placement: Placement) -> Experiment | None:
    """Returns the test that the placement takes part in now, if there is one."""
    name = placement.name
    takes_part = (
        Q(placement__in=["", name]) | Q(control_placement=name) | Q(treatment_placement=name)
    )
    running = Experiment.objects.filter(recommender=placement.recommender_id, ended_at=None)
    return running.filter(takes_part).first()


def has_equal_arms(test: Experiment) -> bool:
    """Whether both show the same shelf: as the test began, or if it is unsaved, as things stand."""
    setups = test.tested if test.pk else test.present_setups()
    arms = []
    for arm in Arm:
        shows, name = test.shown_by(arm)
        if shows == _Shows.PLACEMENT:
            shows = _Shows.PERSONAL
        name = name or test.placement
        arms.append((shows, setups.get(name, name)))
    return arms[0] == arms[1]


def _measures_of(test: Experiment) -> list[Measure]:
    applies = {
        Measure.REVENUE: test.measures_revenue,
        Measure.CONVERSION: True,
        Measure.CLICKS: _Shows.NOTHING not in (test.control, test.treatment),
    }
    return [measure for measure in Measure if applies[measure]]
