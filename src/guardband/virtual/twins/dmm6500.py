"""Keithley DMM6500 multimeter, in its SCPI language and with no scanner card."""

from functools import partial

from guardband.virtual.scpi.status import ScpiError
from guardband.virtual.scpi.table import CommandCall
from guardband.virtual.scpi.values import BOOLEAN, NOT_A_NUMBER, Choice, Number, one_of, whole
from guardband.virtual.twins import keithley
from guardband.virtual.twins.dmm import INTEGRATING, NODES, DmmTwin
from guardband.virtual.twins.meter import MeterFunction, MeterRange, ohms_ranges
from guardband.virtual.twins.place import Surroundings

# Unconfirmed, but for the 10 V range.
_VOLTS = (
    MeterRange(0.1, 0.0030, 0.0035), MeterRange(1, 0.0025, 0.0006), MeterRange(10, 0.0025, 0.0005),
    MeterRange(100, 0.0040, 0.0006), MeterRange(1000, 0.0040, 0.0006),
)  # fmt: skip
# The shunts are the burden voltages at full scale.
_AMPS = (
    MeterRange(1e-5, 0.045, 0.005, 13e3), MeterRange(1e-4, 0.045, 0.005, 1400),
    MeterRange(1e-3, 0.045, 0.005, 170), MeterRange(0.01, 0.020, 0.005, 17),
    MeterRange(0.1, 0.020, 0.005, 2), MeterRange(1, 0.040, 0.005, 0.75),
    MeterRange(3, 0.050, 0.004, 0.57),
)  # fmt: skip
# Data sheet, page 9.
_OHMS = ohms_ranges(
    (1, 0.0085, 0.02, 1e-2, 12.5), (10, 0.0085, 0.002, 1e-2, 12.5), (100, 0.0085, 0.002, 1e-3, 9.2),
    (1e3, 0.0075, 0.0006, 1e-3, 9.2), (1e4, 0.0075, 0.0006, 1e-4, 12.7),
    (1e5, 0.0075, 0.001, 1e-5, 12.5), (1e6, 0.01, 0.0006, 1e-5, 12.5),
    (1e7, 0.04, 0.001, 7e-7, 7.1), (1e8, 0.2, 0.003, 7e-7, 7.1),
)  # fmt: skip


class DMM6500(DmmTwin):
    """The twin of the DMM6500."""

    identity = "KEITHLEY INSTRUMENTS,MODEL DMM6500,VIRTUAL,1.7.12b"
    stops_at_any_error = True
    command_seconds = 0.001
    real_format = ".6E"
    whole_format = "d"
    default_nplc = 1.0
    ranges = {  # noqa: RUF012
        "VOLT": _VOLTS,
        "CURR": _AMPS,
        "VOLT:AC": tuple(MeterRange(top, 0.06, 0.03) for top in (0.1, 1, 10, 100, 750)),
        "CURR:AC": tuple(MeterRange(each.top, 0.10, 0.04, each.shunt) for each in _AMPS[1:]),
        "RES": _OHMS[1:],
        "FRES": _OHMS,
    }

    def __init__(self, place: Surroundings) -> None:
        super().__init__(place)
        self._shared = keithley.Touchscreen(self, self._measure)
        for name in NODES:
            self._add_function(name)
        self.table.on("[SENSe#:]FUNCtion[:ON]?", self._function)
        self.table.on("[SENSe#:]AZERo:ONCE", lambda _: self.meter.zero())
        self.table.control(
            "[SENSe#:]VOLTage[:DC]:INPutimpedance",
            Choice("MOHM10 AUTO"),
            self.itself,
            lambda _: "AUTO" if self.meter.high_impedance else "MOHM10",
            lambda _, choice: self._set_impedance(choice),
        )

    def reset(self) -> None:
        super().reset()
        self._shared.reset()

    def describe(self, error: ScpiError | None) -> str:
        return keithley.describe(error)

    def _add_function(self, name: str) -> None:
        table, node, function = self.table, f"[SENSe#:]{NODES[name]}", self.selecting(name)
        table.on(f"MEASure:{NODES[name]}?", partial(self._measure_as, name), 5)
        table.setting(f"{node}:RELative", Number(-1e8, 1e8, 0), function, "null")
        table.setting(f"{node}:RELative:STATe", BOOLEAN, function, "null_on")
        table.on(f"{node}:RELative:ACQuire", partial(self._acquire_null, name))
        table.setting(f"{node}:AVERage[:STATe]", BOOLEAN, function, "averaging")
        table.setting(f"{node}:AVERage:COUNt", whole(1, 100, 10), function, "averages")
        table.remember(f"{node}:AVERage:TCONtrol", Choice("REPeat MOVing"), "REP", function)
        table.remember(f"DISPlay:{NODES[name]}:DIGits", whole(3, 6, 6), 6, function)
        if name not in INTEGRATING:
            table.remember(f"{node}:DETector:BANDwidth", one_of((3, 30, 300), 3), 3.0, function)
            return
        hertz = self.place.mains_hz
        cycles = Number(0.0005, 15 if hertz == 60 else 12, 1)
        table.setting(f"{node}:NPLCycles", cycles, function, "nplc")
        table.control(
            f"{node}:APERture",
            Number(cycles.low / hertz, cycles.high / hertz, 1 / hertz, "S"),
            function,
            lambda function: function.nplc / hertz,
            lambda function, seconds: setattr(function, "nplc", seconds * hertz),
        )
        table.setting(f"{node}:AZERo[:STATe]", BOOLEAN, function, "autozero")
        table.remember(f"{node}:LINE:SYNC", BOOLEAN, False, function)

    def _function(self, call: CommandCall) -> str:
        name = self.meter.function.name
        return f"{name}:DC" if name in ("VOLT", "CURR") else name

    def _set_impedance(self, choice: str) -> None:
        self.meter.high_impedance = choice == "AUTO"
        self.meter.connect()

    def _measure(self) -> keithley.Stored:
        self.meter.prepare()
        start = self.clock.now()
        self.clock.sleep(self.meter.seconds)
        return keithley.Stored(self.meter.reading(start), NOT_A_NUMBER, start)

    def _measure_as(self, name: str, call: CommandCall) -> list[float]:
        self.use(self.meter.functions[name])
        return self._shared.read(call)

    def _acquire_null(self, name: str, call: CommandCall) -> None:
        function: MeterFunction = self.meter.functions[name]
        self.use(function)
        function.null = 0.0
        function.null = Number(-1e8, 1e8).parse(self.show(self._measure().reading))


class DAQ6510(DMM6500):
    """Its front terminals, which are taken to be a DMM6500's."""

    identity = "KEITHLEY INSTRUMENTS,MODEL DAQ6510,VIRTUAL,1.7.12b"
