"""OpenHTF's records as sources of runs, with OpenHTF's own outcomes."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from guardband.analysis.imported.joining import UNJOINED, Joined, Joiner, LoggedTest
from guardband.analysis.imported.openhtf.measurements import points_in
from guardband.analysis.imported.openhtf.schema import Options, Phase, TestRecord, records_in
from guardband.analysis.imported.source import Source, failed_in, remarks
from guardband.errors import BadInput
from guardband.limits.sheets.headings import key_of

_FILTERS = ("lot", "plan", "station", "serial", "tag", "since", "until")
# A run's fields, and the keys of `metadata` that may hold each.
_METADATA = {
    "plan": ("testname",),
    "lot": ("lot", "lotid", "lotnumber", "lotno"),
    "operator": ("operator", "operatorid", "operatorname"),
}
_VERDICTS = {"PASS": "pass", "FAIL": "fail"}
# pandas holds no time beyond the year 2262.
_LAST_MILLISECOND = 9e12


def read_openhtf(files: Mapping[str, Sequence[Path]], joiner: Joiner) -> list[Source]:
    """`files` are those of each source. A record that is in several counts once."""
    seen: set[tuple[object, ...]] = set()
    read: dict[str, tuple[list[tuple[str, TestRecord]], list[str]]] = {}
    for name, paths in files.items():
        records, faults, copies = [], [], 0
        for path in paths:
            found, fault = records_in(path)
            faults += [fault] if fault else []
            for at, record in enumerate(found, 1):
                key = record.dut_id, record.station_id, record.start_time_millis, record.outcome
                copies += key in seen
                if key not in seen or not record.dut_id:
                    records.append((f"{path.name}:{at}" if found[1:] else path.name, record))
                seen.add(key)
        if not records and not copies:
            raise BadInput(faults[0] if faults else f"{name} holds no OpenHTF record")
        read[name] = sorted(records, key=lambda each: each[1].start_time_millis), faults
    shared = _shared_names([record for records, _ in read.values() for _, record in records])
    return [_source(name, *each, shared, joiner) for name, each in read.items() if each[0]]


def _shared_names(records: Sequence[TestRecord]) -> set[str]:
    """The names that some test gives to measurements of more than one phase."""
    shared = set()
    for record in records:
        phases: dict[str, str] = {}
        for phase in record.phases:
            names = phase.measurements or ()
            shared |= {x for x in names if phases.setdefault(x, phase.name) != phase.name}
    return shared


def _source(
    name: str,
    records: Sequence[tuple[str, TestRecord]],
    faults: Sequence[str],
    shared: Collection[str],
    joiner: Joiner,
) -> Source:
    tests: dict[LoggedTest, tuple[int, Joined]] = {}
    found: dict[str, dict[str, None]] = defaultdict(dict)
    rows = []
    for run, (file, record) in enumerate(records):
        for phase, counts in _phases(record):
            if not counts:
                text = "the readings of phases that were repeated or skipped are left out, of"
                found[text][f"{phase.name} in {file}"] = None
                continue
            for key, measured in (phase.measurements or {}).items():
                if measured.outcome == "SKIPPED":
                    continue
                points = points_in(key, measured, {"phase": phase.name} if key in shared else {})
                if not points:
                    found["these are neither numbers nor judged, and are passed over"][key] = None
                for test, value, outcome in points:
                    if test not in tests:
                        tests[test] = len(tests), joiner.joined(test)
                    place, joined = tests[test]
                    value = value if math.isnan(value) else joined.in_unit(value)
                    rows.append((run, place, value, outcome))
    series = [joined.series for _, joined in tests.values()]
    readings = pd.DataFrame(rows, columns=["run", "series", "value", "outcome"])
    readings = readings.astype({"run": int, "series": int, "value": float})
    runs = pd.DataFrame(_run(*each) for each in records)
    runs["started"] = pd.to_datetime(runs["started"], unit="ms", utc=True)
    runs["failed"] = failed_in(readings, series, len(runs))
    # What was measured before an error stands, as in a run of ours.
    runs["verdict"] = runs["verdict"].mask(runs["aborted"] & (runs["failed"] != ""), "fail")
    ended = [
        f"{file} ({x.outcome or 'unfinished'})" for file, x in records if x.outcome not in _VERDICTS
    ]
    about: dict[str, Collection[str]] = {
        "some records cannot be read, and are in no figure": faults,
        "some tests did not run to their end": ended,
        **found,
        UNJOINED: joiner.take_unjoined(),
    }
    return Source(name, runs, series, readings, _FILTERS, remarks(name, about))


def _phases(record: TestRecord) -> Iterator[tuple[Phase, bool]]:
    """Each phase that measured anything, and whether it counts in OpenHTF's own outcome."""
    for at, phase in enumerate(record.phases):
        options = phase.options or Options()
        again = [x.name for x in record.phases[at + 1 : at + 2]] == [phase.name]
        retried = options.repeat_on_measurement_fail or options.repeat_on_timeout
        replaced = again and retried and phase.outcome != "PASS"
        if phase.measurements:
            yield phase, phase.outcome != "SKIP" and not replaced


def _run(file: str, record: TestRecord) -> dict[str, Any]:
    said = {k: str(v) for k, v in record.metadata.items() if isinstance(v, str | int | float)}
    by_key = {key_of(key): text for key, text in said.items()}
    start, end = record.start_time_millis, record.end_time_millis
    return {
        **{
            field: next((by_key[key] for key in keys if key in by_key), "")
            for field, keys in _METADATA.items()
        },
        "id": file,
        "serial": "" if record.dut_id in (None, "UNKNOWN_DUT") else str(record.dut_id),
        "station": "" if record.station_id is None else str(record.station_id),
        "verdict": _VERDICTS.get(record.outcome or "", "none"),
        "aborted": record.outcome not in _VERDICTS,
        "started": start if 0 < start < _LAST_MILLISECOND else math.nan,
        "bench_seconds": (end - start) / 1000
        if end and 0 < end - start < _LAST_MILLISECOND
        else 0.0,
        "tags": said,
    }
