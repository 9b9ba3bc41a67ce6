"""What a campaign comes to. Pure."""

from collections import Counter
from statistics import fmean
from typing import Literal, NamedTuple

from guardband.proof.campaign import Campaign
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


def verdict(campaign: Campaign) -> Verdict:
    found = results(campaign)
    if found["missed"] or good_units_rejected(campaign):
        return "fail"
    return "none" if found["unproved"] or not (campaign.proofs or campaign.samples) else "pass"
