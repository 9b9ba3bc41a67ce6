"""A board on a bench, from a safe start to a safe end."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from guardband.bench.bench import Bench
from guardband.bench.board import Board, load_board, own_checks
from guardband.bench.configuration.config import BenchConfig
from guardband.bench.corner import CornerControl
from guardband.bench.environment import environment_for
from guardband.bench.environment.real import Environment
from guardband.bench.operator import Operator
from guardband.bench.routing.manual_moves import request
from guardband.bench.safety.safe_start import open_safely
from guardband.bench.self_check.kept import KeptProofs
from guardband.bench.self_check.paths import BenchFault
from guardband.bench.self_check.second_look import BoardResets
from guardband.errors import BenchError, ChipFailure, crash
from guardband.instruments.pool import InstrumentPool
from guardband.instruments.transcript import Transcript
from guardband.results.record import InstrumentUsed


@contextmanager
def _as_the_start() -> Iterator[None]:
    try:
        yield
    except (BenchError, ChipFailure) as error:
        raise BenchError(f"the rail and contact check failed: {error}") from error


class BenchSession:
    """Holds the open instruments, the Bench and the board. Making one opens nothing."""

    # Why no test can use the bench; empty while they can.
    refusal: str
    # Which self-check this unit has had: "full" or "short". Empty if it has not had power.
    checked: str
    # What the chip failed to do at the start, if the tests are left to show it.
    chip_trouble: str
    # Whether the self-check has proved a fault of the bench, with this unit in it.
    proved_faulty: bool
    _stages: set[str]

    def __init__(
        self, config: BenchConfig, operator: Operator, environment: Environment | None = None
    ) -> None:
        self.config = config
        self.environment = environment = environment or environment_for(config)
        self.clock = environment.backends.clock
        # Told each request to move leads, and its answer.
        self.on_request: Callable[[str, str], None] = lambda *_: None
        # Whether every source has confirmed, since the last unit had power, that it is off.
        self.confirmed_off = self.is_open = False
        self._operator = operator
        self._safeguards = ExitStack()
        file = config.choice.transcript
        self._transcript = Transcript(file, self.clock, environment.simulated) if file else None
        backends = replace(environment.backends, listener=self._transcript)
        self.pool = InstrumentPool(config.bench, config.models, backends, environment.timeouts)
        # What lets the next unit of that lot have the short self-check.
        self._kept: KeptProofs | None = None
        self._lot = ""
        self._begin_unit()

    @property
    def simulated(self) -> bool:
        return self.environment.simulated or self.pool.simulated

    def open(self) -> None:
        """Take the bench, make it safe, and arm the watchdog. Nothing is powered yet."""
        if self.is_open:
            return
        self._safeguards.enter_context(self.environment.lock(self._operator))
        arm = self.environment.start_watchdog(until=self._safeguards)
        open_safely(self.config.wiring, self.pool, self.bench.make_safe)
        arm()
        if self._transcript and self.simulated and not self.environment.simulated:
            self._transcript.say_simulated()
        self.is_open = True
        self.confirmed_off = not self.pool.silent_sources()

    def start(self) -> None:
        """Open the bench, then check rails and contact. Raises BenchError if in doubt."""
        self.open()
        self.confirmed_off = False
        if self.board is None:
            return
        with _as_the_start():
            self._before_power()
            self._with_power()

    def begin_lot(self, lot: str) -> None:
        """Before each unit. The first of a lot has the full self-check."""
        if lot != self._lot:
            self._lot, self._kept = lot, None

    def follow(self, other: "BenchSession") -> None:
        """Take over the proofs of a session on the same bench, which has ended with no doubt."""
        self._lot, self._kept = other._lot, other._kept

    def resets(self) -> BoardResets:
        """What the self-check may do with the board. Nothing, until the unit has had power."""
        if self.board is None or not self.checked:
            return BoardResets(lambda: None, None)
        checks = self._own_checks if own_checks(self.board) else None
        return BoardResets(self.board.prepare, checks, self._check_in_full)

    def prove_the_rest(self, *, last: bool, passing: bool, trouble: str) -> str:
        """What the self-check has left for the end of the unit. Returns any fault that it finds."""
        try:
            if self.is_open and not self.refusal:
                with self.stamper.paused():
                    self.stamper.sources.confirm_all(trouble)
                    self.self_check.prove_the_rest(
                        self.resets(), last=last, passing=passing, trouble=trouble
                    )
        except BenchError as error:
            self.note_error(error)
            return str(error)
        except Exception as error:
            return f"the self-check {crash(error)}"
        return ""

    def note_error(self, error: BaseException) -> None:
        """One that has cost the unit its verdict."""
        self.proved_faulty |= isinstance(error, BenchFault)
        if error.__cause__:
            self.note_error(error.__cause__)

    def find_a_short(self) -> str:
        """For a unit with no verdict: a pin that is proved shorted, in words; or else empty."""
        if not self.checked or not self.is_open or self.environment.fault():
            return ""
        try:
            with self.stamper.paused():
                self._make_safe()
                return self.self_check.pins.find_a_short()
        except Exception:
            # Whatever stops the search, the run keeps its own reasons and must still be saved.
            return ""

    def _before_power(self) -> None:
        if "unpowered" not in self._stages:
            self._stages.add("unpowered")
            self.confirmed_off = False
            self.self_check.before_power(self._kept)
            self.stamper.sources.until_the_end = self.self_check.short

    def _with_power(self) -> None:
        assert self.board is not None
        self.checked = "short" if self.self_check.short else "full"
        self.stamper.sources.until_the_end = self.self_check.short
        if checks := own_checks(self.board, full=not self.self_check.short):
            self._own_checks(checks)
        else:
            self.clock.waive(self.self_check.pins.falls_until)
            self._trying(self.board.prepare)
        self.self_check.with_power(
            own_checks=bool(own_checks(self.board)),
            board_checks=bool(getattr(self.board, "check_board", None)),
        )
        if self.checked == "full":
            self._kept = None if self.chip_trouble else self.self_check.kept

    def _own_checks(self, checks: Sequence[Callable[[], None]] = ()) -> None:
        assert self.board is not None
        for place, check in enumerate(checks or own_checks(self.board)):
            if place:
                self._back_to_rest()
            if check == getattr(self.board, "check_contact", None):
                # A dead chip and a loose cable look alike there, so neither is the chip's failure.
                check()
            else:
                self._trying(check)

    def _trying(self, step: Callable[[], None]) -> None:
        """What the chip fails to do is for the tests to find, each with its proof and its bin."""
        try:
            step()
        except ChipFailure as error:
            self.chip_trouble = f"at the start, {error}"

    def _check_in_full(self) -> None:
        """Before a unit fails."""
        with _as_the_start():
            self._back_to_rest()
            self.self_check.before_power()
            self._with_power()

    def _make_safe(self) -> None:
        """At once, with nothing asked first."""
        self.stamper.sources.end_trust()
        self.bench.make_safe()

    def _back_to_rest(self) -> None:
        self.bench.power_off()
        self.bench.rest()

    def attempt(self, step: Callable[[], None]) -> None:
        """Take a step of the start. If it fails, `refusal` says why, and no test gets the bench."""
        if self.refusal:
            return
        self.refusal = "the rail and contact check did not finish"
        try:
            step()
            self.refusal = ""
        except BenchError as error:
            self.note_error(error)
            self.refusal = str(error)
        except Exception as error:
            self.refusal = f"the rail and contact check {crash(error)}"

    def ready(self, *, calibrated: bool = False, powered: bool = True) -> None:
        """Start the bench for this unit, unless that is done. Raises BenchError if it is unfit.

        If not `powered`, it goes only as far as a contact test needs.
        """
        if (stage := "powered" if powered else "unpowered") not in self._stages:
            self.attempt(self.open)
            self.pool.work_ahead()
            if calibrated and (expired := "; ".join(self.config.expired())):
                self.refusal = self.refusal or f"{expired}; renew it, and date it in the bench file"
            with self.stamper.paused():
                self.attempt(self.start if powered else _as_the_start()(self._before_power))
            self._stages.add(stage)
            if self.refusal:
                self.recover()
            if powered:
                self.stamper.conditions.find_nets(self.config.wiring.nominal, sure=False)
        if self.refusal:
            raise BenchError(self.refusal)

    def prepare_board(self, corner: Mapping[str, float]) -> None:
        """Bring the board to the state that a test starts from."""
        assert self.board is not None
        with self.stamper.paused():
            self.board.prepare()
        self.self_check.forget_readings()
        self.stamper.conditions.find_nets({**self.config.wiring.nominal, **corner})

    def recover(self) -> None:
        """After a test that broke off, nothing is known of the bench: make it safe again."""
        self.corner.celsius = None
        try:
            self._make_safe()
        except BenchError as error:
            self.refusal = self.refusal or str(error)

    def park(self) -> None:
        """End a unit: everything off, as in `stop`, but the instruments stay open and locked."""
        self.confirmed_off = False
        try:
            self._make_safe()
            self.confirmed_off = self.is_open and not self.pool.silent_sources()
        finally:
            self.pool.closed = True

    def next_unit(self) -> None:
        """After `park`. The board starts again, so nothing learnt of one chip reaches the next."""
        self.pool.closed = False
        self.clock.restart()
        self._begin_unit()

    def stop(self) -> None:
        """Raises BenchError if an output could not be confirmed off."""
        self._kept = None
        try:
            self.park()
        finally:
            self.is_open = False
            self.pool.close()
            self._safeguards.close()
            self.environment.close()
            if self._transcript:
                self._transcript.close()

    def instruments_used(self) -> tuple[InstrumentUsed, ...]:
        used = []
        for name, entry in self.pool.entries.items():
            if (instrument := self.pool.opened.get(name)) is None:
                continue
            identity, calibration = instrument.identity, entry.calibration
            used.append(
                InstrumentUsed(
                    role=name,
                    model=identity.model,
                    address=entry.address,
                    maker=identity.maker,
                    serial=identity.serial,
                    firmware=identity.firmware,
                    simulated=instrument.simulated or self.environment.simulation is not None,
                    calibrated=calibration.date.isoformat() if calibration else "",
                    calibration_due=calibration.due.isoformat() if calibration else "",
                    certificate=calibration.certificate if calibration else "",
                    unconfirmed=self.pool.models[name].header.unconfirmed,
                    retries=getattr(instrument, "retries", 0) - self._retries.get(name, 0),
                )
            )
        return tuple(used)

    def _begin_unit(self) -> None:
        wiring, fault = self.config.wiring, self.environment.fault
        self.bench = bench = Bench(wiring, self.pool, self.clock, self._move_by_hand, fault)
        self.stamper, self.self_check = bench._stamper, bench._self_check
        self.corner = CornerControl(bench, self.pool, self.config.choice.soak)
        self.board: Board | None = load_board(self.config, bench) if self.config.board else None
        self.refusal = self.checked = self.chip_trouble = ""
        self._stages, self.proved_faulty = set(), False
        # An instrument that stays open counts on from the units before.
        self._retries = {name: getattr(x, "retries", 0) for name, x in self.pool.opened.items()}

    def _move_by_hand(self, moves: dict[str, bool]) -> None:
        text = request(moves, self.config)
        if self.environment.move_leads(moves, self.pool.opened.values()):
            self._operator.tell(f"{text}\nThe virtual bench has done that itself.")
            self.on_request(text, "simulated")
        elif self._operator.ask(f"{text}\nPress Enter when that is done. ") is None:
            self.on_request(text, "")
            raise BenchError(
                "a lead must be moved by hand, and nobody answers; run this at a terminal"
            )
        else:
            self.on_request(text, "done")
