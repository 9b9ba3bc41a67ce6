"""What `guardband prove` prints."""

from guardband.limits.limit import Limit
from guardband.proof import tally
from guardband.proof.campaign import Campaign
from guardband.proof.structure_display import structure_lines, structure_totals
from guardband.proof.tasks import Proof
from guardband.reports.quantities import counted, show
from guardband.reports.terminal.console import Console
from guardband.reports.terminal.tables import table_lines
from guardband.reports.wording import quantity
from guardband.results.verdict import explanation

_DEFECT = {"caught": "caught", "missed": "MISSED", "unproved": "NOT TRIED"}
_GOOD = {None: "", "accepted": "accepted", "rejected": "REJECTED", "none": "NO VERDICT"}
_ENDS = {
    "pass": ("PROVED", "green"),
    "fail": ("NOT PROVED", "red"),
    "none": ("INCOMPLETE", "yellow"),
}


def print_campaign(campaign: Campaign, console: Console, at_least: float | None = None) -> None:
    job, found = campaign.job, tally.results(campaign)
    columns = ("Limit", "Bound", "Defect", "Good unit", "Smallest defect sure to be caught")
    rows = [_proof(proof, job.limits[proof.row]) for proof in campaign.proofs]
    lines = table_lines(console, "Defects", columns, rows)
    lines += structure_lines(campaign.trials, console)
    if campaign.samples:
        lines += _agreement(campaign, console)
    for sample in (campaign.baseline, *campaign.samples):
        if sample.record.verdict != "pass":
            lines += console.wrap(
                f"Good unit {sample.seed}: {explanation(sample.record)}", "", "  "
            )
    for warning in campaign.baseline.record.warnings:
        lines += console.wrap(warning, "Warning: ", "  ")
    totals = [
        f"{counted(found['caught'], 'defect')} caught",
        f"{found['missed']} missed",
        f"{counted(tally.good_units_rejected(campaign), 'good unit')} rejected",
        f"{counted(found['unreachable'], 'bound')} that physics cannot reach",
        *([f"{found['unproved']} not tried"] if found["unproved"] else []),
    ]
    summary = [", ".join(totals)] if campaign.selection.has_bounds else []
    summary += _of_structure(campaign, at_least)
    end = console.paint(*_ENDS[tally.verdict(campaign, at_least)])
    scope = console.plain(f"{job.part}, plan {job.plan}, {job.rule} rule")
    if left := sum(trial.fate != "caught" for trial in campaign.trials):
        scope += f"; {counted(left, 'structural defect')} not caught"
    wrapped = [line for sentence in summary for line in console.wrap(sentence)]
    console.lines([*lines, "", *wrapped, f"{end}  SIMULATED  {scope}"])


def _of_structure(campaign: Campaign, at_least: float | None) -> list[str]:
    trials, selection = campaign.trials, campaign.selection
    said = [structure_totals(trials)] if trials else []
    if tally.falls_short(trials, at_least):
        said.append(f"--at-least asks for {at_least:g} % caught, with no unit destroyed")
    if at_least and not trials:
        said.append("--at-least has no structural defect to count")
    if selection.has_structure and not campaign.baseline.has_socket:
        said.append("To try each pin open, shorted and leaking, add a [socket] to the wiring file")
    if (tried := len(campaign.proofs) + len(trials)) < campaign.selected:
        said.append(
            f"This is a sample of {tried} out of {campaign.selected}, seed {selection.seed}"
        )
    return said


def _proof(proof: Proof, limit: Limit) -> tuple[str, ...]:
    bound = "function" if proof.side == "function" else limit.bound(proof.side)
    named = str(bound) if isinstance(bound, str | None) else quantity(bound, limit.unit, limit)
    result, remark = tally.result(proof), proof.note
    if result == "caught" and proof.size and not remark:
        way = "below" if proof.side == "low" else "above"
        remark = f"{_roughly(proof.size, limit)} {way}"
    return limit.id, named, _DEFECT.get(result, "unreachable"), _GOOD[proof.good], remark


def _agreement(campaign: Campaign, console: Console) -> list[str]:
    agreements, limits = tally.agreements(campaign), campaign.job.limits
    rows = [
        (
            limits[each.row].id,
            str(each.readings),
            _roughly(each.bias, limits[each.row]),
            _roughly(each.uncertainty, limits[each.row]),
            f"{100 * each.covered / each.readings:.1f} %",
        )
        for each in agreements
    ]
    heading = f"{counted(len(campaign.samples), 'good unit')} against the truth"
    lines = table_lines(console, heading, ("Limit", "n", "Bias", "Uncertainty", "Covered"), rows)
    if readings := sum(each.readings for each in agreements):
        share = 100 * sum(each.covered for each in agreements) / readings
        lines.append(
            f"The uncertainty covered the truth in {share:.1f} % of {readings:,} readings."
        )
    return lines


def _roughly(value: float, limit: Limit) -> str:
    return show(float(f"{value:.2g}"), limit.unit)
