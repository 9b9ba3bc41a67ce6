"""What `guardband doctor` prints."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TextIO

from guardband.bench.configuration.config import BenchConfig
from guardband.bench.doctor.connection_list import connection_list
from guardband.bench.doctor.diagnosis import Diagnosis, Health
from guardband.reports.quantities import counted, listed, show
from guardband.reports.run.summary import Row, summarise
from guardband.reports.terminal.console import Console
from guardband.reports.terminal.tables import table_lines
from guardband.results.record import Record
from guardband.results.standing import STAND_INS

_UDEV = 'SUBSYSTEM=="usb", ATTR{idVendor}=="0403", GROUP="plugdev", MODE="0664"'
_FTDI_CHIPS = ("FT232H", "FT2232H", "FT4232H")
# The last is for I2C alone.
_FT232H = [
    (
        "Linux",
        "It needs a udev rule. Put the one below in /etc/udev/rules.d/11-ftdi.rules, "
        "join the group plugdev, log in again, and plug the adapter in again.",
    ),
    ("Windows", "Give it the libusbK driver with Zadig, in place of FTDI's own."),
    (
        "No serial",
        "Many adapters have no serial number. Alone, one is ftdi://ftdi:232h/1. Among others, "
        "name its USB place, ftdi://ftdi:232h:BUS:ADDRESS/1, which changes when it is plugged "
        "in again. --search lists them.",
    ),
    ("Wiring", "AD0 is SCL. AD1 and AD2 must be joined as SDA. Both lines need a pull-up."),
]


class DoctorReport:
    """Prints each section of `doctor`'s findings."""

    def __init__(self, stream: TextIO, config: BenchConfig) -> None:
        self._console = Console(stream)
        self._config = config
        board = f", board {config.board}" if config.board else ""
        self._say(f"{config.part}, bench {config.bench_path.stem}{board}")

    def wiring(self) -> None:
        self._say(self._config.wiring.description)
        for heading, columns, rows in connection_list(self._config):
            self._table(heading, columns, rows)
        self._say("", "Sources, the load, the adapter and the scope's probes all return to GND.")

    def found(self, addresses: Sequence[str], troubles: Sequence[str]) -> None:
        self._say("", "Found by the search, and not opened")
        self._say(*(addresses or ["nothing"]), indent="  ")
        self._say(*troubles, "A raw socket is seldom found; read its address off the instrument.")

    def diagnosis(self, diagnosis: Diagnosis) -> None:
        instruments, models = diagnosis.instruments, self._config.models
        if diagnosis.simulated:
            self._say("", "SIMULATED: virtual instruments answered, not real ones.")
        columns = ("Name", "Model", "Calibration", "Checks", "Serial and firmware")
        self._table("Instruments", columns, [self._instrument(health) for health in instruments])
        wrong = [row for health in instruments for row in _wrong(health)]
        self._table("What is wrong", ("Name", "What was tried, and how to fix it"), wrong)
        warnings = [(health.name, text) for health in instruments for text in health.warnings]
        self._table("Warnings", ("Name", "Warning"), warnings)
        doubts = [(name, "; ".join(x.header.unconfirmed)) for name, x in models.items()]
        self._table(
            "Unconfirmed by the makers' documents",
            ("Name", "Figures and commands"),
            [row for row in doubts if row[1]],
        )
        ftdi = [x for x in models.values() if x.header.name.removesuffix("-SPI") in _FTDI_CHIPS]
        if ftdi:
            rows = _FT232H if any(x.kind.name == "i2c" for x in ftdi) else _FT232H[:-1]
            self._table(
                f"The {ftdi[0].header.name.removesuffix('-SPI')}", ("Trouble", "Way out"), rows
            )
            self._console.lines(["  The udev rule:", f"    {_UDEV}"])

    def uncertainties(self, rehearsal: Record | str) -> None:
        if isinstance(rehearsal, str):
            self._say(
                "", f"The uncertainties are unknown, as nothing can be rehearsed: {rehearsal}"
            )
            return
        rows = [row for row in summarise(rehearsal).results if row.limit.kind != "function"]
        columns = ("Limit", "Uncertainty", "Tolerance", "Share", "Note")
        self._table("Uncertainty on this bench", columns, [_uncertainty(row) for row in rows])
        self._say(
            "These are from a SIMULATED rehearsal of the full plan on this bench file's virtual "
            "twin, and so from the models' stated accuracy. No run was saved.",
            *(f"In it, {text}." for text in rehearsal.warnings if text.startswith(STAND_INS)),
        )
        stopped: defaultdict[str, list[str]] = defaultdict(list)
        for test in (test for test in rehearsal.tests if test.verdict != "pass"):
            stopped[test.message] += test.limits
        self._table(
            "What this bench and board could not measure",
            ("Limits, and why",),
            [(f"{listed(dict.fromkeys(ids))}: {why}",) for why, ids in stopped.items()],
        )

    def verdict(self, diagnosis: Diagnosis) -> None:
        unfit = [health.name for health in diagnosis.instruments if health.wrong]
        word = self._console.paint(*(("NOT FIT", "red") if unfit else ("FIT", "green")))
        marks = [word, *(["SIMULATED"] if diagnosis.simulated else [])]
        if warnings := sum(len(health.warnings) for health in diagnosis.instruments):
            marks.append(counted(warnings, "warning"))
        self._console.lines(["", "  ".join(marks)])
        if unfit:
            self._say(f"Fix these, then run this again: {listed(unfit, len(unfit))}")

    def _instrument(self, health: Health) -> tuple[str, ...]:
        entry, identity = self._config.bench.entries.get(health.name), health.identity
        due = f"to {entry.calibration.due}" if entry and entry.calibration else "not given"
        checks = f"{len(health.wrong)} WRONG" if health.wrong else f"{len(health.findings)} ok"
        if identity is None:
            return health.name, entry.model if entry else "none", due, checks, "not opened"
        serial = identity.serial or "no serial number"
        return (
            health.name,
            identity.model,
            due,
            checks,
            f"{serial}, {identity.firmware}".removesuffix(", "),
        )

    def _say(self, *texts: str, indent: str = "") -> None:
        for text in texts:
            self._console.lines(self._console.wrap(text, indent, indent * 2))

    def _table(self, heading: str, columns: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self._console.lines(table_lines(self._console, heading, columns, rows))


def _wrong(health: Health) -> Iterator[tuple[str, str]]:
    """One row for each cause, however many steps it spoiled."""
    tried = defaultdict(list)
    for finding in health.wrong:
        tried[finding.mend].append(finding.tried)
    for mend, steps in tried.items():
        yield health.name, f"{listed(steps, 3)}: {mend}"


def _uncertainty(row: Row) -> tuple[str, ...]:
    limit, (worst, allowed) = row.limit, row.uncertainty_and_tolerance
    within = f"±{show(allowed, limit.unit)}" if allowed else "none"
    when = limit.when.text
    # A reading that is too uncertain to decide is invalid, and its uncertainty is the point here.
    vaguest = max((each.uncertainty or 0.0 for each in row.readings), default=0.0)
    undecided = not row.measured and allowed is not None and vaguest > allowed
    worst = vaguest if undecided else worst
    if not (worst and (row.measured or undecided)):
        why = "its readings state no uncertainty" if row.measured else "not measured"
        why = "exact" if row.measured and all(type(x) is int for x in row.values) else why
        return limit.id, "", within, "", f"{why}; {when}" if when else why
    warning = "WARNING: too large for a verdict" if undecided else "WARNING: above a quarter"
    notes = filter(None, (warning if undecided or row.too_uncertain else "", when))
    share = f"{100 * worst / allowed:.1f} %" if allowed else ""
    return limit.id, f"±{show(float(f'{worst:.2g}'), limit.unit)}", within, share, "; ".join(notes)
