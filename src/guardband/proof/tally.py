"""What a campaign comes to. Pure."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean
from typing import Literal, NamedTuple

from guardband.proof.campaign import Campaign
from guardband.proof.structure import Trial
from guardband.proof.tasks import Proof
from guardband.results.record import Verdict

Result = Literal["caught", "missed", "unreachable", "unproved"]


class Agreement(NamedTuple):
    """One row's readings of good units against their truth."""

    row: int
    readings: int
    bias: float
    uncertainty: float
    covered: int


def result(proof: Proof) -> Result:
    if proof.unreachable:
        return "unreachable"
    if proof.defect is None:
        return "unproved"
    # A defect that ends with no verdict did not pass, but nor was it found.
    return "caught" if proof.defect == "rejected" else "missed"


def results(campaign: Campaign) -> Counter[Result]:
    return Counter(map(result, campaign.proofs))


def good_units_rejected(campaign: Campaign) -> int:
    """Units just inside a bound, and drawn ones, that were not accepted."""
    inside = sum(proof.good not in (None, "accepted") for proof in campaign.proofs)
    drawn = (campaign.baseline, *campaign.samples)
    return inside + sum(sample.record.verdict != "pass" for sample in drawn)


def agreements(campaign: Campaign) -> list[Agreement]:
    pooled: dict[int, list[tuple[float, float]]] = {}
    for sample in campaign.samples:
        for row, errors in sample.errors.items():
            pooled.setdefault(row, []).extend(errors)
    return [
        Agreement(
            row,
            len(errors),
            fmean(error for error, _ in errors),
            fmean(uncertainty for _, uncertainty in errors),
            sum(abs(error) <= uncertainty for error, uncertainty in errors),
        )
        for row, errors in sorted(pooled.items())
    ]


def percent_caught(trials: Sequence[Trial]) -> float:
    return 100 * sum(trial.fate == "caught" for trial in trials) / len(trials)


def harmful_escapes(trials: Sequence[Trial]) -> int:
    """Units that passed although they break a guaranteed row."""
    return sum(bool(trial.breaks) for trial in trials)


def falls_short(trials: Sequence[Trial], at_least: float | None) -> bool:
    """Of a demand for this percentage of structural defects caught, with no unit destroyed."""
    if at_least is None or not trials:
        return False
    return percent_caught(trials) < at_least or any(x.fate == "destroyed" for x in trials)


def verdict(campaign: Campaign, at_least: float | None = None) -> Verdict:
    found, trials = results(campaign), campaign.trials
    if found["missed"] or good_units_rejected(campaign):
        return "fail"
    if harmful_escapes(trials) or falls_short(trials, at_least):
        return "fail"
    untried = not (campaign.proofs or campaign.samples or trials)
    return "none" if found["unproved"] or untried or (at_least and not trials) else "pass"
