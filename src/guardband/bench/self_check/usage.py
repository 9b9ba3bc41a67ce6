"""What a test's readings have relied on, and what they have shown by themselves."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.misplaced import Lookalikes
from guardband.bench.self_check.paths import Path
from guardband.bench.self_check.unacknowledged import Unacknowledged
from guardband.errors import NoAcknowledge
from guardband.instruments.protocols import Window
from guardband.measure.reading import Reading

if TYPE_CHECKING:
    from guardband.measure.traces.waveform import Waveform

# An open input reads its bias current, at most 50 pA, in its own 10 MΩ.
BIAS_VOLTS = 0.6e-3
# With only LO open, 10 GΩ of isolation lets a thousandth of the net's level through.
CLEAR_VOLTS = 0.05
# 10 MΩ and the meter, a card and their cables: what an open input holds fades this slowly.
FADE_SECONDS = 6e-3
# A scope's own offset and noise are below this, which a narrow window would take for a signal.
_SCOPE_VOLTS = 5e-3
# What an SMU's cable and relays may leak.
LEAK_AMPS = 1e-9

# The level of each source that is on.
Stimulus = frozenset[tuple[str, float]]
# An adapter, and an address on its bus.
Target = tuple[str, int]


class Claim(IntEnum):
    """What a result says, from the least proof that it needs to the most."""

    PASS = 0
    # A pass that 0 V would give too, and one that no current would.
    LOW_VOLTAGE = 1
    LOW_CURRENT = 2
    FAIL = 3


class Strength(IntEnum):
    """How far a reading is from what an open lead gives."""

    NOTHING = 0
    FAINT = 1
    CLEAR = 2


def above_zero(reading: Reading, floor: float = 0.0) -> bool:
    """Whether it shows anything. An overload does."""
    return not reading.valid or abs(reading.value) > floor + 1.5 * (reading.uncertainty or 0.0)


def follows(seen: float, level: float, amps: float = 0.0) -> bool:
    """Whether a net is at its source's level, less the drop in up to 1 Ω of leads."""
    return abs(seen - level) <= 0.05 + 0.03 * abs(level) + abs(amps)


def shows_signal(trace: "Waveform", window: Window, attenuation: float) -> bool:
    """Whether a trace is beyond the offset and the noise of a probe on nothing."""
    height, least, volts = window.high - window.low, _SCOPE_VOLTS * attenuation, trace.volts
    centred = abs(volts.mean()) <= max(height / 20, least)
    return not (centred and volts.max() - volts.min() <= max(height / 6, least))


class Usage:
    """The paths that a test has used, and how far each is proved."""

    def __init__(self, access: BenchAccess) -> None:
        self._access = access
        # Of the whole run: the paths that have been seen to work, and when the DMM saw a level.
        self.shown: set[Path] = set()
        self.levels: set[tuple[Path, Stimulus]] = set()
        # The DMM's paths whose proof is put off. The next level that one reads will do.
        self.owed: set[Path] = set()
        # For each I2C adapter: the address that last answered, and one that has not since.
        self.answered: dict[str, int] = {}
        self.unanswered: dict[str, int] = {}
        self.unacknowledged = Unacknowledged(access)
        self._last_volts: dict[str, float] = {}
        self.lookalikes = Lookalikes(access)
        self.begin_test()

    def begin_test(self) -> None:
        # The meters' paths that have been read since they were proved, and their last reading.
        self.meters: dict[Path, Strength] = {}
        # The sources that gave a level for those readings, for the last, and for a silent one.
        self.sources: dict[Path, None] = {}
        self.last_sources: list[Path] = []
        self.behind_silence: set[Path] = set()
        # The supplies whose own current that silent reading may have been.
        self.feeding_nothing: set[Path] = set()
        # Those sources that have been seen to work since the last reading, or by it.
        self.working: set[Path] = set()
        # The path that each DMM has read last.
        self.latest: dict[str, Path] = {}
        # The DMM's paths whose last reading was that of a chip with no power.
        self.silent: set[Path] = set()
        self.windows: dict[Path, Window] = {}
        # The SMU's paths on which it has read nothing, and those that no other source holds.
        self.no_current: set[Path] = set()
        self.isolated: set[Path] = set()
        # The loads of which some reading has not asked what they draw.
        self.unwatched: set[str] = set()
        self.unanswered = {}
        self.any_reading = False
        # The links that were made, for each reading.
        self.routings: set[frozenset[str]] = set()
        self.lookalikes.like_a_supply.clear()
        self.lookalikes.repeated = None

    def of_this_test(self) -> "Usage":
        """A copy, which later readings do not change."""
        kept = Usage(self._access)
        kept.take_over(self)
        return kept

    def take_over(self, other: "Usage") -> None:
        """Go on as if this test had taken the other's readings. Their proofs are due again."""
        self.meters |= other.meters
        self.sources |= other.sources
        self.last_sources += [x for x in other.last_sources if x not in self.last_sources]
        self.behind_silence |= other.behind_silence
        self.feeding_nothing |= other.feeding_nothing
        self.latest |= other.latest
        self.silent |= other.silent
        self.windows |= other.windows
        self.no_current |= other.no_current
        self.unwatched |= other.unwatched
        self.routings |= other.routings
        self.lookalikes.like_a_supply |= other.lookalikes.like_a_supply
        self.lookalikes.repeated = self.lookalikes.repeated or other.lookalikes.repeated
        self.unanswered = other.unanswered | self.unanswered
        self.any_reading |= other.any_reading

    def stimulus(self) -> Stimulus:
        return frozenset((x.terminal, self._access.level(x)) for x in self._access.live())

    def displaced(self, path: Path) -> list[Path]:
        """The sources that are on or low, and that an open relay keeps off this path's net."""
        access = self._access
        return [
            other
            for terminal in {**access.interlock.live, **dict.fromkeys(access.pool.driven_lines)}
            for other in access.paths.of(terminal)
            if other.net == path.net and other.link not in access.interlock.closed
            if terminal != path.terminal and other.at.kind.source
        ]

    def reading(self, terminals: Collection[str], value: Reading, began: float) -> None:
        self.note_sources()
        path = next(filter(None, map(self._access.made, terminals)), None)
        if path is None or value.unit not in ("V", "A"):
            return
        if path.is_voltmeter:
            self._note_volts(path, value, began)
            self.lookalikes.note(path, value, self.stimulus())
        elif path.is_ammeter:
            self._note_meter(path, Strength.CLEAR * above_zero(value), not above_zero(value))
        elif value.unit == "A" and above_zero(value, LEAK_AMPS):
            self.shown.add(path)
            # A supply's current may all go one way, past a relay that is stuck open.
            self.working.update([path] if path.kind != "supply" else [])
        elif value.unit == "A" and path.kind == "smu":
            self.no_current.add(path)
            self.working.discard(path)
            self.sources[path] = None

    def traces(self, traces: "Mapping[str, tuple[Window, Waveform]]") -> None:
        self.note_sources()
        for terminal, (window, trace) in traces.items():
            if path := self._access.made(terminal):
                self.windows[path] = window
                seen = shows_signal(trace, window, self._access.wiring.probe(terminal))
                self._note_meter(path, Strength.CLEAR * seen)

    def sensed(self, terminal: str, high: bool) -> None:
        """A GPIO line on nothing floats high."""
        self.note_sources()
        if path := self._access.made(terminal):
            self._note_meter(path, Strength.FAINT if high else Strength.CLEAR)

    def transfer(self, target: Target, answered: bool) -> None:
        self.note_sources()
        adapter, address = target
        (self.answered if answered else self.unanswered)[adapter] = address
        if answered:
            self.unanswered.pop(adapter, None)

    def used_unacknowledged(self, terminal: str) -> None:
        self.note_sources()
        self.unacknowledged.due.add(terminal)

    @contextmanager
    def transferring(self, address: Target) -> Iterator[None]:
        try:
            yield
        except NoAcknowledge:
            self.transfer(address, False)
            raise
        self.transfer(address, True)

    def note_sources(self) -> None:
        """A result rests on the sources and the links as they are now."""
        self.any_reading = True
        self.routings.add(frozenset(self._access.interlock.closed))
        self.lookalikes.repeated = None
        self.last_sources = [path for path in self._access.live() if self._drives(path)]
        self.working.difference_update(self.last_sources)
        self.sources.update(dict.fromkeys(self.last_sources))

    def _drives(self, path: Path) -> bool:
        span = self._access.interlock.spans.get(path.terminal)
        return span is None or max(map(abs, span)) > 2 * CLEAR_VOLTS

    def _note_meter(self, path: Path, strength: int, silent: bool = False) -> None:
        self.meters[path] = Strength(strength)
        if strength == Strength.CLEAR:
            self.shown.add(path)
            self.owed.discard(path)
        if path.kind == "dmm":
            self.latest[path.instrument] = path
            (self.silent.add if silent else self.silent.discard)(path)
            self.behind_silence.update(self.last_sources if silent else ())
            supplies = (x for x in self.last_sources if silent and x.kind == "supply")
            self.feeding_nothing.update(x for x in supplies if self._may_read_the_feed(path, x))

    def _may_read_the_feed(self, meter: Path, supply: Path) -> bool:
        """A sense resistor beyond the chip has its true current, whatever holds the rail."""
        paths, socket = self._access.paths, self._access.wiring.socket
        if not (socket and paths.shunt(meter)):
            return True
        nets = paths.joined(meter.net, self._access.interlock.closed)
        return supply.net in nets or socket.supply in nets

    def _note_volts(self, path: Path, value: Reading, began: float) -> None:
        access, held = self._access, 0.0
        if path != self.latest.get(path.instrument):
            # Behind a relay that has not closed, the input still shows the net before.
            before = self._last_volts.get(path.instrument, 0.0)
            held = before * math.exp((access.router.broke_at - began) / FADE_SECONDS)
        self._last_volts[path.instrument] = abs(value.value) if value.valid else 0.0
        holders = [x for x in access.live() if x.net == path.place and x.at.kind.source]
        holders = [x for x in holders if value.valid and follows(value.value, access.level(x))]
        held = 0.0 if holders else held
        strength = above_zero(value, BIAS_VOLTS + held) + above_zero(value, CLEAR_VOLTS + held)
        # What a test current has left on a capacitor is no sign of power.
        least = max(CLEAR_VOLTS, 1.1 * access.charged.get(path.net, 0.0))
        least = BIAS_VOLTS if access.paths.shunt(path) else least
        self._note_meter(path, strength, not (holders or above_zero(value, least)))
        if not (value.valid and above_zero(value, least + held)):
            return
        self.shown.update([path, *holders])
        self.working.update(holders)
        self.levels.add((path, self.stimulus()))
        for source in holders:
            if not any(follows(value.value, access.level(x)) for x in self.displaced(source)):
                self.isolated.add(source)
