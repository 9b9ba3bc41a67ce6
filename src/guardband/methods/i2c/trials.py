"""What it proves that a chip followed the bus, or did not, under a demand that the scope saw."""

from collections.abc import Iterable
from typing import NamedTuple

from guardband import Reading

_SHOWN_IN = {"s": (1e9, "ns"), "F": (1e12, "pF")}


class Trial(NamedTuple):
    """One transfer. `applied` has a reading for each line that the demand is made on."""

    works: bool
    applied: tuple[Reading, ...]


class Demand(NamedTuple):
    """A row's bound. It is `most` if a larger value is harder on the chip."""

    bound: float
    most: bool

    def is_met(self, trial: Trial) -> bool:
        """Whether the trial was surely at least as hard as the bound, on every line."""
        return all(self._surely(each, harder=True) for each in trial.applied)

    def is_kept(self, trial: Trial) -> bool:
        """Whether it was surely no harder."""
        return all(self._surely(each, harder=False) for each in trial.applied)

    def judge(self, trials: Iterable[Trial]) -> tuple[Reading, Reading | None]:
        """1, 0 or an invalid reading; and what was applied in the trial that decided it."""
        tried = []
        for trial in trials:
            if self.is_met(trial) if trial.works else self.is_kept(trial):
                easiest = (min if self.most else max)(trial.applied, key=lambda each: each.value)
                outcome = Reading(float(trial.works), "", 0)._stamped(easiest._stamps)
                return outcome.with_plot(easiest.plot) if easiest.plot else outcome, easiest
            tried.append(trial)
        return Reading.invalid("", self._undecided(tried)), None

    def _surely(self, applied: Reading, harder: bool) -> bool:
        beyond = (applied.value - self.bound) * (1 if self.most == harder else -1)
        return applied.valid and beyond >= (applied.uncertainty or 0.0)

    def _undecided(self, tried: list[Trial]) -> str:
        seen = [trial for trial in tried if all(each.valid for each in trial.applied)]
        if not seen:
            problems = [each.problem for trial in tried for each in trial.applied if each.problem]
            return f"the limit was not shown to be applied: {problems[0]}"
        nearest, (scale, unit) = [], _SHOWN_IN[seen[0].applied[0].unit]
        for works, verb in ((True, "works"), (False, "fails")):
            if found := [x for trial in seen if trial.works == works for x in trial.applied]:
                at = min(found, key=lambda each: abs(each.value - self.bound))
                doubt = (at.uncertainty or 0.0) * scale
                nearest.append(f"{verb} at {at.value * scale:.0f} ± {doubt:.0f} {unit}")
        bound = f"{self.bound * scale:.0f} {unit}"
        return f"the chip {' and '.join(nearest)}, which does not decide it for {bound}"
