"""A set-up in use: its bench, real or virtual, and its board, from a safe start to a safe end."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from guardband.clock import Clock
from guardband.errors import BadInput, BenchError, ChipFailure
from guardband.files.wiring import role_of
from guardband.instruments.bench import Bench
from guardband.instruments.leads import request
from guardband.instruments.person import Person
from guardband.instruments.ports import Ports
from guardband.instruments.rack import SAFE_ORDER, Rack
from guardband.instruments.setup import Setup
from guardband.instruments.transcript import Transcript
from guardband.suite import load_object

if TYPE_CHECKING:
    from guardband.virtual.bench import VirtualBench


class Board(Protocol):
    """What a part's `board.py` provides. Its constructor takes the Bench, and touches nothing."""

    def check_contact(self) -> None:
        """Power up and prove rails, leads and bus. Raise BenchError if in doubt."""

    def prepare(self) -> None:
        """Bring board and chip to the state that every test starts from."""


class Rig:
    def __init__(
        self,
        setup: Setup,
        person: Person,
        *,
        unit: int,
        noise: int,
        overrides: Mapping[str, float],
        wait: float = 0.0,
        transcript: Path | None = None,
    ) -> None:
        """Builds everything and opens nothing. `wait` is how long to queue for a busy bench."""
        self.setup = setup
        self.virtual: VirtualBench | None = None
        # What a person was asked to do, or on a virtual bench would have been.
        self.requests: list[str] = []
        self._person = person
        self._wait = wait
        ports = Ports(Clock(), setup.bench.visa, None, setup.bench.mains_hz)
        if setup.virtual:
            self.virtual = virtual = _simulate(setup, unit, noise, overrides)
            ports = Ports(virtual.clock, virtual.visa, virtual.usb, setup.bench.mains_hz)
        self.clock = ports.clock
        self._transcript = Transcript(transcript, self.clock, setup.virtual) if transcript else None
        self.rack = Rack(setup.bench, setup.models, replace(ports, listener=self._transcript))
        self.bench = Bench(setup.wiring, self.rack, self.clock, self._hands)
        self.board = _board_class(setup)(self.bench) if setup.board else None

    @property
    def simulated(self) -> bool:
        return self.setup.virtual or any(each.simulated for each in self.rack.opened.values())

    def start(self, *, calibrated: bool = False) -> None:
        """Make the bench safe, then check rails and contact. Raises BenchError if in doubt."""
        self._safe_start()
        if calibrated and (expired := self.setup.expired()):
            raise BenchError(f"{'; '.join(expired)}; renew it, and date it in the bench file")
        if self.board is None:
            return
        try:
            self.board.check_contact()
        except (BenchError, ChipFailure) as error:
            # A dead chip and a loose cable look alike, so neither is the chip's failure yet.
            raise BenchError(f"the rail and contact check failed: {error}") from error

    def stop(self) -> None:
        """Raises BenchError if an output could not be confirmed off."""
        try:
            self.bench.make_safe()
        finally:
            self.rack.close()
            if self.virtual:
                self.virtual.close()
            if self._transcript:
                self._transcript.close()

    def _safe_start(self) -> None:
        """Opening a source turns it off. The adapter twitches its pins, so it waits for that."""
        links = self.setup.wiring.links.values()
        wired = {role_of(end) for link in links for end in link.terminals}
        direct = {role_of(end) for link in links if link.closed_at_rest for end in link.terminals}
        if any(link.relay for link in links):
            wired, direct = wired | {"switch"}, direct | {"switch"}
        present = [role for role in SAFE_ORDER if role in wired and role in self.rack.entries]
        for role in sorted(present, key=lambda role: role == "i2c"):
            with suppress(BenchError):
                self.rack.get(role)
        self.bench.make_safe()
        # A source behind an open relay can do no harm: only its own tests will miss it.
        for role in present:
            if role in direct:
                self.rack.get(role)

    def _hands(self, moves: dict[str, bool]) -> None:
        text = request(moves, self.setup.wiring, self.setup.bench)
        self.requests.append(text)
        if self.virtual:
            self._person.tell(f"{text}\nThe virtual bench has done that itself.")
            for link, made in moves.items():
                self.virtual.move_by_hand(link, made)
        elif self._person.ask(f"{text}\nPress Enter when that is done. ") is None:
            raise BenchError(
                "a lead must be moved by hand, and nobody answers; run this at a terminal"
            )


def _simulate(
    setup: Setup, unit: int, noise: int, overrides: Mapping[str, float]
) -> "VirtualBench":
    from guardband.virtual.bench import VirtualBench

    return VirtualBench(
        setup.suite,
        setup.part,
        setup.board,
        setup.wiring,
        setup.bench,
        unit=unit,
        noise=noise,
        overrides=overrides,
    )


def _board_class(setup: Setup) -> Callable[[Bench], Board]:
    folder = setup.suite.board_folder(setup.part)
    assert folder is not None
    reference = setup.wiring.board or f"fixtures.{setup.part}.board:Board"
    board: Callable[[Bench], Board] = load_object(reference, folder / "wiring.toml")
    for method in ("check_contact", "prepare"):
        if not hasattr(board, method):
            raise BadInput(f"{reference} has no method {method}(); every board needs one")
    return board
