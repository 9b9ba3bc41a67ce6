"""A finished run in brief, small enough to send from a worker to its parent."""

from dataclasses import dataclass

from guardband.reports.wording import failure
from guardband.results.bins import bins
from guardband.results.record import Record, Verdict
from guardband.results.standing import is_standing
from guardband.results.steps.events import held_steps, why_held
from guardband.results.verdict import failed_limits, widening

_MOST_LINES = 12


@dataclass(frozen=True)
class RunOutcome:
    """What an operator or a handler needs of a record."""

    id: str
    serial: str
    site: int
    attempt: int
    verdict: Verdict
    hard_bin: int
    soft_bin: int
    failed: tuple[str, ...]
    # For each limit that failed, its first failing reading in words.
    failures: tuple[str, ...]
    reasons: tuple[str, ...]
    warnings: tuple[str, ...]
    aborted: bool
    partial: bool
    simulated: bool
    known_good: bool
    bin_name: str
    # Why the unit needs a supervisor's release, if it does.
    held: str = ""
    # The serial that the chip gave, if the station refused it. The record then has none.
    refused: str = ""
    # Those of the warnings that an operator is shown.
    cautions: tuple[str, ...] = ()
    # Whether the self-check has proved a fault of the bench. Only the run's own process knows.
    bench_fault: bool = False

    @classmethod
    def of(cls, record: Record, bench_fault: bool = False) -> "RunOutcome":
        failed = failed_limits(record)
        warnings = (*record.warnings[:_MOST_LINES], *widening(record))
        return cls(
            *(record.id, record.serial, record.site, record.attempt, record.verdict),
            *(record.hard_bin, record.soft_bin),
            failed=tuple(failed),
            failures=tuple(map(failure, list(failed.values())[:_MOST_LINES])),
            reasons=record.reasons[:_MOST_LINES],
            warnings=warnings,
            cautions=tuple(each for each in warnings if not is_standing(each)),
            bench_fault=bench_fault,
            aborted=record.aborted,
            partial=record.partial,
            simulated=record.simulated,
            known_good="known_good" in record.tags,
            bin_name=record.bin_name or bins(record).name,
            held=next(map(why_held, held_steps(record.steps)), ""),
            refused=record.tags.get("refused", "") if record.partial and not record.serial else "",
        )
