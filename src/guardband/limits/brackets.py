"""Judging a bracket: a threshold that is only known to lie between two levels."""

from collections.abc import Sequence

from guardband.limits.judging import Judgement, Observation, judge
from guardband.limits.limit import Limit
from guardband.limits.rules import Rule, rejects

# The least and the most. An end that was not read is None.
Between = tuple[float | None, float | None]

_UNDECIDED = "it was only tried at other limits, and may lie on either side of these"


def judge_bracket(
    rows: Sequence[Limit], seen: Observation, between: Between, rule: Rule
) -> Judgement:
    """It has an outcome only if every level in it has. `seen.value` is not used."""
    least, most = between
    ends = [judge(rows, seen._replace(value=end), rule) for end in between if end is not None]
    worst = min(ends, key=lambda x: ("invalid", "fail", "marginal", "pass", "info").index(x[0]))
    if least == most or worst.outcome in ("invalid", "info"):
        return worst
    low, high = worst.low, worst.high
    below = most is not None and low is not None and most < low
    above = least is not None and high is not None and least > high
    open_ended = (least is None and low is not None) or (most is None and high is not None)
    if below or above or not (open_ended or rejects(worst.outcome, rule)):
        return worst
    return worst._replace(outcome="invalid", note=_UNDECIDED)
