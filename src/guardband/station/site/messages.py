"""What the station and a site's worker say to each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from guardband.results.record import Software
from guardband.run.job import Job
from guardband.run.outcome import RunOutcome
from guardband.station.line.history import Attempt
from guardband.station.line.seats import Fixture

# "none": the plans use no bench, so there is no output that guardband could vouch for.
Outputs = Literal["on", "off", "unconfirmed", "none"]
# A worker that has been told to stop has this long. Then it dies, and its watchdog takes over.
GRACE_SECONDS = 5.0


@dataclass(frozen=True)
class WorkerConfig:
    """All that a worker needs. Each of a site's workers gets the same one."""

    job: Job
    software: Software
    stop_at_failure: bool
    log: Path
    fixture: Fixture


@dataclass(frozen=True)
class StartUnit:
    """To a worker: test this unit."""

    attempt: Attempt
    operator: str
    warnings: tuple[str, ...] = ()
    tags: tuple[tuple[str, str], ...] = ()
    # Whether the unit is to be tested even if it has passed.
    retest: bool = False

    def heading(self, job: Job) -> dict[str, Any]:
        """The fields of the unit's record that the station decides."""
        unit = self.attempt
        return {
            **{name: getattr(unit, name) for name in ("id", "serial", "lot", "plan", "site")},
            "attempt": unit.number,
            "partial": unit.partial,
            "follows": tuple(unit.follows.split()),
            "operator": self.operator,
            "grades": job.grades,
            "bin_names": job.bin_names,
            "warnings": self.warnings,
            "tags": {**job.tags, **dict(self.tags)},
        }


@dataclass(frozen=True)
class Abort:
    """To a worker: stop testing this attempt."""

    id: str
    why: str


@dataclass(frozen=True)
class Answer:
    """To a worker: the operator's answer."""

    # None if nobody gave one.
    word: str | None
    # A sentence, if the time for it has run out.
    timed_out: str = ""


@dataclass(frozen=True)
class Admission:
    """To a worker: whether the unit that it has identified may go on."""

    # The record's fields that follow from the serial.
    heading: Mapping[str, Any]
    refusal: str = ""


@dataclass(frozen=True)
class Ready:
    """From a worker: it waits for a unit."""

    tests: tuple[str, ...]
    # Whether the plan may read a unit's serial from its chip.
    identifies: bool
    simulated: bool
    outputs: Outputs
    # Why the bench could not be opened. Each unit tries again.
    trouble: str = ""


@dataclass(frozen=True)
class Identified:
    """From a worker: the chip has given its serial. The worker waits for an `Admission`."""

    serial: str


@dataclass(frozen=True)
class Loaded:
    """The files of the user's modules that a worker has imported since it last said."""

    files: tuple[str, ...]


@dataclass(frozen=True)
class Question:
    """From a worker: a question for the operator."""

    text: str
    answers: tuple[str, ...]


@dataclass(frozen=True)
class Done:
    """From a worker: the unit's record is on disk."""

    result: RunOutcome
    outputs: Outputs


@dataclass(frozen=True)
class Quit:
    """The worker cannot go on."""

    why: str
