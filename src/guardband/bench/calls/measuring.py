"""Reading a board's nets, resistors and pins."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any, TypeVar

from guardband.bench.calls.links import Links
from guardband.bench.captures import Edge
from guardband.bench.routing.router import AMMETER
from guardband.bench.safety.currents import most_between
from guardband.bench.self_check.dmm import LOW_BURDEN_AMPS
from guardband.bench.self_check.ohmmeter import QUICK
from guardband.bench.stamps.stamped_meters import StampedDmm
from guardband.errors import BenchError, nearest
from guardband.files.kinds import WITH_LINES
from guardband.files.wiring import GROUND
from guardband.instruments import protocols
from guardband.measure.reading import Reading, expanded

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform


Result = TypeVar("Result")

_MAINS_CYCLE = 0.02


class Measuring(Links):
    """The calls of a Bench that read."""

    def volts(
        self,
        net: str,
        minus: str = GROUND,
        *,
        upto: float | None = None,
        aperture: float | None = None,
        within: float | None = None,
        using: str | None = None,
    ) -> Reading:
        """A DMM's reading between two nets. `aperture` is a cycle of the mains unless given.

        With `within`, it is the quickest reading that has no more than that uncertainty, on the
        range for `upto` or for the nets' absolute maxima. `aperture` is then the least allowed.
        """
        path = self._router.path(["dmm"], net, minus, using=using)
        if within is not None and not (isinstance(within, Real) and within >= 0):
            raise BenchError(f"within= takes the most uncertainty that will do, not {within!r}")
        self.route(close=[path.link])
        dmm: StampedDmm = self.instrument(path.instrument)
        if within is None:
            return dmm.volts(upto=upto, aperture=_MAINS_CYCLE if aperture is None else aperture)
        upto = most_between(self._wiring, net, minus) if upto is None else upto
        return dmm.volts_within(within, upto=upto, aperture=aperture or 0.0)

    def amps_through(
        self,
        resistor: str,
        *,
        upto: float,
        aperture: float | None = None,
        within: float | None = None,
        using: str | None = None,
    ) -> Reading:
        """The current in a sense resistor, from its first net to its second.

        `within` is the meter's share of the uncertainty. The resistor's tolerance comes on top.
        """
        ohms = self.ohms(resistor)
        ends = self._wiring.resistors[resistor].between
        volts = within * ohms.value if isinstance(within, Real) else within
        top = upto * ohms.value
        return self.volts(*ends, upto=top, aperture=aperture, within=volts, using=using) / ohms

    def scan(
        self,
        names: Iterable[str],
        *,
        upto: float | None = None,
        aperture: float | None = None,
        within: float | None = None,
        before: Callable[[str], object] = lambda name: None,
        using: str | None = None,
    ) -> dict[str, Reading]:
        """The volts on each net and the amperes in each resistor, read `in_one_go`.

        `before` is called with each name, to set the chip up for that reading.
        """
        if isinstance(names, str):
            raise BenchError(f"scan takes a list of names, as in [{names!r}]")
        how: dict[str, Any] = {"upto": upto, "aperture": aperture, "within": within, "using": using}
        reads: dict[str, Callable[[], Reading]] = {}
        for name in names:
            if resistor := self._wiring.resistors.get(name):
                if upto is None:
                    raise BenchError(f"a scan of the resistor {name} needs upto=, in amperes")
                self._router.path(["dmm"], *resistor.between, using=using)
            else:
                self._router.path(["dmm"], name, GROUND, using=using)
            reads[name] = partial(self.amps_through if resistor else self.volts, name, **how)

        def read(name: str) -> Reading:
            before(name)
            return reads[name]()

        return self.in_one_go(lambda: {name: read(name) for name in reads})

    def in_one_go(self, work: Callable[[], Result]) -> Result:
        """Call `work`, and ask the supplies once at its end and not after each of its readings.

        If one has been in its limit, `work` is called again and each reading asks. So it must be
        safe to repeat, and must not call `check`.
        """
        return self._stamper.in_one_go(work)

    def ohms(self, resistor: str) -> Reading:
        """A resistor of the wiring file, with its tolerance as the uncertainty."""
        known = self._wiring.resistors
        if resistor not in known:
            raise BenchError(f"the board has no resistor {resistor!r}; {nearest(resistor, known)}")
        ohms, tolerance = known[resistor].ohms, known[resistor].tolerance_percent / 100
        return Reading(ohms, "Ω", 0).with_error(expanded(ohms * tolerance), ("resistor", resistor))

    def amps_into(self, net: str, *, using: str | None = None) -> Reading:
        """The supply's own coarse reading of what it feeds into `net`.

        Where no supply is on that net, it is that of the DMM or the SMU through which it is fed.
        """
        terminal = self._connect(["supply", AMMETER, "smu"], net, using=using)
        is_a_dmm, name = not terminal.channel, terminal.instrument
        reading: Reading = (self.instrument(name) if is_a_dmm else self._guarded(terminal)).amps()
        if is_a_dmm:
            self._pool.get(name).amps(upto=LOW_BURDEN_AMPS, aperture=QUICK)
        return reading

    def amps_from(self, net: str, *, using: str | None = None) -> Reading:
        """The load's own reading of what it draws from `net`."""
        path = self._router.path(["load"], net, using=using)
        if not self.made(path.link):
            raise BenchError(f"{path.terminal} is not on {net}; call sink first")
        reading: Reading = self._guarded(path.at).amps()
        return reading

    def sense(self, net: str, *, using: str | None = None) -> bool:
        """Whether a logic pin is high, by its GPIO line."""
        return bool(self._guarded(self._connect(WITH_LINES, net, using=using)).sense())

    def capture(
        self,
        windows: Mapping[str, protocols.Window],
        *,
        after: float,
        before: float = 0.0,
        trigger: Edge | None = None,
        stimulus: Callable[[], object] | None = None,
        first: Callable[[], object] | None = None,
        points: int = 20_000,
        averages: int = 1,
        using: str | None = None,
    ) -> "dict[str, Waveform]":
        """Arm the scope on these nets or current probes, fire `stimulus`, and fetch the traces.

        With `averages`, all that is done so many times, and the traces are the mean.
        `first` sets the board up, and must be safe to repeat. A scope with no trigger and no
        stimulus arms meanwhile.
        """
        take = partial(
            self._captures.take,
            windows,
            trigger,
            stimulus,
            first=first,
            before=before,
            after=after,
            points=points,
            averages=averages,
            using=using,
        )
        # One that waits for no event can be taken again.
        return take() if trigger or stimulus else self.in_one_go(take)
