"""Whether a relay between two nets moves. With the power off, the ohmmeter sees it do so."""

import math
from collections.abc import Collection
from typing import NamedTuple

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.paths import BrokenPath, Path
from guardband.errors import BenchError

# Beyond this the chip and the board's capacitors hide a resistor.
_MOST_OHMS = 10e3
# The least change that stands clear of the meter's noise and of thermal voltages.
_LEAST_SHARE, _LEAST_OHMS = 0.05, 0.2
# What the ohmmeter cannot resolve on its least current.
_COARSE_OHMS = 500.0
_FALL_WAITS = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)


class Bridge(NamedTuple):
    """A relay that puts `ohms` between the leads of the DMM's path `voltmeter`."""

    link: str
    voltmeter: Path
    ohms: float


class BridgeCheck:
    """The check of each relay between two nets."""

    def __init__(self, access: BenchAccess, dmm: DmmChecks) -> None:
        self._access, self._dmm = access, dmm
        links = access.wiring.links
        self._relays = [
            name
            for name, link in links.items()
            if link.relay and not link.terminals and not access.router.lacks(name)
        ]

    def away_from_rest(self, routings: Collection[Collection[str]]) -> set[str]:
        """In any of these sets of made links."""
        links = self._access.wiring.links
        return {
            name
            for name in self._relays
            if any((name in closed) != links[name].closed_at_rest for closed in routings)
        }

    def across(self, path: Path) -> set[str]:
        """The relays that could take the current past a sense resistor."""
        return {name for name in self._relays if self._seen_by(name, path)}

    def find(self, names: Collection[str] | None = None) -> list[Bridge]:
        """Those of these relays, or of all, that the DMM can see. It moves as little as it can."""
        access = self._access
        paths = [x for x in access.paths.all_voltmeters if not access.router.lacks(x.link)]
        paths.sort(key=lambda x: x.link not in access.interlock.closed)
        found = (
            next(filter(None, (self._seen_by(name, path) for path in paths)), None)
            for name in self._relays
            if names is None or name in names
        )
        return [bridge for bridge in found if bridge]

    def moves_clearly(self, bridge: Bridge) -> bool:
        """Before a unit has had power. Two readings, for a resistor that stands well clear."""
        access, (name, voltmeter, ohms) = self._access, bridge
        check, seen = self._dmm.of(voltmeter), {}
        try:
            access.interlock.allow_links(access.interlock.closed ^ {name})
            access.make(voltmeter)
            for made in (name not in access.interlock.closed, name in access.interlock.closed):
                access.router.move_relays_now({name: made})
                seen[made] = check.coarse_ohms(doubted=name, quick=made)
        except BenchError:
            return False
        check.note_charge()
        most = 1.5 * ohms + _COARSE_OHMS
        return abs(seen[True]) <= most and seen[False] > 2 * most

    def expect_to_move(self, bridge: Bridge) -> bool:
        """The power is off. False if a level stays, or the guard allows no test."""
        access, (name, voltmeter, ohms) = self._access, bridge
        closed = access.interlock.closed
        try:
            access.interlock.allow_links(closed ^ {name})
        except BenchError:
            return False
        access.make(voltmeter)
        with access.borrowing():
            made, broken = self._ohms(bridge, made=True), self._ohms(bridge, made=False)
        if made is None or broken is None:
            return False
        if made + _LEAST_OHMS < min(ohms, broken) / 4:
            raise BrokenPath(
                f"{voltmeter.called} reads {made:.3g} Ω on {voltmeter.place} with {name} made, "
                f"where the wiring file has {ohms:.3g} Ω; look for a short behind that relay"
            )
        most = max(made, broken)
        if math.isinf(made) and math.isinf(broken):
            seen = "an open circuit"
        elif math.isinf(most) or most <= 0:
            return most > 0
        else:
            # The resistor in parallel with what is there already, which may be the chip.
            change = most * most / (most + ohms)
            if change < max(_LEAST_SHARE * most, _LEAST_OHMS):
                return False
            if abs(made - broken) > change / 4:
                return True
            seen = f"{most:.3g} Ω"
        raise BrokenPath(
            f"{voltmeter.called} reads {seen} on {voltmeter.place} whether {name} is made or "
            f"not; check the relay {name} ({access.wiring.links[name].relay_name}), "
            f"and {access.paths.advice(voltmeter)}"
        )

    def _ohms(self, bridge: Bridge, *, made: bool) -> float | None:
        self._access.router.move_relays_now({bridge.link: made})
        for wait in _FALL_WAITS:
            self._access.wait(wait)
            if not self._dmm.level(bridge.voltmeter):
                return self._dmm.of(bridge.voltmeter).settled_ohms(
                    bridge.voltmeter, doubted=bridge.link
                )
        return None

    def _seen_by(self, name: str, path: Path) -> Bridge | None:
        paths, closed = self._access.paths, self._access.interlock.closed
        made = paths.least_ohms(path, closed | {name})
        if made <= _MOST_OHMS and made < paths.least_ohms(path, closed - {name}) / 2:
            return Bridge(name, path, made)
        return None
