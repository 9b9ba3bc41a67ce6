"""A gauge study: the same units, read several times by each operator."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from guardband.analysis.dataset import Dataset
from guardband.analysis.population import only, valid
from guardband.analysis.statistics.capability import Floats
from guardband.analysis.statistics.gauge import Gauge, gauge
from guardband.errors import BadInput
from guardband.limits.sheets.sheet import first_few

_MOST_CELLS_NAMED = 12


class GaugeStudy(NamedTuple):
    """The readings of one limit, by unit and operator."""

    # The limit, with its conditions if it has any.
    name: str
    unit: str
    # From low to high, where every reading had the same two bounds.
    window: float | None
    serials: list[str]
    # What stands in the operator's place, and the names that it has.
    by: str
    operators: list[str]
    # By serial, operator and repeat.
    readings: Floats
    gauge: Gauge


def studies(dataset: Dataset, by: str | None) -> list[GaugeStudy]:
    """One for each limit and condition. `by` is the field of a run that stands for the operator."""
    # A part in which an STDF file breaks off has no name yet, and the file's warning counts it.
    cut_off = (
        (dataset.runs["file"] != "") & (dataset.runs["serial"] == "") & dataset.runs["aborted"]
    )
    dataset = only(dataset, ~cut_off.to_numpy())
    runs, series, measurements = dataset.runs, dataset.series, dataset.measurements
    run, key = measurements["run"].to_numpy(), measurements["series"].to_numpy()
    if (nameless := (runs["serial"] == "").to_numpy()[run]).any():
        first, line = runs.iloc[run[nameless][0]], measurements["line"].to_numpy()[nameless][0]
        where = f"{first['file']}, line {line}" if line else f"the run {first['id']}"
        raise BadInput(f"{where} has no serial; a gauge study must know each reading's unit")
    serials = runs["serial"]
    if runs["lot"].nunique() > 1:
        serials = (serials + " of lot " + runs["lot"]).where(runs["lot"] != "", serials)
    frame = pd.DataFrame(
        {
            "name": _names(dataset),
            "unit": series["unit"].to_numpy()[key],
            "window": (series["high"] - series["low"]).to_numpy()[key],
            "serial": serials.to_numpy()[run],
            "operator": runs[by].astype(str).to_numpy()[run] if by else "",
            "value": measurements["value"].where(valid(dataset)),
        }
    )
    # A function's bounds are 1 and 1: it reads yes or no, and has no variance to divide up.
    studied = (frame["window"] != 0) & ~frame["name"].isin(_only_bracketed(dataset))
    graded = frame[studied].groupby(["name", "unit"], sort=False)
    if not graded.ngroups:
        raise BadInput(" ".join(["there is no measured value to study.", *left_out(dataset)])[:-1])
    return [_study(str(name), str(unit), own, by) for (name, unit), own in graded]


def _only_bracketed(dataset: Dataset) -> list[str]:
    """The series that were tried at their limits, and so have no value."""
    names, value = _names(dataset), dataset.measurements["value"].notna().to_numpy()
    tried = ~value & dataset.measurements["uncertainty"].notna().to_numpy()
    tried &= (dataset.measurements["outcome"] != "invalid").to_numpy()
    valued = set(names[value]) if tried.any() else set()
    return [name for name in dict.fromkeys(names[tried]) if name not in valued]


def left_out(dataset: Dataset) -> list[str]:
    """A sentence on the limits that cannot be studied, if there are any."""
    names = first_few(_only_bracketed(dataset))
    return [f"These have only brackets; study them in another plan: {names}."] if names else []


def _names(dataset: Dataset) -> NDArray[np.object_]:
    """Of each measurement: its limit and conditions."""
    names = (dataset.series["limit"] + " " + dataset.series["conditions"]).str.strip()
    return np.asarray(names, object)[dataset.measurements["series"].to_numpy()]


def _study(name: str, unit: str, frame: pd.DataFrame, by: str | None) -> GaugeStudy:
    serial, serials = pd.factorize(frame["serial"])
    operator, operators = pd.factorize(frame["operator"])
    cell, values = serial * len(operators) + operator, frame["value"].to_numpy()
    cell, values = cell[~np.isnan(values)], values[~np.isnan(values)]
    if len(serials) * len(operators) > 10 * len(frame):
        raise BadInput(f"{name}: the study is not crossed; each {by} must read every unit")
    counts = np.bincount(cell, minlength=len(serials) * len(operators))
    often = np.bincount(counts[counts > 0], minlength=1)
    repeats = len(often) - 1 - int(often[::-1].argmax())
    if len(odd := np.flatnonzero(counts != repeats)):
        cells = []
        for at in odd[:_MOST_CELLS_NAMED]:
            row, column = divmod(at, len(operators))
            who = f" with {by} {operators[column] or '(none)'}" if len(operators) > 1 else ""
            cells.append(f"serial {serials[row]}{who} has {counts[at] or 'none'}")
        cells += [f"and {len(odd) - len(cells):,} more"] if len(odd) > len(cells) else []
        raise BadInput(
            f"{name}: the study is unbalanced. Most cells have {repeats} valid readings, "
            f"but {'; '.join(cells)}"
        )
    if len(serials) < 2 or repeats < 2:
        raise BadInput(
            f"{name}: a gauge study needs at least 2 units with 2 valid readings each; "
            f"this has {len(serials)} with {repeats}"
        )
    readings = values[np.argsort(cell, kind="stable")].reshape(len(serials), -1, repeats)
    windows = frame["window"].unique()
    window = float(windows[0]) if len(windows) == 1 and windows[0] > 0 else None
    return GaugeStudy(
        name,
        unit,
        window,
        list(serials),
        by or "operator",
        list(operators),
        readings,
        gauge(readings),
    )
