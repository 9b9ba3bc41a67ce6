"""The proof that suits each kind of path."""

from collections.abc import Callable
from contextlib import suppress

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.bridges import BridgeCheck
from guardband.bench.self_check.dmm import DmmChecks
from guardband.bench.self_check.ohmmeter import QUICK
from guardband.bench.self_check.paths import Path
from guardband.bench.self_check.remote_sense import expect_sensing
from guardband.bench.self_check.scope import ScopeCheck
from guardband.bench.self_check.smu import SmuCheck
from guardband.bench.self_check.sources import SourceCheck
from guardband.bench.self_check.usage import LEAK_AMPS, Strength, Usage, above_zero
from guardband.errors import BenchError

# A bus that loses one transfer in five misses this many in a row once in ten million times.
PROBES = 10


class Proofs:
    """Each is True if the path works, False if nothing shows, and else raises BrokenPath."""

    def __init__(self, access: BenchAccess, usage: Usage) -> None:
        self._access, self._usage = access, usage
        self.dmm = DmmChecks(access)
        self.bridges = BridgeCheck(access, self.dmm)
        self.scope = ScopeCheck(access, self.dmm)
        self.sources = SourceCheck(access, self.dmm, self.scope)
        self.smu = SmuCheck(access, usage, self.dmm)

    def meter(self, path: Path, last: Strength = Strength.CLEAR) -> bool:
        if not self._access.can_make(path):
            return False
        if path.kind == "dmm":
            works = bool(self.dmm.of(path).connected(path, expect_level=last > Strength.NOTHING))
        elif path.kind == "scope":
            works = self.scope.connected(path, self._usage.windows[path])
        else:
            works = self.sources.sensing(path)
        return self._noted(path, works)

    def source(self, path: Path) -> bool:
        expect_sensing(self._access, path)
        if path in self._usage.working:
            works = True
        elif path.kind == "load":
            works = self.sources.load(path)
        elif path.link not in self._access.interlock.closed:
            works = False
        elif path.kind == "smu":
            works = self.smu.connected(path)
        elif path.kind == "supply":
            works = self.sources.supply(path)
        else:
            works = path.at.kind.source and self.sources.signal(path)
        return self._noted(path, works)

    def seen_to_feed(self, path: Path) -> bool:
        """Of a supply that no DMM reaches: a test has read a level that only it can give."""
        access = self._access
        if path.kind != "supply" or path.terminal in access.wiring.sense_leads:
            return False
        if access.paths.voltmeters(access.wired(path)) or self.sources.voltmeters(path):
            return False
        read = {meter for meter, _ in self._usage.levels}
        return self._noted(path, not read.isdisjoint(self.sources.downstream(path)))

    def last_look(self, path: Path) -> None:
        """A last look at the SMU or the load, with no relay moved."""
        if path in self._usage.working:
            return
        if path.kind == "smu":
            works = above_zero(self._access.channel(path).amps(aperture=QUICK), LEAK_AMPS)
        else:
            works = self.sources.load_sees_something(path)
        if works:
            self._usage.working.add(path)

    def bus(self) -> bool:
        """Whether each chip answers where it last did. One bus says nothing of another."""
        usage = self._usage
        doubtful = dict(usage.unanswered or usage.answered)
        for adapter, address in doubtful.items():
            address = usage.answered.get(adapter, address)
            if any(self._access.pool.get(adapter).probe(address) for _ in range(PROBES)):
                usage.transfer((adapter, address), True)
        return bool(doubtful) and not usage.unanswered

    def isolation(self, *instruments: str) -> None:
        """No relay of these instruments is stuck closed. An absent one is passed over."""
        access, since = self._access, self._access.clock.settled_at()
        left = iter(instruments)

        def check_the_rest() -> None:
            for name in left:
                paths = access.paths.of_instrument(name)
                paths = [x for x in paths if not access.router.lacks(x.link)]
                if any(not access.wiring.links[x.link].fixed for x in paths) and self._opens(name):
                    checks[paths[0].kind](name)
                    free = (x for x in paths if not access.made(x.terminal))
                    access.router.may_have_welded -= {x.link for x in free}

        checks: dict[str, Callable[[str], None]] = {
            "dmm": lambda name: self.dmm[name].expect_isolated(),
            "scope": lambda name: self.scope.expect_isolated(name, meanwhile=check_the_rest),
            "smu": self.smu.expect_isolated,
            "load": lambda name: self.sources.expect_load_isolated(name, since),
        }
        check_the_rest()

    def _opens(self, name: str) -> bool:
        with suppress(BenchError):
            self._access.pool.get(name)
        return name in self._access.pool.opened

    def _noted(self, path: Path, works: bool) -> bool:
        if works:
            self._usage.shown.add(path)
        return works
