"""Before a pin fails: that the fault lies at the socket, and not in a lead or a relay.

Each proof raises BrokenPath unless it does.
"""

import math
from collections.abc import Collection, Iterator, Sequence

from guardband.bench.contact.probes import SUPPLY_AMPS, TEST_VOLTS, Probe, SmuProbe, SupplyProbe
from guardband.bench.contact.reach import Pin
from guardband.bench.contact.surroundings import Surroundings, surroundings
from guardband.bench.safety.probing import LEAST_VOLTS
from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.ohmmeter import CYCLE
from guardband.bench.self_check.paths import BrokenPath, Path
from guardband.bench.self_check.usage import CLEAR_VOLTS
from guardband.files.wiring import GROUND
from guardband.measure.reading import Reading

# The most that an instrument of each kind conducts while it is off, or low.
_OFF_SIEMENS = {"supply": math.inf, "smu": math.inf, "generator": 1 / 25, "load": 1e-4}
_LOGIC_SIEMENS = 1 / 10
# An amplifier's inputs, or the like.
_ACTIVE_SIEMENS = 1 / 100
# A short behind less than this reads as one of the pin. Only the resistor's own drop tells.
_LEAST_OHMS = 0.2
# The least change of a reading that is no noise.
_CHANGE = {"V": 0.3e-3, "A": 0.1e-6, "Ω": 0.3}
_LEAST_STEP_VOLTS = 50e-6
# What reversing the test current gives across 2 mΩ.
_LEAST_DROP_VOLTS = 4e-6


class Blame:
    """Each method begins with the probe on the pin, or puts it there."""

    def __init__(self, access: BenchAccess, dmm: DmmChecks, isolated: Collection[str]) -> None:
        """`isolated` has the SMUs that have been seen to be on no pin with their relays open."""
        self._dmm, self._isolated = dmm, isolated
        self._access, self._wiring = access, access.wiring
        # A line that a relay takes off a pin is there to drive it. Any other may be an input.
        pins = access.wiring.socket.nets if access.wiring.socket else ()
        lines = (x for x in access.paths.of_sources() if x.at.is_gpio and x.net in pins)
        self._may_drive = {x.terminal for x in lines if access.wiring.links[x.link].relay}

    def expect_no_stuck_load(self, pin: Pin, probe: Probe, siemens: float) -> None:
        """A link that could conduct as much is made, which must change what the probe reads."""
        probe.state()
        if not isinstance(probe, SupplyProbe):
            self._expect_before_relays(pin, probe)
            self._expect_before_resistors(pin, 1 / siemens)
        if isinstance(probe, SmuProbe):
            self._expect_before_coils(pin, probe)
        now = surroundings(self._wiring, pin.net, self._access.interlock.closed)
        for link, then in self._if_made(pin):
            as_much = self._conducts(then) - self._conducts(now) >= siemens / 2
            if as_much or (then.active_parts - now.active_parts and siemens < _ACTIVE_SIEMENS):
                self.expect_to_show(pin, link, probe)

    def lookalikes(self, pin: Pin, siemens: float) -> list[str]:
        """The relays that would make the pin conduct just so much, were they stuck."""
        now = surroundings(self._wiring, pin.net, self._access.interlock.closed)
        return [
            link
            for link, then in self._if_made(pin)
            if self._wiring.links[link].relay
            if math.isclose(self._conducts(then) - self._conducts(now), siemens, rel_tol=0.1)
        ]

    def expect_to_show(self, pin: Pin, link: str, probe: Probe) -> None:
        closed = self._access.interlock.closed
        now, then = (surroundings(self._wiring, pin.net, x) for x in (closed, closed | {link}))
        if not self._shows(link, probe, then.terminals - now.terminals):
            raise self._suspect(link, f"{pin.net} conducts to ground")

    def expect_apart(self, pin: Pin, other: str, probe: SmuProbe | None = None) -> None:
        """A relay that could join the two is made, which must change the pin's level."""
        if probe:
            # A relay of the DMM that is stuck on a pin that floats shows only while that is driven.
            probe.connect()
            probe.hold(LEAST_VOLTS)
            with self._access.borrowing():
                for dmm in self._dmm.values():
                    dmm.expect_isolated(CLEAR_VOLTS)
        for link, then in [*self._if_made(pin)]:
            if other in then.nets and not (probe and self._lowers_the_drop(link, probe)):
                raise self._suspect(link, f"{pin.net} is joined to {other}")

    def expect_on_the_net(self, pin: Pin, path: Path, probe: Probe) -> None:
        """Of a probe that reads nothing: it must see something else that a relay brings there."""
        probe.state()
        now = surroundings(self._wiring, pin.net, self._access.interlock.closed)
        for link, then in self._if_made(pin):
            more = then.terminals - now.terminals
            if then.siemens != now.siemens and self._shows(link, probe, more):
                return
        raise BrokenPath(
            f"{path.called} finds {pin.net} open, and cannot be shown to be there; check "
            f"{self._access.paths.advice(path)}, and the socket. Links from both an SMU and a DMM "
            f"to {pin.net} would tell an open pin from a loose lead"
        )

    def expect_current_to_arrive(self, pin: Pin, path: Path, probe: SupplyProbe) -> None:
        """Of a supply in its limit: the short is beyond its relay, and beyond a sense resistor."""
        access, closed = self._access, {*self._access.interlock.closed}
        probe.on()
        for name in sorted(x for x in closed if self._wiring.links[x].relay):
            if path.terminal not in surroundings(self._wiring, pin.net, closed - {name}).terminals:
                with access.borrowing():
                    access.router.move_relays_now({name: False})
                    if probe.limiting():
                        raise self._short_before(path, pin, f"all that lies before {name}")
        if pin.net in access.wired(path):
            return
        nets = access.paths.joined(path.net, closed)
        usable = (x for x in access.paths.all_voltmeters if not access.router.lacks(x.link))
        for meter in (x for x in usable if x.net in nets):
            if shunt := access.paths.shunt(meter):
                access.make(meter)
                volts = access.pool.get(meter.instrument).volts(upto=1.0, aperture=CYCLE)
                if 0.3 < abs(volts.value) / (SUPPLY_AMPS * shunt[1]) < 2:
                    return
                raise self._short_before(path, pin, f"{path.net}, and {access.paths.advice(meter)}")
        if any({*x.between} <= {*nets} for x in self._wiring.resistors.values()):
            raise self._short_before(path, pin, f"{path.net}. A DMM across the resistor would tell")

    def _lowers_the_drop(self, link: str, probe: SmuProbe) -> bool:
        """A contact beside a short of 1 Ω takes a few tenths of a millivolt off it."""
        access = self._access
        if not (probe.dmm and self._wiring.links[link].relay):
            return False
        dmm, levels = access.pool.get(probe.dmm.instrument), list[float]()
        probe.drop()
        for made in (False, True, False):
            access.router.move_relays_now({link: made})
            levels.append(dmm.volts(upto=1.0, aperture=CYCLE).value)
        return _steps(levels, _LEAST_STEP_VOLTS)

    def _expect_before_relays(self, pin: Pin, probe: Probe) -> None:
        """A fault that ends when a relay takes more of the board off the pin is not the pin's."""
        access, wiring = self._access, self._wiring
        closed = {*access.interlock.closed}
        nets = surroundings(wiring, pin.net, closed).nets
        for name in sorted(closed):
            link = wiring.links[name]
            parts = surroundings(wiring, pin.net, closed - {name}).nets != nets
            if link.relay and parts and not link.terminals:
                before = probe.readings()
                with access.borrowing():
                    access.router.move_relays_now({name: False})
                    after = probe.readings()
                if any(_differ(x, y, share=0.5) for x, y in zip(before, after, strict=False)):
                    raise BrokenPath(
                        f"{pin.net} conducts to ground only through {name}; "
                        "look for a short on the board, behind that relay"
                    )

    def _expect_before_resistors(self, pin: Pin, ohms: float) -> None:
        """A short behind a resistor of the board reads as that resistor, and is not the pin's."""
        access, wiring = self._access, self._wiring
        for name, each in wiring.resistors.items():
            if not (far := self._far_end(pin, each.between)):
                continue
            share = 0.03 + each.tolerance_percent / 100
            if not _LEAST_OHMS <= each.ohms * (1 - share) <= ohms <= each.ohms * (1 + share) + 2:
                continue
            if pin.smu and (meter := self._meter_across(each.between)):
                with access.borrowing():
                    access.make(meter)
                    volts = access.pool.get(meter.instrument).volts(upto=1.0, aperture=CYCLE)
                    # On an open lead it would read nothing too.
                    there = access.channel(pin.smu).volts().value
                    if abs(volts.value) < abs(there) / 3 and self._dmm.of(meter).connected(meter):
                        continue
            raise BrokenPath(
                f"{pin.net} has {ohms:.3g} Ω to ground, just as if {far} were shorted behind "
                f"{name}; check that net, and then the chip"
            )

    def _expect_before_coils(self, pin: Pin, probe: SmuProbe) -> None:
        """A DMM across a coil or a small resistor must find none of the test current in it."""
        access, resistors = self._access, self._wiring.resistors
        small = {name: x.between for name, x in resistors.items() if x.ohms < _LEAST_OHMS}
        for name, ends in (self._wiring.coils | small).items():
            if not ((far := self._far_end(pin, ends)) and (meter := self._meter_across(ends))):
                continue
            dmm, drops = access.pool.get(meter.instrument), list[float]()
            with access.borrowing():
                access.make(meter)
                # A thermal voltage is as large as the drop, but does not reverse.
                for volts in (-TEST_VOLTS, TEST_VOLTS, -TEST_VOLTS):
                    probe.hold(volts)
                    drops.append(dmm.volts(upto=0.1, aperture=10 * CYCLE).value)
                if not self._dmm.of(meter).connected(meter):
                    raise BrokenPath(
                        f"{meter.called} finds an open circuit across {name}; "
                        f"check {access.paths.advice(meter)}"
                    )
            if _steps(drops, _LEAST_DROP_VOLTS):
                raise BrokenPath(
                    f"{pin.net} conducts to ground through {name}; look for a short on {far}"
                )

    def _far_end(self, pin: Pin, ends: tuple[str, str]) -> str:
        """The board's net to which a part leads from the pin. Empty if it leads to none."""
        access, wiring = self._access, self._wiring
        own = access.paths.wired(pin.net, access.interlock.closed)
        far = [net for net in ends if net not in own]
        on_the_board = len(far) == 1 and far[0] in wiring.nets
        return far[0] if on_the_board and far[0] not in wiring.pin_nets else ""

    def _meter_across(self, ends: tuple[str, str]) -> Path | None:
        meters = (x for x in self._access.paths.all_voltmeters if {x.net, x.minus} == {*ends})
        return next(filter(self._access.can_make, meters), None)

    def _if_made(self, pin: Pin) -> Iterator[tuple[str, Surroundings]]:
        """Each link that is broken and is no meter's, with what it would hang on the pin."""
        wiring, closed = self._wiring, set(self._access.interlock.closed)
        meters = ("dmm", "scope")
        for name, link in wiring.links.items():
            ends = [x for x in map(wiring.at, link.terminals) if x.pin != "amps"]
            measures = link.terminals and all(x.kind.name in meters for x in ends)
            own = pin.smu and pin.smu.terminal in link.terminals
            own = own or (bool(link.relay) and not link.terminals.isdisjoint(self._isolated))
            if name not in closed and not (measures or own or self._access.router.lacks(name)):
                yield name, surroundings(wiring, pin.net, closed | {name})

    def _conducts(self, around: Surroundings) -> float:
        """The most that it may, to ground and into instruments that are off."""
        total = around.siemens.get(GROUND, 0.0)
        for terminal in around.terminals:
            most = _OFF_SIEMENS.get(self._wiring.at(terminal).kind.name, _LOGIC_SIEMENS)
            total += min(around.siemens.get(terminal, 100.0), most)
        return total

    def _shows(self, link: str, probe: Probe, terminals: set[str]) -> bool:
        """Whether making the link changes the probe's readings, with the sources behind it on."""
        access = self._access
        if not self._wiring.links[link].relay:
            return False
        started = []
        for at in map(self._wiring.at, sorted(terminals - access.interlock.live.keys())):
            if at.is_gpio and at.name in self._may_drive:
                access.guarded(at).drive(False)
                continue
            if at.kind.name == "supply" and not at.pin:
                access.guarded(at).set(TEST_VOLTS, SUPPLY_AMPS)
            elif at.kind.name == "generator":
                access.guarded(at).level(TEST_VOLTS)
            else:
                continue
            access.guarded(at).on()
            started.append(at)
        before = probe.state()
        with access.borrowing():
            access.router.move_relays_now({link: True})
            after = probe.readings()
        for at in started:
            access.guarded(at).off()
        return any(map(_differ, before, after))

    def _suspect(self, link: str, seen: str) -> BrokenPath:
        relay = self._wiring.links[link].relay and self._wiring.links[link].relay_name
        what = f"the relay {link} ({relay}) were stuck" if relay else f"{link} were left in place"
        return BrokenPath(f"{seen}, just as if {what}; check that, and then the chip")

    def _short_before(self, path: Path, pin: Pin, check: str) -> BrokenPath:
        return BrokenPath(
            f"{path.terminal} is shorted, and its current cannot be shown to reach {pin.net}; "
            f"check {check}"
        )


def _steps(levels: Sequence[float], least: float) -> bool:
    """Whether the second of three readings differs from the others by more than drift and noise."""
    before, changed, after = levels
    return abs(changed - (before + after) / 2) > least + 3 * abs(before - after)


def _differ(one: Reading, other: Reading, share: float = 0.03) -> bool:
    return abs(one.value - other.value) > _CHANGE[one.unit] + share * abs(one.value)
