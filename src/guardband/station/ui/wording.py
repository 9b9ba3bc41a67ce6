"""A lot's summary and a search, as lines for a terminal. Times are local."""

import re
import shlex
from datetime import datetime
from typing import Any

from guardband.reports.quantities import counted, listed
from guardband.results.verdict import VERDICTS
from guardband.station.line.line import Line
from guardband.station.shift.lot_report import report_arguments

_MOST_NAMED = 50
_UTC = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|\+00:00)")
_PAST = {"pass": "passed", "fail": "failed", "none": "no verdict"}


def heading(line: Line) -> str:
    facts = [line.job.part, f"plan {line.job.plan}", *([f"lot {line.lot}"] if line.lot else [])]
    facts += [counted(len(line.sites), "site"), *(["SIMULATED"] if line.simulated else [])]
    return f"Station ready: {', '.join(facts)}"


def summary(line: Line, lot: dict[str, Any]) -> str:
    name = f"Lot {lot['lot']}" if lot["lot"] else "With no lot"
    counts = [counted(lot["units"], "unit"), counted(lot["attempts"], "attempt")]
    if lot["undecided"]:
        counts.append(f"{counted(lot['undecided'], 'more unit')} without a verdict")
    lines = [f"{name}{' (SIMULATED)' if line.simulated else ''}: {', '.join(counts)}"]
    for title, key in (("First-pass yield", "passed_first"), ("Final yield", "passed_finally")):
        if lot["units"]:
            # Rounded down, so that 100 means all.
            share = 1000 * lot[key] // lot["units"] / 10
            lines.append(f"{title}: {lot[key]} of {lot['units']} ({share:.1f} %)")
    if top := lot["top_failures"]:
        lines.append("Top failures: " + ", ".join(f"{x['limit']} ({x['units']})" for x in top))
    lines += [f"Bin {x['bin']}, {_bin(x['name'], x['verdict'])}: {_work(x)}" for x in lot["bins"]]
    lines += [
        f"Operator {x['name']}: {_work(x)}, {_local(x['first'])} to {_local(x['last'])}"
        for x in lot["operators"]
    ]
    if undecided := [_serial(each) for each in lot["no_verdict"]]:
        lines.append(f"Without a verdict: {listed(undecided, _MOST_NAMED)}")
    lines += [f"Voided: {_serial(x)}, {_void(x)}" for x in lot["voided"]]
    if lot["attempts"]:
        store = [] if line.job.store.default else [f"--store={line.job.store}"]
        lines.append(
            f"Its report: guardband {shlex.join(report_arguments(line, lot['lot']) + store)}"
        )
    return "\n".join(lines)


def backlog(line: Line) -> str:
    if (uploader := line.uploader) and uploader.backlog:
        why = uploader.trouble or uploader.refusal or "it was too slow"
        return f"Still on disk, for `guardband sync`: {counted(uploader.backlog, 'run')}; {why}"
    return ""


def found(search: dict[str, Any]) -> str:
    count, attempts = search["count"], search["attempts"]
    which = f"; the latest {len(attempts)} are" if count > len(attempts) else ""
    lines = [f"Found {counted(count, 'attempt')}{which}"]
    for x in attempts:
        facts = [_local(x["started"]), _serial(x), f"attempt {x['attempt']}", f"site {x['site']}"]
        facts += [f"bin {x['hard_bin']}", _bin(x["bin_name"], x["verdict"]), x["operator"]]
        lines.append(", ".join(filter(None, [*facts, x["void"] and f"voided {_void(x)}"])))
    return "\n".join(lines)


def with_local_times(text: str) -> str:
    def local(found: re.Match[str]) -> str:
        try:
            return _local(datetime.fromisoformat(found[0]).timestamp())
        except (ValueError, OSError):
            return found[0]

    return _UTC.sub(local, text)


def progress(line: Line) -> str:
    """Of each unit in test. Nothing while a question is open, since its answer is being typed."""
    if any(site.question for site in line.sites):
        return ""
    parts = []
    for site in line.sites:
        if site.order:
            number, count, name = site.progress
            where = f"test {number} of {count}" if number else "checking the bench"
            if line.sites[1:]:
                parts.append(f"Site {site.number}: {where}")
            else:
                parts.append(", ".join(filter(None, (site.order.attempt.serial, where, name))))
    return "; ".join(parts)


def _bin(name: str, verdict: str) -> str:
    return _PAST[verdict] if name in VERDICTS.values() else f"{_PAST[verdict]} ({name})"


def _work(counts: dict[str, Any]) -> str:
    return f"{counted(counts['units'], 'unit')}, {counted(counts['attempts'], 'attempt')}"


def _serial(attempt: dict[str, Any]) -> str:
    return str(attempt["serial"] or f"no serial ({attempt['id']})")


def _void(attempt: dict[str, Any]) -> str:
    return f"by {attempt['void']['by']}: {attempt['void']['reason']}"


def _local(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds):%Y-%m-%d %H:%M}"
