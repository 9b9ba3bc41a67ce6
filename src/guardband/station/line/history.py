"""What is known of each unit's attempts, and the lot's figures that follow. No I/O."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

from guardband.analysis.statistics.yields import yield_of
from guardband.results.attempts.order import in_order, name_key
from guardband.results.bins import REJECTED
from guardband.results.dispositions import of_kind
from guardband.results.record import Disposition, Verdict
from guardband.results.rows import RunRow
from guardband.results.verdict import VERDICTS

_TOP, _RECENT, _PACE = 5, 8, 50
_HOUR = 3600.0
_MOST_KEPT = 16

T = TypeVar("T")


class Attempt(NamedTuple):
    """One test of one unit."""

    id: str
    # Empty until the chip has given it, if nothing was scanned.
    serial: str
    lot: str
    plan: str
    site: int
    number: int
    # Seconds since 1970.
    started: float
    verdict: Verdict = "none"
    # Limit ids, with spaces between.
    failed: str = ""
    hard_bin: int = 0
    # Of a known-good unit, or of only part of the plan: it counts in no yield.
    partial: bool = False
    # Cut short by the operator or by the station's end, or held, and so no sign of a bad bench.
    excused: bool = False
    # The ids of the unit's runs before it, with spaces between.
    follows: str = ""
    bin_name: str = ""
    operator: str = ""
    # Whether it began with no serial.
    from_chip: bool = False
    # The same for two attempts with the same no verdict; empty if the unit cannot be the cause.
    cause: str = ""
    # In the project's logbook: the station that ran it, and its fixture's `bench`.
    station: str = ""
    bench: str = ""
    # Whether the self-check proved a fault of that bench.
    bench_fault: bool = False

    @property
    def attempt(self) -> int:
        """The number, by the name that a record gives it."""
        return self.number

    @property
    def unit(self) -> str:
        """The same for all attempts of one unit. One with no serial is a unit of its own."""
        return name_key(self.serial) or self.id

    @property
    def named_bin(self) -> str:
        """An earlier version named no bin."""
        return self.bin_name or VERDICTS[self.verdict]

    @classmethod
    def of(cls, row: RunRow) -> "Attempt":
        place = (row.id, row.serial, row.lot, row.plan, row.site, row.attempt)
        outcome = (row.verdict, row.failed, row.hard_bin, row.partial)
        attempt = cls(*place, row.started.timestamp(), *outcome, follows=row.follows)
        return attempt._replace(bin_name=row.bin_name, operator=row.operator)


class AttemptHistory:
    """One plan's attempts, each once, from wherever they were heard of.

    A rejected attempt has failed. A voided one is left out wherever it is not asked for.
    """

    def __init__(self, plan: str, lot: str) -> None:
        self.by_id: dict[str, Attempt] = {}
        # The lot that is being tested.
        self.lot = lot
        # What each label is that is no unit's, by its `name_key`.
        self.labels: dict[str, str] = {}
        self._plan = plan
        self._by_unit: dict[str, list[str]] = {}
        self._by_lot: dict[str, list[str]] = {}
        self._dispositions: dict[str, list[Disposition]] = {}
        self._derived: dict[Hashable, Any] = {}

    def add(self, attempts: Iterable[Attempt]) -> None:
        for each in attempts:
            if each.plan == self._plan and each.id not in self.by_id:
                self._by_unit.setdefault(each.unit, []).append(each.id)
                self._by_lot.setdefault(name_key(each.lot), []).append(each.id)
                self._keep(each)
                self.note_shift(each.lot, each.operator)

    def note_shift(self, lot: str, operator: str) -> None:
        self.labels.setdefault(name_key(lot), "a lot's label")
        self.labels.setdefault(name_key(operator), "an operator's badge")

    def note_supervisor(self, name: str) -> None:
        self.labels[name_key(name)] = "a supervisor's badge"

    def dispose(self, dispositions: Iterable[Disposition]) -> None:
        for each in dispositions:
            if not of_kind(each.kind, self.dispositions_of(each.run)):
                self._dispositions.setdefault(each.run, []).append(each)
                self.note_supervisor(each.by)
                if each.run in self.by_id:
                    self._keep(self.by_id[each.run])

    def dispositions_of(self, run_id: str) -> Sequence[Disposition]:
        return self._dispositions.get(run_id, ())

    def void_of(self, run_id: str) -> Disposition | None:
        return of_kind("void", self._dispositions[run_id]) if run_id in self._dispositions else None

    def of(self, serial: str, voided_too: bool = False) -> Sequence[Attempt]:
        """Oldest first, and in any lot, so that a new lot name buys no retest."""
        every = in_order(self.by_id[x] for x in self._by_unit.get(name_key(serial), ()))
        return [each for each in every if voided_too or not self.void_of(each.id)]

    def in_lot(self, lot: str) -> Sequence[Attempt]:
        """Oldest first, with those that are voided or partial."""
        key = name_key(lot)
        return self.derived(
            ("lot", key), lambda: in_order(self.by_id[x] for x in self._by_lot.get(key, ()))
        )

    def counted(self, lot: str) -> list[Attempt]:
        """The attempts that the lot's yield rests on, oldest first."""
        return [x for x in self.in_lot(lot) if not x.partial and not self.void_of(x.id)]

    def spelling_of(self, lot: str) -> str:
        """As the lot's first attempt has it, since a report compares lots exactly."""
        ids = self._by_lot.get(name_key(lot))
        return self.by_id[ids[0]].lot if ids else lot

    def figures(self, lot: str | None = None) -> dict[str, Any]:
        name = self.lot if lot is None else lot
        return self.derived(("figures", name), lambda: lot_figures(self.counted(name)))

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gives, kept until an attempt is added or changed."""
        if key not in self._derived:
            made = make()
            if len(self._derived) >= _MOST_KEPT:
                self._derived.clear()
            self._derived[key] = made
        kept: T = self._derived[key]
        return kept

    def _keep(self, attempt: Attempt) -> None:
        if reject := of_kind("reject", self.dispositions_of(attempt.id)):
            attempt = attempt._replace(verdict="fail", hard_bin=reject.bin, bin_name=REJECTED)
        self.by_id[attempt.id] = attempt
        self._derived.clear()


def lot_figures(attempts: Sequence[Attempt]) -> dict[str, Any]:
    """`attempts` are oldest first. Yields are fractions, and None while there is no unit."""
    counts = yield_of((each.unit, each.verdict) for each in attempts)
    failing = {(limit, x.unit) for x in attempts for limit in x.failed.split()}
    units_of = Counter(limit for limit, _ in failing)
    top = sorted(units_of.items(), key=lambda item: (-item[1], item[0]))[:_TOP]
    return {
        **counts._asdict(),
        "attempts": len(attempts),
        "first_pass_yield": counts.passed_first / counts.units if counts.units else None,
        "final_yield": counts.passed_finally / counts.units if counts.units else None,
        "units_per_hour": _pace(attempts[-_PACE:]),
        "top_failures": [{"limit": limit, "units": units} for limit, units in top],
        "recent": [in_brief(each) for each in reversed(attempts[-_RECENT:])],
    }


def in_brief(attempt: Attempt) -> dict[str, Any]:
    """As a list of units shows it."""
    names = ("id", "serial", "attempt", "site", "verdict", "hard_bin", "started", "operator")
    return {name: getattr(attempt, name) for name in names} | {"bin_name": attempt.named_bin}


def _pace(attempts: Sequence[Attempt]) -> float | None:
    """Over the last hour of work, so that a night's pause does not enter."""
    recent = [each for each in attempts if attempts[-1].started - each.started <= _HOUR]
    units = len({each.unit for each in recent if each.verdict != "none"})
    span = recent[-1].started - recent[0].started if recent else 0.0
    return (units - 1) / span * _HOUR if units > 1 and span > 0 else None
