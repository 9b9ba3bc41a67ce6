"""Whether a relay between two nets moves. With the power off, the ohmmeter sees it do so."""

import math
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.ohmmeter import CYCLE, GENTLE_RANGE, QUICK, Doubted
from guardband.bench.self_check.paths import BenchFault, BrokenPath, Path
from guardband.errors import BenchError
from guardband.instruments.drivers.checks import NotOffered

# Beyond this the chip and the board's capacitors hide a resistor.
_MOST_OHMS = 10e3
# The least change that stands clear of the meter's noise and of thermal voltages.
_LEAST_SHARE, _LEAST_OHMS = 0.05, 0.2
# What the ohmmeter cannot resolve on its least current.
_COARSE_OHMS = 500.0
# More than this in the DMM's own link makes another link the better one.
_LEAD_OHMS = 10.0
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
        closed = self._access.interlock.closed
        return {name for name in self._relays if self._seen_by(name, path, closed)}

    def find(self, names: Collection[str] | None = None) -> list[Bridge]:
        """Those of these relays, or of all, that the DMM can see. It moves as little as it can."""
        access = self._access
        return self._find(names, access.paths.all_voltmeters, access.interlock.closed)

    @cached_property
    def seen_at_rest(self) -> dict[str, Bridge]:
        """Those that the DMM can see with the other links at rest, and with nobody to move it."""
        links = self._access.wiring.links
        paths = [x for x in self._access.paths.all_voltmeters if not links[x.link].by_hand]
        closed = {name for name, link in links.items() if link.closed_at_rest}
        return {bridge.link: bridge for bridge in self._find(None, paths, closed)}

    def _find(
        self, names: Collection[str] | None, meters: list[Path], closed: set[str]
    ) -> list[Bridge]:
        access = self._access
        paths = [x for x in meters if not access.router.lacks(x.link)]
        paths.sort(key=lambda x: (access.paths.lead_ohms(x) > _LEAD_OHMS, x.link not in closed))
        found = (
            next(filter(None, (self._seen_by(name, path, closed) for path in paths)), None)
            for name in self._relays
            if names is None or name in names
        )
        return [bridge for bridge in found if bridge]

    def moves_clearly(self, bridge: Bridge) -> bool:
        """With the power off: a few readings, for a resistor that stands well clear."""
        access, (name, voltmeter, ohms) = self._access, bridge
        most = 1.5 * ohms + _COARSE_OHMS + access.paths.lead_ohms(voltmeter)
        try:
            access.interlock.allow_links(access.interlock.closed ^ {name})
        except BenchError:
            return False
        access.make(voltmeter)
        meter = self._dmm.of(voltmeter).ohmmeter(Doubted(name))
        with suppress(NotOffered), access.borrowing():

            def read(made: bool, aperture: float) -> float:
                access.router.move_relays_now({name: made})
                reading = meter.read(GENTLE_RANGE, aperture)
                return abs(reading.value) if reading.valid else math.inf

            # Up and down again, as a capacitor that is charging or emptying does not go.
            if meter.guard_allows(GENTLE_RANGE) and read(True, QUICK) <= most:
                aperture = QUICK
                if (broken := read(False, aperture)) <= 2 * most:
                    # A capacitor beside the resistor shows more in a longer reading.
                    broken = read(False, aperture := CYCLE)
                made = read(True, aperture)
                return made <= most and broken > made + max(made, 2 * _COARSE_OHMS)
        return False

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
            there = max(most - access.paths.lead_ohms(voltmeter), 0.0)
            change = there * there / (there + ohms) if there else 0.0
            if change < max(_LEAST_SHARE * most, _LEAST_OHMS):
                return False
            if abs(made - broken) > change / 4:
                return True
            seen = f"{most:.3g} Ω"
        raise BenchFault(
            f"{voltmeter.called} reads {seen} on {voltmeter.place} whether {name} is made or "
            f"not; check the relay {name} ({access.wiring.links[name].relay_name}), "
            f"and {access.paths.advice(voltmeter)}"
        )

    def _ohms(self, bridge: Bridge, *, made: bool) -> float | None:
        self._access.router.move_relays_now({bridge.link: made})
        leads = self._access.paths.lead_ohms(bridge.voltmeter) + _LEAD_OHMS
        doubted = Doubted(bridge.link, 1.5 * bridge.ohms + leads)
        for wait in _FALL_WAITS:
            self._access.wait(wait)
            if not self._dmm.level(bridge.voltmeter):
                return self._dmm.of(bridge.voltmeter).ohms(bridge.voltmeter, doubted=doubted)
        return None

    def _seen_by(self, name: str, path: Path, closed: set[str]) -> Bridge | None:
        paths = self._access.paths
        if {path.net, path.minus} in map(set, self._access.wiring.coils.values()):
            return None
        made = paths.least_ohms(path, closed | {name})
        if made <= _MOST_OHMS and made < paths.least_ohms(path, closed - {name}) / 2:
            return Bridge(name, path, made)
        return None
