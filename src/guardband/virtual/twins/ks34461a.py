"""Keysight 34461A multimeter. Its siblings are in ks344xx.py."""

import math
from collections import deque
from functools import partial

from guardband.virtual.scpi.status import ScpiError
from guardband.virtual.scpi.table import CommandCall, Select
from guardband.virtual.scpi.values import (
    BOOLEAN,
    TEXT,
    Boolean,
    Choice,
    Number,
    is_keyword,
    one_of,
    whole,
)
from guardband.virtual.twins.dmm import INTEGRATING, NODES, UNITS, DmmTwin
from guardband.virtual.twins.meter import MeterFunction, MeterRange, ohms_ranges
from guardband.virtual.twins.place import Surroundings

# Unconfirmed. The shunts are the burden voltages at full scale.
_VOLTS = (
    MeterRange(0.1, 0.0050, 0.0035), MeterRange(1, 0.0040, 0.0007), MeterRange(10, 0.0035, 0.0005),
    MeterRange(100, 0.0045, 0.0006), MeterRange(1000, 0.0045, 0.0010),
)  # fmt: skip
_AMPS = (
    MeterRange(1e-4, 0.050, 0.025, 110), MeterRange(1e-3, 0.050, 0.006, 110),
    MeterRange(0.01, 0.050, 0.020, 5), MeterRange(0.1, 0.050, 0.005, 5),
    MeterRange(1, 0.100, 0.010, 0.7), MeterRange(3, 0.200, 0.020, 0.67),
)  # fmt: skip
# The open-circuit volts are an estimate.
_OHMS = ohms_ranges(
    (100, 0.010, 0.004, 1e-3, 7), (1e3, 0.010, 0.001, 1e-3, 7), (1e4, 0.010, 0.001, 1e-4, 7),
    (1e5, 0.010, 0.001, 1e-5, 7), (1e6, 0.010, 0.001, 5e-6, 7), (1e7, 0.040, 0.001, 5e-7, 7),
    (1e8, 0.800, 0.010, 5e-7, 7),
)  # fmt: skip
# Resolution as a share of the range, by integration time.
_RESOLUTIONS = {0.02: 100e-6, 0.2: 10e-6, 1.0: 3e-6, 10.0: 1e-6, 100.0: 0.3e-6}
_MEMORY = 10_000


def functions(
    volts: tuple[MeterRange, ...], amps: tuple[MeterRange, ...], ohms: tuple[MeterRange, ...]
) -> dict[str, tuple[MeterRange, ...]]:
    return {
        "VOLT": volts,
        "CURR": amps,
        "VOLT:AC": tuple(MeterRange(top, 0.06, 0.03) for top in (0.1, 1, 10, 100, 750)),
        "CURR:AC": tuple(MeterRange(each.top, 0.10, 0.04, each.shunt) for each in amps),
        "RES": ohms,
        "FRES": ohms,
    }


class Keysight34461A(DmmTwin):
    """The twin of the Keysight 34461A."""

    identity = "Keysight Technologies,34461A,VIRTUAL,A.03.03-03.15-03.03-00.52-04-03"
    options = "0,0,0"
    command_seconds = 0.001
    default_nplc = 10.0
    ranges = functions(_VOLTS, _AMPS, _OHMS)
    # The commands that a sibling does not have, each by a part of its pattern.
    lacks: tuple[str, ...] = ()

    def __init__(self, place: Surroundings) -> None:
        super().__init__(place)
        self._readings: deque[float] = deque(maxlen=_MEMORY)
        # When the next reading starts, how many are triggered, and how many triggers are to come.
        self._next = self._due = self._triggers_left = 0.0
        table, me = self.table, self.itself
        for name in NODES:
            self._add_function(name)
        table.on("[SENSe#:]FUNCtion[:ON]?", lambda _: f'"{self.meter.function.name}"')
        table.on("CONFigure?", self._configuration)
        self.add_impedance("[SENSe#:]VOLTage[:DC]:IMPedance:AUTO")
        table.fixed("[SENSe#:]CURRent[:DC]:TERMinals", one_of((3, 10), 3), 3.0, me)
        table.setting("SAMPle:COUNt", whole(1, 1_000_000, 1), me, "samples")
        table.setting("TRIGger:COUNt", Number(1, 1e6, 1, whole=True, endless=True), me, "triggers")
        table.setting("TRIGger:SOURce", Choice("IMMediate BUS EXTernal"), me, "source")
        table.setting("TRIGger:DELay", Number(0, 3600, 1, "S"), me, "delay")
        table.remember("TRIGger:DELay:AUTO", BOOLEAN, True, me)
        table.remember("TRIGger:SLOPe", Choice("POSitive NEGative"), "NEG", me)
        table.on("INITiate[:IMMediate]", lambda _: self._initiate())
        table.on("ABORt", lambda _: self.device_clear())
        table.on("*TRG", self._bus_trigger)
        table.on("FETCh?", lambda _: self._fetch())
        table.on("READ?", lambda _: self._read())
        table.on("DATA:POINts?", lambda _: len(self._readings))
        table.on("DATA:REMove?", self._remove, 1)
        table.fixed("FORMat[:DATA]", Choice("ASCii REAL"), "ASC", me)
        table.fixed("CALCulate[:STATe]", BOOLEAN, False, me)
        table.remember("DISPlay[:STATe]", BOOLEAN, True, me)
        table.remember("DISPlay:TEXT[:DATA]", TEXT, '""', me)
        table.accept("DISPlay:TEXT:CLEar", "SYSTem:BEEPer[:IMMediate]", "SYSTem:LOCal")
        table.remove(*self.lacks)

    def add_impedance(self, pattern: str) -> None:
        self.table.setting(
            pattern, BOOLEAN, lambda _: [self.meter], "high_impedance", lambda m: m.connect()
        )

    def add_autozero(self, pattern: str, select: Select) -> None:
        """ONCE takes a zero now, and leaves it off: 34970A User's Guide, page 105."""

        def write(call: CommandCall) -> None:
            (function,) = select(call)
            function.autozero = Boolean(once=True).parse(call[0])
            if is_keyword(call[0], "ONCE") and function is self.meter.function:
                self.meter.zero()

        self.table.on(pattern, write, 1)
        self.table.on(f"{pattern}?", lambda call: select(call)[0].autozero)

    def before_reading(self) -> None:
        """A sibling may refuse here."""

    def reset(self) -> None:
        super().reset()
        self._rest_trigger()

    def use(self, function: MeterFunction) -> None:
        self.device_clear()
        self._readings.clear()
        super().use(function)

    def device_clear(self) -> None:
        self._due = self._triggers_left = 0

    def busy_until(self) -> float:
        if self._triggers_left:
            return math.inf
        return self._next + self._due * (self.delay + self.meter.seconds) if self._due else 0.0

    def catch_up(self) -> None:
        if not self._due:
            return
        each = self.delay + self.meter.seconds
        done = int(min(self._due, (self.clock.now() - self._next) / each + 1e-6))
        for index in range(max(0, done - _MEMORY), done):
            self._readings.append(self.meter.reading(self._next + index * each + self.delay))
        self._next += done * each
        self._due -= done

    def _add_function(self, name: str) -> None:
        table, node, function = self.table, f"[SENSe#:]{NODES[name]}", self.selecting(name)
        # CONF and MEAS take VOLTage as read.
        short = NODES[name].replace("VOLTage", "[VOLTage]")
        table.on(f"CONFigure[:SCALar]:{short}", partial(self._configure, name), 2)
        table.on(f"MEASure[:SCALar]:{short}?", partial(self._measure, name), 2)
        table.setting(f"{node}:NULL[:STATe]", BOOLEAN, function, "null_on")
        table.setting(f"{node}:NULL:VALue", Number(-1.2e8, 1.2e8, 0), function, "null")
        if name not in INTEGRATING:
            table.remember(f"{node}:BANDwidth", one_of((3, 20, 200), 20, "HZ"), 20.0, function)
            return
        table.setting(f"{node}:NPLCycles", one_of(list(_RESOLUTIONS), 10), function, "nplc")
        self.add_autozero(f"{node}:ZERO:AUTO", function)
        table.control(f"{node}:RESolution", _resolutions, function, _resolution, _set_resolution)

    def _rest_trigger(self) -> None:
        self.device_clear()
        self._readings.clear()
        self.samples, self.triggers, self.source, self.delay = 1, 1.0, "IMM", 0.0

    def _configure(self, name: str, call: CommandCall) -> None:
        function, wanted = self.meter.functions[name], call.get(0, "DEF")
        tops = one_of([each.top for each in function.ranges], None, UNITS[name])
        auto = is_keyword(wanted, "AUTO") or is_keyword(wanted, "DEFault")
        top = None if auto else tops.parse(wanted)
        function.reset(self.default_nplc)
        self.meter.high_impedance = False
        if top:
            self.meter.fix_range(function, top)
        _set_resolution(function, _resolutions(function).parse(call.get(1, "DEF")))
        function.autozero = function.nplc >= 1
        self._rest_trigger()
        self.use(function)

    def _measure(self, name: str, call: CommandCall) -> list[float]:
        self._configure(name, call)
        return self._read()

    def _configuration(self, call: CommandCall) -> str:
        function = self.meter.function
        return f'"{function.name} {self.show([function.range.top, _resolution(function)])}"'

    def _initiate(self) -> None:
        if self._due or self._triggers_left:
            raise ScpiError(-213)
        self._readings.clear()
        self.meter.prepare()
        if self.meter.function.name in INTEGRATING and not self.meter.function.autozero:
            # A change of function, range or integration time takes a new zero (the same page).
            self.meter.zero(again=False)
        self._next = self.clock.now()
        if self.source == "IMM":
            self._due = self.samples * self.triggers
        else:
            self._triggers_left = self.triggers

    def _bus_trigger(self, call: CommandCall) -> None:
        if self.source != "BUS" or not self._triggers_left:
            raise ScpiError(-211)
        self._next = self._next if self._due else self.clock.now()
        self._triggers_left -= 1
        self._due += self.samples

    def _read(self) -> list[float]:
        self.before_reading()
        if self.source == "BUS":
            raise ScpiError(-214)
        # A READ? that is waiting for an external trigger comes here again.
        if self.busy_until() < math.inf:
            self._initiate()
        return self._fetch()

    def _fetch(self) -> list[float]:
        self.finish()
        if not self._readings:
            raise ScpiError(-230)
        return list(self._readings)

    def _remove(self, call: CommandCall) -> list[float]:
        count = int(whole(1, len(self._readings)).parse(call[0]))
        return [self._readings.popleft() for _ in range(count)]


def _resolutions(function: MeterFunction) -> Number:
    top = function.range.top
    return Number(0.3e-6 * top, top, 1e-6 * top, UNITS[function.name])


def _resolution(function: MeterFunction) -> float:
    return _RESOLUTIONS[function.nplc] * function.range.top


def _set_resolution(function: MeterFunction, wanted: float) -> None:
    share = wanted / function.range.top * (1 + 1e-9)
    function.nplc = next(nplc for nplc, each in _RESOLUTIONS.items() if each <= share)
