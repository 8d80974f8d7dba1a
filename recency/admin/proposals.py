"""A tuning that a job has tried, beside the one that it was compared with."""

from copy import copy
from dataclasses import asdict, dataclass, replace

from recency.admin.tuning_form import BLEND_IS_OFF, changed_fields, describe_changes
from recency.core.lists.tuning import Tuning, TuningError
from recency.models import Job, Recommender


@dataclass(frozen=True)
class Proposal:
    saved: Recommender
    compared: Recommender
    """As it was tuned when the job compared the two. If the job failed, as it is saved."""
    proposed: Recommender

    @classmethod
    def of(cls, job: Job) -> "Proposal | None":
        """A typed tuning that could not be tried is proposed too, so that it is not lost."""
        saved = job.recommender
        if "proposed" in job.result:
            sides = (job.result[side]["tuning"] for side in ("current", "proposed"))
            return cls(saved, *(_tuned(saved, Tuning(**values)) for values in sides))
        if job.kind == Job.Kind.TRY and job.status == Job.Status.FAILED:
            return cls(saved, saved, _tuned(saved, Tuning(**job.tuning)))
        return None

    @property
    def is_outdated(self) -> bool:
        """Whether the verdict compares with a tuning that is no longer the saved one."""
        return self.saved.tuning != self.compared.tuning

    @property
    def compared_changes(self) -> list[tuple[str, str, str]]:
        return changed_fields(self.compared, self.proposed)

    @property
    def changes(self) -> list[tuple[str, str, str]]:
        """What saving it would change."""
        return changed_fields(self.saved, self.proposed)

    @property
    def summary(self) -> str:
        return describe_changes(self.saved, self.proposed)

    @property
    def changes_exploration(self) -> bool:
        return self.compared.exploration != self.proposed.exploration

    @property
    def warning(self) -> str:
        turns_off = self.compared.tuning.adaptive and not self.proposed.tuning.adaptive
        return str(BLEND_IS_OFF) if turns_off else ""

    @property
    def carried_over(self) -> Tuning:
        """The same change, made to the tuning that is saved now."""
        before, after = asdict(self.compared.tuning), asdict(self.proposed.tuning)
        change = {name: value for name, value in after.items() if value != before[name]}
        try:
            return replace(self.saved.tuning, **change)
        except TuningError:  # The two changes do not go together.
            return self.proposed.tuning


def _tuned(saved: Recommender, tuning: Tuning) -> Recommender:
    tuned = copy(saved)
    tuned.tuning = tuning
    if tuning.adaptive != saved.tuning.adaptive:
        tuned.preset = "adaptive" if tuning.adaptive else "paper"
    return tuned
