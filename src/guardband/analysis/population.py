"""Which runs may be analysed together, and which of their readings count."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset
from guardband.errors import BadInput
from guardband.limits.rules import Rule, rejects

_RULES: tuple[Rule, ...] = ("simple", "guarded")


def one_population(dataset: Dataset, simulated: bool | None) -> Dataset:
    """One part's runs, all real or all simulated. `simulated` chooses where there are both."""
    if simulated is not None:
        dataset = only(dataset, (dataset.runs["simulated"] == simulated).to_numpy())
        dataset = replace(
            dataset, voided=tuple(x for x in dataset.voided if x.simulated == simulated)
        )
    runs = dataset.runs
    if runs.empty and dataset.voided:
        raise BadInput("every run that matches has been voided")
    if runs.empty:
        raise BadInput("no run matches; check the part, the filters, and --store or --from")
    parts = sorted(set(runs["part"]) - {""})
    if len(parts) > 1:
        raise BadInput(f"these runs are of {len(parts)} parts; name one: {', '.join(parts[:8])}")
    if 0 < (virtual := int(runs["simulated"].sum())) < len(runs):
        raise BadInput(
            f"{virtual:,} of these {len(runs):,} runs are simulated, and are never pooled with "
            "the others; give --real or --simulated"
        )
    return dataset


def valid(dataset: Dataset) -> NDArray[np.bool_]:
    """Which measurements have a value that can be trusted."""
    measurements = dataset.measurements
    return (measurements["value"].notna() & (measurements["outcome"] != "invalid")).to_numpy()


def rejected(dataset: Dataset) -> NDArray[np.bool_]:
    """Which measurements failed their unit, under the rule of their own run."""
    measurements = dataset.measurements
    outcome, guarded = measurements["outcome"].cat, (dataset.runs["rule"] == "guarded").to_numpy()
    table = np.array([[rejects(x, rule) for x in outcome.categories] for rule in _RULES])
    found: NDArray[np.bool_] = table[guarded[measurements["run"]].astype(np.int8), outcome.codes]
    return found


def only(dataset: Dataset, kept: NDArray[np.bool_]) -> Dataset:
    """The marked runs, with their measurements."""
    measurements = dataset.measurements[kept[dataset.measurements["run"]]]
    keys = (np.cumsum(kept) - 1).astype(np.int32)
    return replace(
        dataset,
        runs=dataset.runs[kept].reset_index(drop=True),
        measurements=measurements.assign(run=keys[measurements["run"]]).reset_index(drop=True),
    )
