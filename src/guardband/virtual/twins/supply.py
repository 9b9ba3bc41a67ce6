"""The commands that supplies share."""

from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar

from guardband.virtual.scpi.status import ScpiError
from guardband.virtual.scpi.table import CommandCall, Select
from guardband.virtual.scpi.values import BOOLEAN, Choice, Kind, Number, whole
from guardband.virtual.twins.place import Surroundings
from guardband.virtual.twins.supply_output import Rating, SupplyOutput
from guardband.virtual.twins.twin import Twin

_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"


class SupplyTwin(Twin):
    """The base of the supplies' twins."""

    ratings: ClassVar[tuple[Rating, ...]]
    names: ClassVar[Mapping[str, int]]
    ovp_always_on: ClassVar[bool]

    def __init__(self, place: Surroundings) -> None:
        super().__init__(place)
        self.outputs = [SupplyOutput(place, n, rating) for n, rating in enumerate(self.ratings, 1)]
        table = self.table
        table.setting("INSTrument:NSELect", whole(1, len(self.outputs)), self.itself, "selected")
        table.on("APPLy", self._apply, 3)
        table.on(
            "STATus:QUEStionable:INSTrument:ISUMmary#:CONDition?",
            lambda call: call.numbered(self.outputs).condition(),
        )
        table.on(
            "STATus:QUEStionable:INSTrument:ISUMmary#[:EVENt]?",
            lambda call: call.numbered(self.outputs).events(),
        )
        # DP800 Programming Guide, 2-101 to 2-103; E364xA User's and Service Guide, page 121.
        table.setting(
            "STATus:QUEStionable:INSTrument:ISUMmary#:ENABle",
            whole(0, 65535),
            lambda call: [call.numbered(self.outputs)],
            "enabled_events",
        )
        table.on("STATus:QUEStionable:INSTrument[:EVENt]?", lambda _: self._summaries())
        table.accept("SYSTem:REMote", "SYSTem:LOCal", "SYSTem:BEEPer:IMMediate", "SYSTem:BEEPer")

    def reset(self) -> None:
        self.selected = 1
        for output in self.outputs:
            output.reset(self.ovp_always_on)

    def clear_status(self) -> None:
        super().clear_status()
        for output in self.outputs:
            output.events()
        self._summaries()

    def _summaries(self) -> int:
        return sum(output.take_summary() << n for n, output in enumerate(self.outputs, 1))

    def outputs_on(self) -> list[str]:
        self.place.circuit.settle()
        return [output.net for output in self.outputs if output.on]

    def named(self, call: CommandCall) -> list[SupplyOutput]:
        """The output that the first parameter names, or else the selected one."""
        if call.get(0, "").upper() in self.names:
            return [self.outputs[self.names[call.parameters.pop(0).upper()] - 1]]
        return [self.outputs[self.selected - 1]]

    def add_setting(
        self, pattern: str, kind: Kind | Callable[[SupplyOutput], Kind], select: Select, name: str
    ) -> None:
        """A setting of an output, which acts at once."""
        self.table.setting(pattern, kind, select, name, SupplyOutput.apply)

    def add_action(
        self, pattern: str, select: Select, action: Callable[[SupplyOutput], object]
    ) -> None:
        """A command or query that takes no value, for each output that `select` finds."""

        def handler(call: CommandCall) -> list[object]:
            outputs = select(call)
            if call.parameters:
                raise ScpiError(-224)
            return [action(output) for output in outputs]

        self.table.on(pattern, handler, 1)

    def add_output_commands(self, source: str, select: Select, measured: Select) -> None:
        """`select` finds the outputs that a setting is for, and `measured` those of a reading."""
        volts, amps = f"{source}VOLTage", f"{source}CURRent"
        self.add_setting(f"{volts}{_LEVEL}", _volts, select, "volts")
        self.add_setting(f"{amps}{_LEVEL}", _amps, select, "amps")
        self.add_setting(f"{volts}:PROTection[:LEVel]", volts_trip, select, "ovp_volts")
        self.add_setting(f"{volts}:PROTection:STATe", BOOLEAN, select, "ovp_on")
        self.add_setting(f"{amps}:PROTection:STATe", BOOLEAN, select, "ocp_on")
        self.add_action(f"{volts}:PROTection:TRIPped?", select, lambda o: "OVP" in o.trips)
        self.add_action(f"{amps}:PROTection:TRIPped?", select, lambda o: "OCP" in o.trips)
        self.add_action("MEASure[:SCALar][:VOLTage][:DC]?", measured, SupplyOutput.measure_volts)
        self.add_action("MEASure[:SCALar]:CURRent[:DC]?", measured, SupplyOutput.measure_amps)

    def add_selection(self, pattern: str, labels: Sequence[str]) -> None:
        """Select an output by any of its names. The query gives its label."""
        self.table.control(
            pattern,
            Choice(" ".join(self.names)),
            self.itself,
            lambda _: labels[self.selected - 1],
            lambda _, name: setattr(self, "selected", self.names[name]),
        )

    def add_switch(self, select: Select) -> None:
        def write(output: SupplyOutput, enabled: bool) -> None:
            output.enabled = enabled
            output.apply()

        self.table.control("OUTPut[:STATe]", BOOLEAN, select, lambda output: output.on, write)

    def _apply(self, call: CommandCall) -> None:
        (output,) = self.named(call)
        call.at_most(2)
        volts = _volts(output).parse(call[0]) if call.parameters else output.volts
        output.amps = _amps(output).parse(call[1]) if call.parameters[1:] else output.amps
        output.volts, self.selected = volts, self.outputs.index(output) + 1
        output.apply()


def _volts(output: SupplyOutput) -> Number:
    return Number(min(0, output.rating.volts), max(0, output.rating.volts), 0, "V")


def _amps(output: SupplyOutput) -> Number:
    return Number(0, output.rating.amps, output.rating.default_amps, "A")


def volts_trip(output: SupplyOutput) -> Number:
    return Number(0.001, output.rating.trip_volts, output.rating.trip_volts, "V")
