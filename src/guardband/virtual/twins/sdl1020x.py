"""Siglent SDL1020X-E electronic load."""

from guardband.virtual.scpi.values import BOOLEAN, Choice, Number, one_of, short_form, whole
from guardband.virtual.twins.load import MODES, Load
from guardband.virtual.twins.place import Place

_NAMES = {short_form(mode): mode.upper() for mode in (*MODES, "LED")}


class SDL1020X(Load):
    identity = "Siglent Technologies,SDL1020X-E,VIRTUAL,1.1.1.22"
    command_seconds = 0.01
    amp_ranges = (5.0, 30.0)
    volt_ranges = (36.0, 150.0)
    ohm_bounds = (0.03, 1e4)

    def __init__(self, place: Place) -> None:
        super().__init__(place)
        table, me = self.table, self.itself
        self.add_function(Choice(" ".join((*MODES, "LED"))), _NAMES)
        for name in (*MODES, "LED"):
            mode = self.selecting(name)
            table.setting(
                f"[SOURce:]{name}:IRANGe", one_of((5, 30), 30, "A"), mode, "amps", self.rerange
            )
            table.setting(
                f"[SOURce:]{name}:VRANGe", one_of((36, 150), 150, "V"), mode, "volts", self.rerange
            )
        led = self.selecting("LED")
        table.setting("[SOURce:]LED:VOLTage", Number(0.01, 150, 10, "V"), led, "level", self.apply)
        table.setting("[SOURce:]LED:CURRent", Number(1e-3, 30, 1, "A"), led, "limit", self.apply)
        table.setting("[SOURce:]LED:RCOnf", Number(0.01, 1, 0.2), me, "led_share", self.apply)
        table.setting(
            "[SOURce:]VOLTage[:LEVel]:ON", Number(0, 150, 0, "V"), me, "on_volts", self.apply
        )
        table.setting("[SOURce:]SHORt[:STATe]", BOOLEAN, me, "shorted", self.apply)
        table.setting("[SOURce:]CURRent:PROTection:STATe", BOOLEAN, me, "ocp_on", self.apply)
        table.setting(
            "[SOURce:]CURRent:PROTection:LEVel", Number(0, 31, 31, "A"), me, "ocp_amps", self.apply
        )
        table.remember("[SOURce:]CURRent:PROTection:DELay", Number(0, 60, 0, "S"), 0.0, me)
        table.fixed("[SOURce:]POWer:PROTection:STATe", BOOLEAN, False, me)
        table.fixed("[SOURce:]VOLTage:LATCh[:STATe]", BOOLEAN, False, me)
        table.remember("[SOURce:]POWer:PROTection:LEVel", Number(0, 210, 210, "W"), 210.0, me)
        ranges = Choice("LOW MIDDLE HIGH UPPER")
        table.remember("[SOURce:]RESistance:RRANGe", ranges, "UPPER", me)
        table.remember("SYSTem:SENSe[:STATe]", BOOLEAN, False, me)
        table.remember("SENSe:AVERage:COUNt", whole(6, 14), 6, me)
        table.on("[SOURce:]FUNCtion:MODE?", lambda _: "BASIC")
