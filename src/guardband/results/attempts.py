"""Which of a unit's runs a certificate may rest on."""

import pandas as pd

from guardband.errors import BadInput


def attempts_of(runs: pd.DataFrame, serial: str, lot: str | None) -> pd.DataFrame:
    """Of the runs with a serial, that unit's attempts. Refused unless the last one certifies it."""
    if lot is not None:
        # A retest for which nobody typed the lot may be of this unit, and must not be passed over.
        runs = runs[runs["lot"].isin((lot, ""))] if (runs["lot"] == lot).any() else runs[:0]
    if runs.empty:
        raise BadInput(f"no run has the serial {serial!r}" + f" in lot {lot!r}" * (lot is not None))
    if len(parts := sorted(set(runs["part"]))) > 1:
        raise BadInput(f"{serial} is a serial of several parts; name one: {', '.join(parts)}")
    if not runs["simulated"].all():
        runs = runs[~runs["simulated"]]
    if len(lots := sorted(set(runs["lot"]) - {""})) > 1:
        raise BadInput(f"{serial} is a serial in the lots {', '.join(lots)}; give --lot")
    last = runs.iloc[-1]
    if last["verdict"] != "pass" or last["partial"] or last["aborted"]:
        word = {"fail": "failed", "none": "has no verdict", "pass": "is partial"}[last["verdict"]]
        raise BadInput(
            f"no certificate for {serial}: its latest run, {last['id']}, {word}; "
            "a certificate needs a passing run of a whole plan"
        )
    for _, run in runs[runs["verdict"] == "fail"].iterrows():
        later = runs[(runs["started"] > run["started"]) & (runs["verdict"] == "pass")]
        if not ((later["plan"] == run["plan"]) & ~later["partial"]).any():
            raise BadInput(
                f"no certificate for {serial}: it failed the plan {run['plan']} in {run['id']}, "
                "and has not passed that plan since"
            )
    return runs
