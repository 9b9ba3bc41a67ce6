"""A supply: outputs that settle, fold back at their limit and trip, and the usual commands."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar

from guardband.virtual.circuit import GROUND, Lag, V
from guardband.virtual.scpi.status import ScpiError
from guardband.virtual.scpi.table import Call, Handler, Select
from guardband.virtual.scpi.values import BOOLEAN, Number, whole
from guardband.virtual.twins.accuracy import Accuracy
from guardband.virtual.twins.place import Place
from guardband.virtual.twins.twin import Twin

# Estimates. The capacitor and a bleeder make an unloaded output fall slowly.
_OHMS, _FARADS, _APERTURE = 0.002, 22e-6, 0.04
_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
_OFF, _CONSTANT_CURRENT, _CONSTANT_VOLTAGE, _UNREGULATED = range(4)
_TRIP_BITS = {"OVP": 4, "OCP": 8}


@dataclass(frozen=True)
class Rating:
    volts: float
    amps: float
    default_amps: float
    trip_volts: float
    set_volts: Accuracy
    read_volts: Accuracy
    set_amps: Accuracy
    read_amps: Accuracy
    # To within 0.1 % going up, and 1 % going down with no load.
    rise_seconds: float
    fall_seconds: float


class Output:
    def __init__(self, place: Place, number: int, rating: Rating) -> None:
        self._place, self._number, self.rating = place, number, rating
        circuit = place.circuit
        self.net = place.terminal("supply", number)
        circuit.capacitor(self.net, _FARADS)
        self._setting = Lag(circuit, f"{self.net}.setting", rating.rise_seconds / math.log(1000))
        self._pull = (self._setting.volts - V(self.net)) / _OHMS
        self._bleed = -V(self.net) * _FARADS * math.log(100) / rating.fall_seconds
        self._branch = circuit.branch(GROUND, self.net, self._pull)
        self._over_volts = circuit.comparator(self.net, self._protect, math.inf)
        self._over_amps = circuit.comparator(self._pull, self._protect, math.inf)
        self._ocp_timer = circuit.timer(lambda: self._trip("OCP"))
        self._limit = 0.0
        self.trips: set[str] = set()

    def reset(self, ovp_on: bool) -> None:
        self.enabled, self.volts, self.amps = False, 0.0, self.rating.default_amps
        self.ovp_on, self.ovp_volts = ovp_on, self.rating.trip_volts
        # With no level of its own, the protection trips on reaching the current limit.
        self.ocp_on, self.ocp_seconds = False, 0.05
        self.ocp_amps: float | None = None
        self.clear_trips()

    @property
    def on(self) -> bool:
        return self.enabled and not self.trips

    def clear_trips(self) -> None:
        self.trips.clear()
        self.apply()

    def apply(self) -> None:
        errors, rating = self._place.errors, self.rating
        volts = max(errors.actual((self._number, "set V"), rating.set_volts, self.volts), 0.0)
        self._limit = max(errors.actual((self._number, "set A"), rating.set_amps, self.amps), 1e-4)
        self._setting.follow(volts if self.on else 0.0)
        if self.on:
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
        wanted = self._place.circuit.value(self._pull)
        if wanted > self._limit:
            return _CONSTANT_CURRENT
        return _UNREGULATED if wanted * _OHMS < -0.01 else _CONSTANT_VOLTAGE

    def condition(self) -> int:
        return self.regulation() | sum(_TRIP_BITS[trip] for trip in self.trips)

    def measure_volts(self) -> float:
        volts = self._place.circuit.mean_volts(self.net, *self._integrate())
        return self._place.errors.reading((self._number, "read V"), self.rating.read_volts, volts)

    def measure_amps(self) -> float:
        amps = self._place.circuit.mean_amps(self._branch, *self._integrate())
        return self._place.errors.reading((self._number, "read A"), self.rating.read_amps, amps)

    def _integrate(self) -> tuple[float, float]:
        start = self._place.circuit.now
        self._place.clock.sleep(_APERTURE)
        return start, self._place.circuit.now

    def _protect(self) -> None:
        self._ocp_timer.run_while(self._over_amps.high, self.ocp_seconds)
        if self._over_volts.high and self.on:
            self._trip("OVP")

    def _trip(self, protection: str) -> None:
        self.trips.add(protection)
        self.apply()


class Supply(Twin):
    ratings: ClassVar[tuple[Rating, ...]]
    names: ClassVar[Mapping[str, int]]
    ovp_always_on: ClassVar[bool]

    def __init__(self, place: Place) -> None:
        super().__init__(place)
        self.outputs = [Output(place, n, rating) for n, rating in enumerate(self.ratings, 1)]
        table = self.table
        table.setting("INSTrument:NSELect", whole(1, len(self.outputs)), self.itself, "selected")
        table.on("APPLy", self._apply, 3)
        table.on(
            "STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?",
            lambda call: call.numbered(self.outputs).condition(),
        )
        table.accept("SYSTem:REMote", "SYSTem:LOCal", "SYSTem:BEEPer:IMMediate", "SYSTem:BEEPer")

    def reset(self) -> None:
        self.selected = 1
        for output in self.outputs:
            output.reset(self.ovp_always_on)

    def outputs_on(self) -> list[str]:
        self.place.circuit.settle()
        return [output.net for output in self.outputs if output.on]

    def named(self, call: Call) -> list[Output]:
        """The output that the first parameter names, or else the selected one."""
        if call.get(0, "").upper() in self.names:
            return [self.outputs[self.names[call.parameters.pop(0).upper()] - 1]]
        return [self.outputs[self.selected - 1]]

    def each(self, select: Select, action: Callable[[Output], object]) -> Handler:
        def handler(call: Call) -> list[object]:
            outputs = select(call)
            if call.parameters:
                raise ScpiError(-224)
            return [action(output) for output in outputs]

        return handler

    def add_output_commands(self, source: str, select: Select, measured: Select) -> None:
        """`select` finds the outputs that a setting is for, and `measured` those of a reading."""
        table, volts, amps = self.table, f"{source}VOLTage", f"{source}CURRent"
        table.setting(f"{volts}{_LEVEL}", _volts, select, "volts", Output.apply)
        table.setting(f"{amps}{_LEVEL}", _amps, select, "amps", Output.apply)
        table.setting(f"{volts}:PROTection[:LEVel]", volts_trip, select, "ovp_volts", Output.apply)
        table.setting(f"{volts}:PROTection:STATe", BOOLEAN, select, "ovp_on", Output.apply)
        table.setting(f"{amps}:PROTection:STATe", BOOLEAN, select, "ocp_on", Output.apply)
        table.on(f"{volts}:PROTection:TRIPped?", self.each(select, lambda o: "OVP" in o.trips), 1)
        table.on(f"{amps}:PROTection:TRIPped?", self.each(select, lambda o: "OCP" in o.trips), 1)
        table.on("MEASure[:SCALar][:VOLTage][:DC]?", self.each(measured, Output.measure_volts), 1)
        table.on("MEASure[:SCALar]:CURRent[:DC]?", self.each(measured, Output.measure_amps), 1)

    def add_switch(self, select: Select) -> None:
        def write(output: Output, enabled: bool) -> None:
            output.enabled = enabled
            output.apply()

        self.table.control("OUTPut[:STATe]", BOOLEAN, select, lambda output: output.on, write)

    def _apply(self, call: Call) -> None:
        (output,) = self.named(call)
        call.at_most(2)
        volts = _volts(output).parse(call[0]) if call.parameters else output.volts
        output.amps = _amps(output).parse(call[1]) if call.parameters[1:] else output.amps
        output.volts, self.selected = volts, self.outputs.index(output) + 1
        output.apply()


def _volts(output: Output) -> Number:
    return Number(0, output.rating.volts, 0, "V")


def _amps(output: Output) -> Number:
    return Number(0, output.rating.amps, output.rating.default_amps, "A")


def volts_trip(output: Output) -> Number:
    return Number(0.001, output.rating.trip_volts, output.rating.trip_volts, "V")
