"""Proving paths once a test is over, when the board may be reset and a lead may be moved."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import NamedTuple

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.paths import BrokenPath, Path
from guardband.bench.self_check.proofs import Proofs
from guardband.bench.self_check.unacknowledged import OFF_SECONDS, START_SECONDS
from guardband.bench.self_check.usage import Strength, Usage
from guardband.errors import BenchError, ChipFailure, NoAcknowledge


class BoardResets(NamedTuple):
    """The board's own ways to a known state."""

    prepare: Callable[[], None]
    check_contact: Callable[[], None] | None
    # The whole of the start, before a FAIL.
    full_check: Callable[[], None] = lambda: None


class SecondLook:
    """If `failing`, the test has a failure that rests on these paths."""

    def __init__(
        self, access: BenchAccess, usage: Usage, proofs: Proofs, resets: BoardResets, failing: bool
    ) -> None:
        self._access, self._usage, self._proofs = access, usage, proofs
        self._resets, self._failing = resets, failing
        self._silent, self._no_current = sorted(usage.silent), set(usage.no_current)

    def prove(self, paths: Collection[Path], bus: bool) -> None:
        """Raises BenchError unless the results that rest on them may stand."""
        left = sorted(path for path in paths if path.kind != "smu")
        try:
            if bus:
                self._expect_bus()
            if left:
                self._prove_in_known_state(left)
            for path in sorted(path for path in paths if path.kind == "smu"):
                self._expect_smu(path)
        except ChipFailure as error:
            raise BenchError(f"the paths could not be checked, since {error}") from error
        finally:
            self._access.may_ask = False

    def _expect_bus(self) -> None:
        """A chip that has hung answers again after a power cycle. A loose lead does not."""
        prepare, check_contact = self._resets.prepare, self._resets.check_contact
        # The contact check may wake a chip that `prepare` cannot, as it did at the start.
        for tries, start in enumerate(filter(None, (prepare, prepare, check_contact))):
            if tries:
                self._access.interlock.all_off()
                self._access.wait(OFF_SECONDS)
            with suppress(ChipFailure, NoAcknowledge):
                start()
            self._access.wait(START_SECONDS if self._usage.unanswered else 0)
            if self._proofs.bus():
                return
        raise BrokenPath(
            "nothing answers on the I2C bus, even after a power cycle; "
            "check SDA, SCL, the chip's power and its socket"
        )

    def _prove_in_known_state(self, left: list[Path]) -> None:
        access, usage = self._access, self._usage
        self._resets.prepare()
        access.wait(START_SECONDS)
        # A chip that shows life again has its power.
        alive = any(map(self._proofs.dmm.shows_life, filter(access.can_make, self._silent)))
        if alive and not self._failing:
            left = [path for path in left if path.kind != "supply"]
        left = [path for path in left if not self._works(path)]
        access.may_ask = True
        left = [path for path in left if path.kind != "dmm" or not self._works(path)]
        # Nobody is asked to move a meter that is in doubt itself.
        if not any(path.kind == "dmm" for path in left):
            left = [path for path in left if not self._works(path)]
        doubts = {path: doubt for path in left if (doubt := self._doubt(path, alive))}
        if self._resets.check_contact and (doubts or (left and self._failing)):
            # It was written for the start of a run, with the power off and the links at rest.
            access.interlock.all_off()
            access.router.rest(but=())
            access.router.catch_up()
            usage.meters.clear()
            self._resets.check_contact()
            # Whatever it has read clearly works, and so do the supplies behind a silent reading.
            clear = {path for path, strength in usage.meters.items() if strength == Strength.CLEAR}
            woke = not clear.isdisjoint(self._silent)
            doubts = {
                path: doubt
                for path, doubt in doubts.items()
                if path not in clear and not (woke and path.kind == "supply")
            }
        for doubt in doubts.values():
            raise BrokenPath(doubt)

    def _works(self, path: Path) -> bool:
        if path.kind == "supply" and self._silent and not self._failing:
            self._proofs.sources.expect_to_raise(path)
        meter = path.kind in ("dmm", "scope")
        sensed = path.at.is_gpio and path.terminal not in self._access.pool.driven_lines
        return self._proofs.meter(path) if meter or sensed else self._proofs.source(path)

    def _doubt(self, path: Path, alive: bool) -> str:
        """Why a path that has still shown nothing is in doubt; empty if that is no sign."""
        advice = self._access.paths.advice(path)
        if path.kind == "dmm" and not self._dmm_has_worked(path):
            return (
                f"{path.called} reads nothing on {path.place}, and cannot be shown to be there; "
                f"check {advice}, or let check_contact() read a level there"
            )
        if path.kind == "scope" and path not in self._usage.shown:
            return (
                f"{path.terminal} has seen nothing on {path.net} in this run; check {advice}, or "
                "let check_contact() capture a level there"
            )
        if path.kind == "supply" and self._silent and not alive and self._may_be_off(path):
            return (
                f"{self._silent[0].place} shows nothing, and {path.terminal} cannot be shown to "
                f"reach {path.net}; check {advice} and the chip's socket. A link from the DMM to "
                f"{path.net} would tell a dead chip from a loose lead"
            )
        return ""

    def _dmm_has_worked(self, path: Path) -> bool:
        """For a net that floats, or a meter with no ohms: it worked, and its leads still do."""
        access, usage = self._access, self._usage
        if path not in usage.shown:
            return False
        if not access.wiring.links[path.link].relay:
            return not self._failing and self._proofs.dmm.of(path).connected(path) is None
        if self._failing:
            # Its relay may have stuck open since, unless the contact check reads a level there.
            return False
        others = [x for x in access.paths.of(path.terminal) if x in usage.shown and x != path]
        return any(map(self._proofs.dmm.shows_life, filter(access.can_make, others)))

    def _may_be_off(self, supply: Path) -> bool:
        access, usage = self._access, self._usage
        if access.level(supply) <= 0:
            return False
        if self._failing:
            return True
        if usage.answered and self._proofs.bus():
            return False
        # A chip may rightly be off in its known state, but not if it was on in that state before.
        meters = self._proofs.sources.downstream(supply)
        if any((meter, usage.stimulus()) in usage.levels for meter in [*meters, *self._silent]):
            return True
        return bool(meters) and not any(meter in meters for meter, _ in usage.levels)

    def _expect_smu(self, path: Path) -> None:
        access = self._access
        access.interlock.all_off()
        access.may_ask = True
        if not self._proofs.smu.connected_when_cold(path) and path in self._no_current:
            raise BrokenPath(
                f"{path.called} reads no current at {path.net}, and cannot be shown to be there; "
                f"check {access.paths.advice(path)}. "
                f"A link from the DMM to {path.net} would show it"
            )
