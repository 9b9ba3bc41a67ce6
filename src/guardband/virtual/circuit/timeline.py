"""The circuit's event loop: solve what has changed, wake devices, and stop at the next event."""

import math

from guardband.errors import BenchError, nearest
from guardband.virtual.circuit.budget import Budget
from guardband.virtual.circuit.cycles import Cycle, CycleFinder
from guardband.virtual.circuit.elements import BranchState, ComparatorState, TimerState, Wake
from guardband.virtual.circuit.history import NetHistory
from guardband.virtual.circuit.island import Island
from guardband.virtual.circuit.law import GROUND, Law
from guardband.virtual.circuit.network import Network, partition
from guardband.virtual.circuit.shape import LiveShape, Shape

# More than these at one instant is a circuit that will never be still.
_ROUNDS = 200
_ISLANDS_KEPT = 256


class Timeline:
    """The state behind a `Circuit`. Nothing outside this package uses it."""

    def __init__(self) -> None:
        self.now = 0.0
        self.branches: list[BranchState] = []
        self.comparators: list[ComparatorState] = []
        self.timers: list[TimerState] = []
        self.watchers: list[tuple[str, Wake]] = []
        self.farads: dict[str, float] = {}
        self.imposed: dict[str, Shape | LiveShape] = {}
        self.histories: dict[str, NetHistory] = {}
        self.island_of: dict[str, Island] = {}
        # Volts that nets are to be put at before the next solve.
        self.jumps: dict[str, float] = {}
        self._islands: list[Island] = []
        self._known: dict[tuple[object, ...], Island] = {}
        self._unsolved: dict[Island, None] = {}
        self._rewired = self._stale = self.busy = False
        self._due = math.inf
        self._budget = Budget()
        # Why time has been passed over, after which no reading can be trusted.
        self.given_up = ""

    def changed(self, net: str) -> None:
        self._stale = True
        if net in self.island_of:
            self._unsolved[self.island_of[net]] = None

    def rewire(self) -> None:
        self._stale = self._rewired = True

    def rebuild(self) -> None:
        """Something that islands are built around has been added."""
        self._known.clear()
        self.rewire()

    def expect(self, time: float) -> None:
        self._due = min(self._due, time)

    def name(self, net: str) -> None:
        if net not in self.histories:
            self.histories[net] = NetHistory(net)

    def history(self, net: str) -> NetHistory:
        if net not in self.histories:
            raise BenchError(
                f"the virtual bench has no net {net!r}; {nearest(net, self.histories)}"
            )
        return self.histories[net]

    def volts(self, net: str) -> float:
        if island := self.island_of.get(net):
            return island.point(self.now).item(island.network.column[net])
        # A net that is known has no island until the next solve.
        if net != GROUND:
            self.history(net)
        return 0.0

    def evaluate(self, law: Law) -> float:
        return law.constant + sum(gain * self.volts(net) for net, gain in law.gains.items())

    def settle(self) -> None:
        """Bring the present instant up to date, unless a device is being woken in it."""
        if self._stale and not self.busy:
            self._instant([])

    def advance(self, seconds: float) -> None:
        if not 0 <= seconds < math.inf or self.busy:
            raise ValueError(f"cannot advance by {seconds} s, or from inside a device's wake")
        target = self.now + seconds
        self.settle()
        self._budget.earn(seconds)
        if self._due <= target:
            self._run(target)
        self.now = target

    def _run(self, target: float) -> None:
        # Devices may have been changed from outside, so no cycle reaches back before this call.
        finder = CycleFinder()
        while True:
            self.now = now = max(self._due, self.now)
            ending = [island for island in self._islands if island.due <= now]
            self._unsolved.update(dict.fromkeys(ending))
            timers = [timer for timer in self.timers if timer.due <= now]
            self._budget.left -= 1
            cause = self._instant(timers)
            if self._due > target:
                return
            if cause and (cycle := finder.look(now, cause, self._islands, self.timers)):
                self._repeat(cycle, target)
                if self._due > target:
                    return
            if self._budget.near_its_end:
                self._budget.blame(_why_it_stopped(cause, timers, ending))
                if self._budget.left <= 0:
                    self._give_up(target)
                    return

    def _instant(self, timers: list[TimerState]) -> ComparatorState | None:
        """Work on the present instant until it is still. Returns a comparator that changed."""
        self.busy = True
        try:
            for timer in timers:
                if timer.due <= self.now:
                    timer.due = math.inf
                    timer.wake()
            cause = self._solve()
            for island in self._islands:
                if island.segment is None:
                    self._record(island)
        finally:
            self.busy = False
        self._stale = False
        self._find_due()
        return cause

    def _solve(self) -> ComparatorState | None:
        cause = None
        for _ in range(_ROUNDS):
            if self._rewired:
                self._partition()
            if self._unsolved:
                solving = self._unsolved
                net = next(iter(solving)).network.nets[0]
                for island in solving:
                    island.open(self.now)
                    if jumps := [each for each in self.jumps if each in island.network.column]:
                        island.jump({each: self.jumps.pop(each) for each in jumps})
                    island.solve(self.imposed)
                    self._budget.left -= 1
                # Only now: what could not be solved is tried again, as the bench is made safe.
                self._unsolved = {}
                for island in solving:
                    for wake in island.watchers:
                        wake()
                continue
            tripped = [c for each in self._islands if each.segment is None for c in each.tripped()]
            if not tripped:
                return cause
            cause, net = cause or tripped[0], tripped[0].home
            for comparator in tripped:
                comparator.high = not comparator.high
            for comparator in tripped:
                comparator.wake()
        raise _restless(cause.home if cause else net)

    def _record(self, island: Island) -> None:
        segment = island.close(self.now)
        for net in island.network.nets:
            self.histories[net].add(segment)

    def _find_due(self) -> None:
        dues = [island.due for island in self._islands] + [timer.due for timer in self.timers]
        self._due = min(dues, default=math.inf)

    def _partition(self) -> None:
        self._rewired = False
        closed = [branch for branch in self.branches if branch.connected]
        joints = [*(each.nets for each in closed), *(each.law.gains for each in self.comparators)]
        for net in sorted(set[str]().union(*joints).difference(self.histories)):
            self.name(net)
        groups = partition(self.histories, [joint for joint in joints if len(joint) > 1])
        number = {net: i for i, nets in enumerate(groups) for net in nets}
        members: list[list[BranchState]] = [[] for _ in groups]
        for branch in closed:
            members[number[branch.home]].append(branch)
        if len(self._known) > _ISLANDS_KEPT:
            self._known = {key: each for key, each in self._known.items() if each in self._islands}
        islands = [self._island(*each) for each in zip(groups, members, strict=True)]
        before, after = set(self._islands), set(islands)
        arriving = [island for island in islands if island not in before]
        volts = [{net: self.volts(net) for net in island.network.nets} for island in arriving]
        for island, start in zip(arriving, volts, strict=True):
            island.open(self.now)
            island.jump(start)
            self.island_of.update(dict.fromkeys(start, island))
        for island in self._islands:
            if island not in after:
                island.open(self.now)
                self._unsolved.pop(island, None)
        self._unsolved.update(dict.fromkeys(arriving))
        self._islands = islands

    def _island(self, nets: list[str], branches: list[BranchState]) -> Island:
        key = (*nets, *branches)
        if key not in self._known:
            self._known[key] = Island(
                Network(nets, self.farads, branches),
                [each for each in self.comparators if each.home in nets],
                [wake for net, wake in self.watchers if net in nets],
            )
        return self._known[key]

    def _repeat(self, cycle: Cycle, target: float) -> None:
        """Pass over as many whole periods as fit before anything else happens."""
        others = [each.due for each in self._islands if each not in cycle.islands]
        others += [each.due for each in self.timers if each not in cycle.timers]
        period = self.now - cycle.origin
        skipped = period * math.floor((min([target, *others]) - self.now) / period)
        if skipped <= 0:
            return
        for island in cycle.islands:
            for net in island.network.nets:
                self.histories[net].repeat(cycle.origin, self.now)
        self._leap(min(self.now + skipped, target), cycle.islands, cycle.timers)

    def _give_up(self, target: float) -> None:
        """Say why, once. From then on time passes all the same, so that outputs can go off."""
        self._leap(target, self._islands, self.timers)
        if not self.given_up:
            self.given_up = self._budget.why_it_ran_out()
            raise BenchError(self.given_up)

    def _leap(self, time: float, islands: list[Island], timers: list[TimerState]) -> None:
        """Arrive at `time` with these just as they are now."""
        for island in islands:
            island.open(self.now)
        for timer in timers:
            timer.due += time - self.now
        self.now = time
        for island in islands:
            self._record(island)
        self._find_due()


def _why_it_stopped(
    comparator: ComparatorState | None, timers: list[TimerState], ending: list[Island]
) -> str:
    if comparator:
        return f"net {comparator.home} never comes to rest: its comparator keeps changing"
    if timers:
        wake = getattr(timers[0].wake, "__name__", "its device")
        return f"the timer that calls {wake} keeps running out"
    net = ending[0].turning_net() if ending else "GND"
    return f"net {net} never comes to rest: a branch there keeps changing its law"


def _restless(net: str) -> BenchError:
    return BenchError(
        f"net {net} of the virtual bench never comes to rest: something that it switches "
        "moves it straight back; give it a capacitor, or the comparator some hysteresis"
    )
