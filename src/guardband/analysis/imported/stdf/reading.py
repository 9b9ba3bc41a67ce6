"""STDF files as sources of runs: an attempt for each part, with the tester's verdict and bins."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from guardband.analysis.imported.joining import UNJOINED, Joiner
from guardband.analysis.imported.runs import NO_BIN
from guardband.analysis.imported.source import Source, failed_in, remarks
from guardband.analysis.imported.stdf.datalog import Bin, Datalog, Part
from guardband.analysis.imported.stdf.readings import is_our_export, readings_in, shared_names
from guardband.analysis.imported.stdf.units import UnitNames
from guardband.errors import BadInput
from guardband.limits.judging import Verdict

# PART_FLG
_ABORTED, _FAILED, _UNJUDGED = 0x04, 0x08, 0x10
_FIELDS = ("lot", "part", "station", "plan", "operator")
_FILTERS = ("part", "lot", "plan", "station", "serial", "tag", "since", "until")
# PART_TXT of an export: its marks, the run's id, and its lot.
_EXPORTED = re.compile(r"(SIMULATED )?(PARTIAL )?(\S+) ?(.*)")
_TIME_IN_ID = re.compile(r"\d{8}T\d{6}Z(?=-)")


def read_stdf(
    names: Mapping[Path, str], joiner: Joiner, units: UnitNames
) -> tuple[list[Source], list[str]]:
    """The earliest first; and a warning for each copy, which counts once."""
    logs: dict[bytes, Datalog] = {}
    warnings = []
    for path, name in names.items():
        log = Datalog(path)
        if (first := logs.setdefault(log.digest, log)) is not log:
            warnings.append(f"{name} is a copy of {names[first.path]}, and is left out.")
    in_order = sorted(logs.values(), key=lambda log: log.parts[0].lot.started)
    shared = shared_names(in_order)
    return [_source(x, names[x.path], joiner, shared, units) for x in in_order], warnings


def _source(
    log: Datalog, name: str, joiner: Joiner, shared: Collection[str], units: UnitNames
) -> Source:
    series, readings, found = readings_in(log, joiner, shared)
    ours = is_our_export(log)
    runs = pd.DataFrame(_runs(log, name, units))
    runs["started"] = pd.to_datetime(runs["started"].where(runs["started"] > 0), unit="s", utc=True)
    runs["failed"] = failed_in(readings, series, len(runs))
    named = runs["serial"].where(runs["serial"] != "", "part " + (runs.index + 1).astype(str))
    found |= {
        "the tester passed parts that failed a test": named[
            (runs["verdict"] == "pass") & (runs["failed"] != "")
        ].tolist(),
        UNJOINED: joiner.take_unjoined(),
    }
    warnings = [*_about_file(log, name), *_about_repeats(runs, name), *remarks(name, found)]
    runs = runs.drop(columns="resembles")
    return Source(name, runs, series, readings, _FILTERS, warnings, part_is_a_label=not ours)


def _runs(log: Datalog, name: str, units: UnitNames) -> Iterator[dict[str, Any]]:
    ours, heads = is_our_export(log), len({part.head for part in log.parts})
    tags: dict[tuple[object, ...], dict[str, str]] = {}
    for number, part in enumerate(log.parts, 1):
        lot, wafer, verdict = part.lot, part.wafer, _verdict(part)
        if (key := (id(lot), wafer, part.head)) not in tags:
            said = lot.said | {"wafer": wafer and wafer.id, "head": heads > 1 and str(part.head)}
            tags[key] = {k: v for k, v in said.items() if v and k not in _FIELDS}
        hard, soft = (NO_BIN if x is None else x for x in (part.hard_bin, part.soft_bin))
        x, y = part.position or (np.nan, np.nan)
        run: dict[str, Any] = {
            **{field: lot.said.get(field, "") for field in _FIELDS},
            "id": f"{name}:{number}",
            "serial": "",
            "resembles": "",
            "verdict": verdict,
            "aborted": verdict == "none" or bool((part.flags or 0) & _ABORTED),
            "simulated": "SIMULATED" in lot.said.get("user_text", "").split(),
            "partial": False,
            "started": (wafer and wafer.started) or lot.started,
            "bench_seconds": part.seconds,
            # Each head counts its sites from the start.
            "site": f"{part.head}.{part.site}" if heads > 1 else str(part.site),
            "hard_bin": hard,
            "soft_bin": soft,
            "bin_name": lot.hard_bins.get(hard, Bin()).name,
            "soft_bin_name": lot.soft_bins.get(soft, Bin()).name,
            "wafer": wafer.id if wafer else "",
            "x": x,
            "y": y,
            "tags": tags[key],
        }
        if ours and (exported := _EXPORTED.fullmatch(part.text)):
            yield run | _as_exported(part, exported, run["started"])
        else:
            run["serial"], run["resembles"] = units.serial(part, name, verdict == "pass")
            yield run


def _as_exported(part: Part, text: re.Match[str], started: int) -> dict[str, Any]:
    _, partial, run_id, lot = text.groups()
    if time := _TIME_IN_ID.match(run_id):
        try:
            started = int(datetime.fromisoformat(time[0]).astimezone(UTC).timestamp())
        except ValueError:
            raise BadInput(f"{run_id!r} is not the id of a run; the file is damaged") from None
    serial = "" if part.id == run_id else part.id
    return {
        "id": run_id,
        "serial": serial,
        "lot": lot,
        "partial": bool(partial),
        "started": started,
    }


def _verdict(part: Part) -> Verdict:
    """A part's flags decide. Where they say nothing, or pass it into a failing bin, that does."""
    if part.flags is None:
        return "none"
    meaning = part.lot.hard_bins.get(-1 if part.hard_bin is None else part.hard_bin, Bin()).meaning
    judged = not part.flags & _UNJUDGED
    if part.flags & _ABORTED:
        return "fail" if judged and part.flags & _FAILED else "none"
    if meaning == "F" or (judged and part.flags & _FAILED):
        return "fail"
    return "pass" if judged or meaning == "P" else "none"


def _about_file(log: Datalog, name: str) -> Iterator[str]:
    whole = sum(part.flags is not None for part in log.parts)
    if log.fault:
        yield f"{name} is not whole: {log.fault}. Whole parts that were read: {whole:,}."
    elif log.counted > whole:
        yield f"{name} logs {whole:,} of the {log.counted:,} parts that its summary counts."
    if begun := len(log.parts) - whole:
        yield f"Parts in {name} that were begun and have no PRR, and so no verdict: {begun:,}."
    if log.scans:
        yield f"Passed over in {name}: its scan results (STR), {log.scans:,} in all."


def _about_repeats(runs: pd.DataFrame, name: str) -> Sequence[str]:
    repeats = runs["resembles"] != ""
    if not repeats.any():
        return []
    decided = runs[runs["verdict"] != "none"]
    names = decided["resembles"].where(decided["resembles"] != "", decided["serial"])
    last = decided["verdict"].groupby(names.where(names != "", decided["id"])).last()
    text = (
        f"Parts in {name} that have an earlier part's id or position, and are not flagged as "
        f"retests: {repeats.sum():,}. Each counts as a unit of its own, as the tester counts it."
    )
    if len(last) < len(decided):
        passed = (last == "pass").sum()
        text += f" As retests, they would give a final pass of {passed:,} of {len(last):,}."
    return [text]
