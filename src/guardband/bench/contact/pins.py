"""The contact tests of one unit, and what they leave for the self-check."""

import math
from collections.abc import Callable, Collection

from guardband.bench.contact.reach import SHORT, Reach
from guardband.bench.contact.survey import Finding, Survey
from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.paths import BrokenPath, Path
from guardband.bench.self_check.proofs import Proofs
from guardband.bench.self_check.usage import CLEAR_VOLTS
from guardband.errors import BenchError
from guardband.results.standing import CONTACT_GAPS

# With no limit to go by: no good pin has this little to ground.
_SURELY_A_SHORT = 5.0
# At the test level it takes over twice the current that the SMU's relays are allowed.
_PLAIN_OHMS = 1e6


class PinTests:
    """`shown` and `isolated` are the self-check's, which then need not prove those again."""

    def __init__(
        self, access: BenchAccess, proofs: Proofs, shown: set[Path], isolated: set[str]
    ) -> None:
        self._access, self._proofs, self._shown, self._isolated = access, proofs, shown, isolated
        # A sentence for each test that left pins out.
        self.gaps: list[str] = []
        # The DMM's paths that have read nothing, as they would on an open lead.
        self._owed: set[Path] = set()
        self._cleared: set[str] = set()
        # When the test level will have left the supply pin.
        self.falls_until = -math.inf

    def test(self, kinds: Collection[str], leave_out: Collection[str]) -> list[Finding]:
        access = self._access
        if access.interlock.powered:
            raise BenchError("a contact test comes before power; give it the fixture `unpowered`")
        reach = Reach(access.wiring, access.router.lacks, access.interlock.closed, leave_out)
        meters = [pin.dmm.link for pin in reach.pins.values() if pin.dmm and not pin.supply]
        # Nobody knows yet where the leads are, and one request can put them all in place.
        access.router.route(close=[x for x in meters if access.wiring.links[x].by_hand][:1])
        survey = Survey(access, self._proofs, reach, kinds)
        findings = survey.run()
        self.falls_until = access.clock.settled_at()
        self._shown |= survey.shown
        self._owed |= survey.read - survey.shown
        self._cleared |= {net for net, pin in reach.pins.items() if SHORT not in pin.gaps}
        for name in {access.wiring.at(terminal).instrument for terminal in survey.isolated}:
            outputs = (x for x in access.paths.of_instrument(name) if not x.at.pin)
            if all(x.terminal in survey.isolated and self._draws(x, reach) for x in outputs):
                self._isolated.add(name)
        if gaps := reach.gaps(kinds):
            self.gaps.append(f"{CONTACT_GAPS}: {'; '.join(gaps)}")
        return findings

    def _draws(self, smu: Path, reach: Reach) -> bool:
        """Whether a stuck relay would have shown the SMU a pin's diode, or a resistor."""
        ohms = self._access.paths.least_ohms(smu, reach.closed)
        return smu.net in reach.pins or ohms <= _PLAIN_OHMS

    def prove_meters(self, can_wait: Callable[[Path], bool]) -> None:
        """Once the chip has power, and its pins have levels."""
        access, owed = self._access, sorted(self._owed - self._shown)
        self._owed = set(filter(can_wait, owed))
        for path in (x for x in owed if x not in self._owed and access.can_make(x)):
            check = self._proofs.dmm.of(path)
            # Twice, since an open input holds the last net's level for a moment.
            first, second = check.glance(path), check.glance(path)
            steady = abs(second) > CLEAR_VOLTS and abs(first - second) < 0.05 * abs(second)
            if not (steady or check.connected(path) is not False):
                raise BrokenPath(
                    f"{path.called} has read nothing on {path.net}, with the power off or on; "
                    f"check {access.paths.advice(path)}, or leave that pin out of the contact test"
                )

    def find_a_short(self) -> str:
        """To ground, on a bench that has been made safe. Raises BenchError if it is in doubt."""
        access = self._access
        if not access.wiring.socket or self._cleared.issuperset(access.wiring.socket.nets):
            return ""
        closed, lacks = access.interlock.closed, access.router.lacks
        reach = Reach(access.wiring, lacks, closed, self._cleared, by_hand=False)
        for pin in reach.pins.values():
            pin.watches.clear()
        for found in Survey(access, self._proofs, reach, [SHORT]).run():
            if found.ohms is not None and found.ohms <= _SURELY_A_SHORT:
                found.prove()
                return f"{found.pin} is shorted to ground, through about {found.ohms:.1g} Ω"
        return ""
