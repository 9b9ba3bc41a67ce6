"""The record of a run. Every report, export and database row derives from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Literal

from msgspec import Struct
from msgspec.structs import astuple, replace

from guardband.limits.judging import Verdict as Verdict
from guardband.limits.limit import Basis, Limit
from guardband.limits.rules import Outcome, Rule
from guardband.measure.plot import Plot

FORMAT = 1

DispositionKind = Literal["void", "reject"]
# results/steps/events.py explains them.
StepState = Literal["started", "doubted", "voided", "finished", "withdrawn", "done", "repeat"]


class Measurement(Struct, frozen=True, gc=False):
    """One call of `check`. Numbers are in `unit`, which has no prefix."""

    limit: str
    conditions: Mapping[str, int | float | str]
    # None if the outcome is `invalid`, or is `fail` because the chip gave nothing to measure,
    # and in a `Bracket`. An int is exact.
    value: int | float | None
    unit: str
    # The bounds as judged.
    low: int | float | None
    typ: int | float | None
    high: int | float | None
    uncertainty: float | None
    basis: Basis
    outcome: Outcome
    test: str
    # UTC, in ISO 8601.
    time: str
    # The index of its row in the record's `limits`.
    row: int
    # Why it is invalid, what the chip failed to do, or the doubt in spite of which it failed.
    note: str = ""


class Bracket(Measurement, frozen=True, gc=False):
    """A threshold that was tried at its limits. It has no `value`, so it is in no statistic."""

    # The least and the most, each with `uncertainty`. An end that was not read is None. They are
    # equal where the chip did not switch between its limits, and so was searched.
    between: tuple[float | None, float | None] = (None, None)

    def at_its_worst(self) -> Measurement:
        """As a reading of the end that has the least margin."""

        def margin(end: float) -> float:
            low, high = self.low, self.high
            return min(inf if low is None else end - low, inf if high is None else high - end)

        ends = (end for end in self.between if end is not None)
        plain = Measurement(*astuple(self)[:-1])
        return replace(plain, value=min(ends, key=margin, default=None))


@dataclass(frozen=True)
class TestResult:
    """How one test ended."""

    __test__ = False

    id: str
    verdict: Verdict
    # The limit ids that its marker declares.
    limits: tuple[str, ...] = ()
    # The first line of its docstring.
    summary: str = ""
    # Why it did not pass.
    message: str = ""
    # Bench seconds, by cause.
    seconds: Mapping[str, float] = field(default_factory=dict)
    # The run stopped in it, so `--resume` repeats it.
    cut_off: bool = False


@dataclass(frozen=True)
class InstrumentUsed:
    """An instrument that took part in a run."""

    role: str
    model: str
    address: str
    maker: str
    serial: str
    firmware: str
    simulated: bool
    # ISO dates; empty where the bench file gives none.
    calibrated: str = ""
    calibration_due: str = ""
    certificate: str = ""
    # What its model file marks as not confirmed by the maker's documents.
    unconfirmed: tuple[str, ...] = ()
    retries: int = 0


@dataclass(frozen=True)
class Software:
    """The versions that made a run."""

    version: str
    python: str
    # Of the suite that holds the plans; empty outside a git checkout.
    commit: str = ""
    modified: bool = False


@dataclass(frozen=True)
class Simulation:
    """What repeats a virtual run."""

    unit: int
    noise: int
    set: Mapping[str, float] = field(default_factory=dict)
    defects: tuple[str, ...] = ()


@dataclass(frozen=True)
class Figure:
    """A plot, with the test that made it."""

    test: str
    # The limit that it illustrates, or empty.
    limit: str
    plot: Plot
    # The index of the measurement that brought it. A curve has none, nor has an older record.
    measurement: int | None = None


@dataclass(frozen=True)
class Attachment:
    """A file in the run's folder: a capture's raw traces, or what a test attached."""

    # From the run's folder, with / between the names.
    file: str
    name: str
    # The names of its traces; empty for any other file.
    channels: tuple[str, ...] = ()
    # The first test that used it, and the indices of the measurements that it goes with.
    test: str = ""
    measurements: tuple[int, ...] = ()
    size: int = 0
    sha256: str = ""


@dataclass(frozen=True)
class Prompt:
    """A plan's question, or a request to move leads."""

    question: str
    # "yes" or "no"; for leads "done", or "simulated". Empty if nobody answered.
    answer: str
    # Of the answer: UTC, in ISO 8601.
    time: str
    # The test that asked, and how many measurements the run had by then. Older records lack them.
    test: str = ""
    place: int | None = None


@dataclass(frozen=True)
class Grade:
    """A good bin."""

    name: str
    bin: int
    # Every row of each limit that its overlay names. With none, any unit that passes meets it.
    limits: tuple[Limit, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Disposition:
    """What was decided of a run after it had ended.

    A void takes it out of every count. A reject turns its no verdict into a failure.
    """

    kind: DispositionKind
    # The run's id.
    run: str
    # A supervisor, or the station.
    by: str
    reason: str
    # UTC, in ISO 8601.
    time: str
    # Of a reject.
    bin: int = 0


@dataclass(frozen=True, kw_only=True)
class StepEvent:
    """One fact about an irreversible step of one unit."""

    # The name of its function, with any parameters.
    step: str
    # The run that came to the step. A supervisor's release names the run that it closes.
    run: str
    state: StepState
    serial: str
    lot: str
    # UTC, in ISO 8601.
    time: str
    station: str
    # The supervisor, for a release.
    by: str = ""
    # What a finished step has measured: a line of JSON for each.
    readings: str = ""


@dataclass(frozen=True)
class Resumption:
    """Where a run went on from an aborted one, whose place it takes."""

    # The id of that run.
    run: str
    # UTC, in ISO 8601.
    time: str
    # The first test that had not ended, and how many measurements were taken over.
    test: str
    place: int


@dataclass(frozen=True, kw_only=True)
class Record:
    """Everything that is kept of one run."""

    id: str
    part: str
    plan: str
    rule: Rule
    serial: str = ""
    # The test that read the serial from the chip, if one did.
    identified_by: str = ""
    lot: str = ""
    verdict: Verdict = "none"
    # As results/bins.py gives them: 1 for a pass, 0 for no verdict.
    hard_bin: int = 0
    soft_bin: int = 0
    bin_name: str = ""
    # A station's names for bins, by number; its good bins, tightest first; and the one earned.
    bin_names: Mapping[str, str] = field(default_factory=dict)
    grades: tuple[Grade, ...] = ()
    grade: str = ""
    # Kept apart from record.json. Only results/dispositions.py fills it in, for a reader.
    dispositions: tuple[Disposition, ...] = ()
    # What rules out a pass, apart from failed measurements: one sentence each.
    reasons: tuple[str, ...] = ()
    # What a reader must know whatever the verdict, such as an overlay wider than the datasheet.
    warnings: tuple[str, ...] = ()
    simulated: bool = False
    partial: bool = False
    aborted: bool = False
    started: str
    finished: str = ""
    bench_seconds: float = 0.0
    operator: str = ""
    station: str = ""
    site: int = 1
    attempt: int = 1
    # The ids of runs known to have begun before it: its unit's latest, and its project's last.
    follows: tuple[str, ...] = ()
    # The ids of the unit's latest runs that were known to have failed.
    earlier_failures: tuple[str, ...] = ()
    # Oldest first. Those runs and this one are one attempt, and only this one counts.
    resumed: tuple[Resumption, ...] = ()
    # All that this run knew of the unit's irreversible steps, its own included.
    steps: tuple[StepEvent, ...] = ()
    bench: str = ""
    board: str = ""
    # Which self-check the unit had: "full" or "short". Empty if it had no power from a board.
    self_check: str = ""
    # In a run that would otherwise have no verdict: a pin that was found shorted, in words.
    shorted: str = ""
    # Where it was written, on its own station. results/places.py finds where it is now.
    folder: str = ""
    tags: Mapping[str, str] = field(default_factory=dict)
    software: Software
    simulation: Simulation | None = None
    instruments: tuple[InstrumentUsed, ...] = ()
    # The whole table as judged, with any overlay applied.
    limits: tuple[Limit, ...]
    limits_hash: str
    # The ids that this run had to measure: the plan's, or in a partial run its tests'.
    required: tuple[str, ...] = ()
    # For each limit id, the tests of the part that declare it, whether or not they ran.
    declared_by: Mapping[str, Sequence[str]] = field(default_factory=dict)
    prompts: tuple[Prompt, ...] = ()
    tests: tuple[TestResult, ...] = ()
    figures: tuple[Figure, ...] = ()
    attachments: tuple[Attachment, ...] = ()
    measurements: tuple[Measurement, ...] = ()
