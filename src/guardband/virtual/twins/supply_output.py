"""One output of a supply: it settles, folds back at its limit and trips."""

import math
from dataclasses import dataclass

from guardband.virtual.circuit import GROUND, Lag, V
from guardband.virtual.twins.accuracy import TwinAccuracy
from guardband.virtual.twins.latch import Latch
from guardband.virtual.twins.place import Surroundings
from guardband.virtual.twins.sense_input import sense_input

# Estimates. The capacitor and a bleeder make an unloaded output fall slowly.
_OHMS, _FARADS, _APERTURE = 0.002, 22e-6, 0.04
# Estimates: the resistor that stands in for an open sense lead, and the most that it makes up.
_SENSE_OHMS, _MOST_DROP = 1e4, 2.0
_OFF, _CONSTANT_CURRENT, _CONSTANT_VOLTAGE, _UNREGULATED = range(4)
_TRIP_BITS = {"OVP": 4, "OCP": 8}


@dataclass(frozen=True)
class Rating:
    """What the data sheet gives for one output."""

    # Negative for a negative output.
    volts: float
    amps: float
    default_amps: float
    trip_volts: float
    set_volts: TwinAccuracy
    read_volts: TwinAccuracy
    set_amps: TwinAccuracy
    read_amps: TwinAccuracy
    # To within 0.1 % going up, and 1 % going down with no load.
    rise_seconds: float
    fall_seconds: float
    # Where its meters run by themselves: from one reading to the next.
    refresh_seconds: float = 0.0


class SupplyOutput:
    """One output of a supply."""

    def __init__(self, place: Surroundings, number: int, rating: Rating) -> None:
        self._place, self._number, self.rating = place, number, rating
        circuit = place.circuit
        self.net = place.terminal(number)
        circuit.capacitor(self.net, _FARADS)
        self._setting = Lag(circuit, f"{self.net}.setting", rating.rise_seconds / math.log(1000))
        # A negative output is the mirror image of a positive one.
        size = V(self.net) if rating.volts > 0 else -V(self.net)
        ends = (GROUND, self.net) if rating.volts > 0 else (self.net, GROUND)
        self._pull = (self._setting.volts - size) / _OHMS
        self._sense_net = sense_input(place, number, _SENSE_OHMS, to_output=True)
        sensed = V(self._sense_net) if rating.volts > 0 else -V(self._sense_net)
        self._remote_pull = (self._setting.volts - sensed) / _OHMS
        self.sense = "INT"
        self._bleed = -size * _FARADS * math.log(100) / rating.fall_seconds
        self._branch = circuit.branch(*ends, self._pull)
        self._over_volts = circuit.comparator(size, self._protect, math.inf)
        self._over_amps = circuit.comparator(self._pull, self._protect, math.inf)
        self._ocp_timer = circuit.timer(lambda: self._trip("OCP"))
        self._limit = 0.0
        self.trips: set[str] = set()
        self.enabled = False
        # The event register and its enable mask, which *RST leaves alone.
        self._events = self.enabled_events = 0
        # The summary of those two, and its bit in the instrument's register, set as it rises.
        self._summary = self._summary_rose = False
        self._latches = {
            _CONSTANT_CURRENT: Latch(circuit, self.net, lambda: self._in_force() == 1),
            _CONSTANT_VOLTAGE: Latch(circuit, self.net, lambda: self._in_force() == 0),
        }

    def reset(self, ovp_on: bool) -> None:
        self.enabled, self.volts, self.amps = False, 0.0, self.rating.default_amps
        self.sense = "INT"
        self.ovp_on, self.ovp_volts = ovp_on, self.rating.trip_volts
        # With no level of its own, the protection trips on reaching the current limit.
        self.ocp_on, self.ocp_seconds = False, 0.05
        self.ocp_amps: float | None = None
        self.clear_trips()

    @property
    def on(self) -> bool:
        return self.enabled and not self.trips

    @property
    def _remote(self) -> bool:
        return self.sense == "EXT" and self._sense_net != self.net

    def clear_trips(self) -> None:
        self.trips.clear()
        self.apply()

    def apply(self) -> None:
        errors, rating = self._place.errors, self.rating
        volts = max(errors.actual((self._number, "set V"), rating.set_volts, abs(self.volts)), 0.0)
        self._limit = max(errors.actual((self._number, "set A"), rating.set_amps, self.amps), 1e-4)
        self._setting.follow(volts if self.on else 0.0)
        if self.on and self._remote:
            most = self._pull + _MOST_DROP / _OHMS
            self._branch.set(self._remote_pull, self._limit, most, floors=[self._bleed])
        elif self.on:
            self._branch.set(self._pull, self._limit, floors=[self._bleed])
        else:
            self._branch.set(self._bleed)
        trips_at = self._limit if self.ocp_amps is None else self.ocp_amps
        watches_amps = self.on and self.ocp_on and trips_at <= self._limit
        self._over_amps.set(trips_at if watches_amps else math.inf)
        self._over_volts.set(self.ovp_volts if self.on and self.ovp_on else math.inf)

    def regulation(self) -> int:
        if not self.on:
            return _OFF
        if self._remote and self._branch.in_force == 2:
            return _UNREGULATED
        wanted = self._place.circuit.evaluate(self._remote_pull if self._remote else self._pull)
        if wanted > self._limit:
            return _CONSTANT_CURRENT
        return _UNREGULATED if wanted * _OHMS < -0.01 else _CONSTANT_VOLTAGE

    def condition(self) -> int:
        return self.regulation() | sum(_TRIP_BITS[trip] for trip in self.trips)

    def events(self) -> int:
        """The bits of `condition` that have come on since the last call."""
        self._gather_events()
        events, self._events, self._summary = self._events, 0, False
        return events

    def take_summary(self) -> bool:
        """An enabled event sets it, but not while an earlier one is still unread."""
        self._gather_events()
        rose, self._summary_rose = self._summary_rose, False
        return rose

    def _gather_events(self) -> None:
        self._events |= sum(bit for bit, latch in self._latches.items() if latch.take())
        was, self._summary = self._summary, bool(self._events & self.enabled_events)
        self._summary_rose |= self._summary and not was

    def measure_volts(self) -> float:
        net = self._sense_net if self._remote else self.net
        volts = self._place.past.mean_volts(net, *self._aperture())
        return self._place.errors.reading((self._number, "read V"), self.rating.read_volts, volts)

    def measure_amps(self) -> float:
        amps = self._place.past.mean_amps(self._branch, *self._aperture())
        return self._place.errors.reading((self._number, "read A"), self.rating.read_amps, amps)

    def _aperture(self) -> tuple[float, float]:
        """When the reading that it gives now was taken."""
        if not (period := self.rating.refresh_seconds):
            return self._place.aperture(_APERTURE)
        end = self._place.circuit.now // period * period
        return max(end - _APERTURE, 0.0), end

    def _in_force(self) -> int | None:
        return self._branch.in_force if self.on else None

    def _protect(self) -> None:
        self._ocp_timer.run_while(self._over_amps.high, self.ocp_seconds)
        if self._over_volts.high and self.on:
            self._trip("OVP")

    def _trip(self, protection: str) -> None:
        self.trips.add(protection)
        self._events |= _TRIP_BITS[protection]
        self.apply()
