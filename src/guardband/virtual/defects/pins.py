"""The defects that follow from a socket: each pin open, shorted or leaking."""

from collections.abc import Iterable
from itertools import permutations

from guardband.errors import BadInput, nearest
from guardband.files.socket import GROUND, Socket
from guardband.units import parse_quantity

OHMS = {"short": 1.0, "leak": 2e3}
# A bridge below this joins two nets as a wire does.
SHORTED_OHMS = 10.0
_KINDS = ("open", *OHMS)


class PinDefects:
    """Those of `names` that are at the pins: `open:EN`, `short:SDA+SCL`, `leak:OUT=1k`.

    One of several pins on a net is `open:LX.19`. The others keep the die on that net, so the
    circuit stays as it is and only the chip can give the defect an effect.
    """

    def __init__(self, socket: Socket | None = None, names: Iterable[str] = ()) -> None:
        self._socket = socket
        self._catalogue = _catalogue(socket) if socket else []
        self._names = frozenset(x for x in names if x.partition(":")[0] in _KINDS)
        self._open: set[str] = set()
        self._lifted: set[str] = set()
        # Ohms, by the two nets.
        self.bridges: dict[tuple[str, str], float] = {}
        for name in sorted(self._names):
            if socket is None:
                raise BadInput(
                    f"{name} needs the package's pins; add a [socket] table to the wiring file"
                )
            self._add(socket, name)

    def is_open(self, net: str) -> bool:
        """Whether no pin joins this net to the die any more."""
        return net in self._open

    def lifted(self, *pins: int | str) -> int:
        """How many of these pins, by their numbers in the package, are open."""
        return len(self._lifted.intersection(map(str, pins)))

    def shorted_to(self, net: str) -> list[str]:
        """The nets that a short joins to this one."""
        shorts = (ends for ends, ohms in self.bridges.items() if ohms < SHORTED_OHMS)
        return [b if a == net else a for a, b in shorts if net in (a, b)]

    def leak(self, net: str) -> float:
        """Siemens from this net to ground, by a leak or a short."""
        return sum(1 / ohms for ends, ohms in self.bridges.items() if {*ends} == {net, GROUND})

    @property
    def _changes_the_circuit(self) -> bool:
        """For `prove`: such a defect acts outside the die, where no hidden value follows it."""
        return bool(self._open or self.bridges)

    def _add(self, socket: Socket, name: str) -> None:
        kind, _, rest = name.partition(":")
        place, sized, size = rest.partition("=")
        nets = [*socket.nets, GROUND]
        if kind == "open":
            pins = {f"{net}.{pin}": [pin] for pin, net in socket.connected.items()}
            pins |= {net: socket.pins_on(net) for net in nets}
            if pins.get(rest):
                self._lifted.update(pins[rest])
                self._open = {x for x in nets if {*socket.pins_on(x)} <= self._lifted}
                self._open &= {*socket.connected.values()}
                return
        else:
            places = {f"{a}+{b}": (a, b) for a, b in permutations(nets, 2)}
            places |= {net: (net, GROUND) for net in socket.nets if kind == "leak"}
            if place in places:
                self.bridges[places[place]] = _ohms(name, size) if sized else OHMS[kind]
                return
        raise BadInput(f"the socket has no defect {name!r}; {nearest(name, self._catalogue)}")


def _catalogue(socket: Socket) -> list[str]:
    """A short joins whole nets, so two pins on one net give it once."""
    opens = [
        f"open:{net}.{pin}" if len(socket.pins_on(net)) > 1 else f"open:{net}"
        for pin, net in socket.connected.items()
    ]
    pairs = [(net, rail) for rail in (GROUND, socket.supply) for net in socket.nets if net != rail]
    shorts: dict[frozenset[str], str] = {}
    for a, b in (*pairs, *socket.neighbours):
        shorts.setdefault(frozenset((a, b)), f"short:{a}+{b}")
    return [*opens, *shorts.values(), *(f"leak:{net}" for net in socket.nets)]


def _ohms(name: str, text: str) -> float:
    try:
        ohms, unit = parse_quantity(text + "Ω" if text.endswith(("k", "M")) else text)
    except ValueError:
        ohms, unit = 0.0, None
    if unit not in (None, "", "Ω") or not 1e-3 <= ohms <= 1e12:
        raise BadInput(f"{name}: write a resistance of 1 mΩ or more, as in leak:OUT=1k")
    return ohms
