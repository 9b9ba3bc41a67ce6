"""What an attempt's end does to the lot: its count, a reject, or a stop of the line."""

from typing import TYPE_CHECKING

from guardband.results.bins import REJECTED
from guardband.results.provenance import utc_now
from guardband.results.record import Disposition
from guardband.results.steps.ledger import LedgerError
from guardband.run.outcome import RunOutcome
from guardband.station.line import filing
from guardband.station.line.history import Attempt
from guardband.station.line.rejects import cause_of, to_reject
from guardband.station.line.rules import reason_to_stop

if TYPE_CHECKING:
    from guardband.station.line.line import Line


def book(line: "Line", begun: Attempt, result: RunOutcome, excused: bool, bench_ok: bool) -> None:
    excused = excused or bool(result.held or result.refused)
    attempt = begun._replace(
        serial=result.serial,
        verdict=result.verdict,
        failed=" ".join(result.failed),
        hard_bin=result.hard_bin,
        bin_name=result.bin_name,
        # A bench that could not be opened at the start may since have turned out to be twins.
        partial=begun.partial or result.partial or result.simulated != line.simulated,
        excused=excused,
        cause=cause_of(result) if bench_ok and not (excused or result.bench_fault) else "",
        bench_fault=result.bench_fault,
    )
    line.log("ended", attempt=attempt._asdict())
    if line.uploader:
        line.uploader.one_more()
    reject_proven(line)
    file_dispositions(line)
    streak = line.logbook.streak
    if streak and not line.logbook.stop and (reason := reason_to_stop(line.rules, streak)):
        line.stop_for(reason)


def reject_proven(line: "Line") -> None:
    logbook = line.logbook
    if not logbook.streak:
        return
    last = logbook.streak[-1]
    for attempt in list(to_reject(logbook.streak, logbook.history, logbook.same_site)):
        if not line.where_in_test(attempt.serial):
            why = f"the same no verdict twice on site {last.site}, where {last.serial} then passed"
            facts = {"run": attempt.id, "by": "the station", "reason": why, "time": utc_now()}
            dispose(line, Disposition(kind="reject", bin=line.reject_bin, **facts))
            where = f"bin {line.reject_bin} ({REJECTED})"
            line.announce(f"{attempt.serial} is rejected into {where}: {why}")


def dispose(line: "Line", disposition: Disposition) -> None:
    """The logbook has it first, so a station that is killed now files it at its next start."""
    line.log("disposed", disposition=vars(disposition))
    file_dispositions(line)


def file_dispositions(line: "Line") -> None:
    line.filing_trouble = ""
    for each in list(line.logbook.unfiled.values()):
        attempt = line.logbook.history.by_id[each.run]
        try:
            if each.kind == "void":
                line.holds.note_void(attempt)
            filing.file(line.job, attempt, each)
        except LedgerError as error:
            line.filing_trouble = f"Reports do not yet have a void: {error}"
            return
        except OSError as error:
            line.filing_trouble = f"Reports do not yet have a {each.kind}: {error.strerror}"
            return
        line.log("filed", run=each.run, kind=each.kind)
        if line.uploader:
            line.uploader.one_more()
