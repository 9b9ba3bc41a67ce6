"""A whole virtual bench: one circuit, with the board, the chip and a twin of each instrument."""

import importlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

from guardband.clock import Clock
from guardband.errors import BadInput, BenchError, nearest
from guardband.files.bench import BenchFile, Entry
from guardband.files.kinds import ADAPTERS
from guardband.files.model import Model, read_model
from guardband.files.pinout import pinout
from guardband.files.wiring import Wiring
from guardband.suite import BUNDLED, Suite, load_object, users_code
from guardband.virtual.adapters import AdapterTwin
from guardband.virtual.circuit import GROUND, Circuit
from guardband.virtual.defects.die import behind_pins
from guardband.virtual.defects.pins import PinDefects
from guardband.virtual.ft232h.hub import usb_of
from guardband.virtual.harness import Harness
from guardband.virtual.hidden import Hidden
from guardband.virtual.interface import Interface
from guardband.virtual.memory import OneTimeMemory
from guardband.virtual.scpi.instrument import MessageInstrument
from guardband.virtual.twins.accuracy import Errors
from guardband.virtual.twins.place import Surroundings
from guardband.virtual.unit import VirtualUnit
from guardband.virtual.visa import Connect, VirtualVisa, canonical

# Called once, with a bench that is complete and that nothing has opened yet.
Fault = Callable[["VirtualBench"], object]

_PENDING: ContextVar[tuple[Fault, ...]] = ContextVar("faults", default=())


class VirtualBench:
    """`unit` seeds the chip. `noise` seeds the instruments' errors, the wires and the board.

    `models` are those of the bench's instruments, by name, where they have been read already.
    """

    def __init__(
        self,
        suite: Suite,
        part: str,
        board: str,
        wiring: Wiring,
        bench: BenchFile,
        *,
        unit: int,
        noise: int,
        overrides: Mapping[str, float],
        defects: Sequence[str] = (),
        clock_for: Callable[[Circuit], Clock] | None = None,
        models: Mapping[str, Model] | None = None,
        memory: Callable[[], OneTimeMemory] = OneTimeMemory,
    ) -> None:
        with users_code(f"the virtual {part}"):
            build = _builder(part)
        self.circuit = circuit = Circuit()
        self.clock = (
            clock_for(circuit) if clock_for else Clock(lambda: circuit.now, circuit.advance)
        )
        self.wiring = wiring
        self.entries = bench.entries
        damage = PinDefects(wiring.socket, defects)
        self.harness = Harness(circuit, wiring, noise, damage)
        with users_code(f"the virtual {part}"):
            hidden = Hidden(
                unit,
                overrides,
                noise=noise,
                settings=wiring.settings,
                defects=defects,
                pins=damage,
                memory=memory,
            )
            self.unit = build(behind_pins(circuit, damage), hidden, board)
        # None if the chip has none.
        self.memory = hidden._memory
        if not isinstance(self.unit, VirtualUnit):
            raise BadInput(f"build() in fixtures/{part}/virtual.py must return a VirtualUnit")
        _refuse_misspelt_nets(part, circuit, wiring)
        self.unit._ratings._supply = wiring.socket.supply if wiring.socket else None
        for pin in wiring.socket.nets if wiring.socket else ():
            net = wiring.nets[pin]
            self.unit._ratings._rate(pin, net.min, net.max, net.above or GROUND)
        self.twins: dict[str, MessageInstrument | AdapterTwin] = {}
        instruments: dict[str, Connect] = {}
        # By address.
        self.interfaces: dict[str, Interface] = {}
        for name, entry in bench.entries.items():
            model = models[name] if models else read_model(suite, name, entry)
            figures = model.tables if model.stands_for else {}
            if model.kind.name in ADAPTERS:
                pins = pinout(model, entry)
                entry = entry.model_copy(update={"logic_volts": pins.volts})
                figures = {"lines": pins.lines} if entry.stand_in else {}
            place = Surroundings(
                circuit,
                self.clock,
                wiring,
                self.harness,
                name,
                entry,
                bench.mains_hz,
                Errors(f"{noise}/{name}"),
                self.unit.targets,
                figures,
            )
            self.twins[name] = twin = _twin_class(model, name, entry)(place)
            if isinstance(twin, MessageInstrument):
                twin.answer_as(model.twin_answers_as)
                twin.reset()
                if (address := canonical(entry.address)) in instruments:
                    raise BadInput(
                        f"the {name}'s address {entry.address} is used by another instrument too"
                    )
                instruments[address] = twin.connect
                settings = entry.settings(model.header.port, entry.transport)
                self.interfaces[entry.address] = Interface.fitted_to(twin, settings)
        self.usb = usb_of(self.twins.values())
        self.visa = VirtualVisa.serving(instruments, self.clock, self.interfaces)
        for fault in _PENDING.get():
            fault(self)

    def move_by_hand(self, link_name: str, closed: bool) -> None:
        by_hand = [name for name, link in self.wiring.links.items() if link.by_hand]
        if link_name not in by_hand:
            raise BenchError(
                f"the board has no lead {link_name!r} to move by hand; "
                f"{nearest(link_name, by_hand)}"
            )
        self.harness.set_link(link_name, closed)

    def outputs_on(self) -> list[str]:
        """The terminals that are on, such as `supply1`, `generator1`, `load` or `gpio4`."""
        return [terminal for twin in self.twins.values() for terminal in twin.outputs_on()]

    def close(self) -> None:
        """Unplug every instrument. Their outputs stay as they are, for `outputs_on` to tell."""
        self.visa.shut_down()
        for twin in self.twins.values():
            if isinstance(twin, AdapterTwin):
                twin.unplug()


@contextmanager
def injected(*faults: Fault) -> Iterator[list[VirtualBench]]:
    """Every virtual bench that is built inside has these faults. Gives the list of those built."""
    built: list[VirtualBench] = []
    token = _PENDING.set((*_PENDING.get(), *faults, built.append))
    try:
        yield built
    finally:
        _PENDING.reset(token)


def _refuse_misspelt_nets(part: str, circuit: Circuit, wiring: Wiring) -> None:
    """A net exists once it is named, so a slip would leave the pin itself with nothing on it."""
    for net in sorted(circuit._dead_ends() - wiring.nets.keys()):
        alike = [each for each in wiring.nets if abs(len(each) - len(net)) < 2]
        if not wiring.terminal(net) and (meant := get_close_matches(net, alike, n=1, cutoff=0.65)):
            raise BadInput(
                f"the virtual {part} has a net {net!r} that leads nowhere; "
                f"did you mean {meant[0]!r}?"
            )


def _builder(part: str) -> Callable[[Circuit, Hidden, str], VirtualUnit]:
    name = f"fixtures.{part}.virtual"
    try:
        module = importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise BadInput(f"fixtures/{part}/virtual.py cannot be imported: {error}") from error
        raise BadInput(
            f"{part} has no virtual chip; write fixtures/{part}/virtual.py, or use a real bench"
        ) from error
    if not hasattr(module, "build"):
        raise BadInput(f"fixtures/{part}/virtual.py needs a build(circuit, hidden, board)")
    build: Callable[[Circuit, Hidden, str], VirtualUnit] = module.build
    return build


def _twin_class(
    model: Model, name: str, entry: Entry
) -> Callable[[Surroundings], MessageInstrument | AdapterTwin]:
    if model.header.twin is None:
        raise BadInput(f"the {model.header.name} has no virtual twin")
    if ":" not in model.header.twin:
        lender = read_model(
            Suite(BUNDLED), name, entry.model_copy(update={"model": model.header.twin})
        )
        if lender.kind.name != model.kind.name and model.has_bundled_driver:
            raise BadInput(
                f"{model.path}: a {model.kind.name} cannot have the twin of a {lender.kind.name}"
            )
        model = lender
    assert model.header.twin is not None
    twin: Callable[[Surroundings], MessageInstrument | AdapterTwin] = load_object(
        model.header.twin, model.path
    )
    return twin
