"""The 34461A's siblings. But for the 34401A's accuracy, their figures are unconfirmed."""

from guardband.virtual.scpi.status import ScpiError
from guardband.virtual.twins.ks34461a import Keysight34461A, functions
from guardband.virtual.twins.meter import MeterRange, ohms_ranges
from guardband.virtual.twins.place import Surroundings

_34461A = Keysight34461A.ranges


def _with(
    ranges: tuple[MeterRange, ...], *accuracies: tuple[float, float]
) -> tuple[MeterRange, ...]:
    """The same ranges, each with another % of reading and % of range."""
    return tuple(
        each._replace(percent_of_reading=reading, percent_of_range=span)
        for each, (reading, span) in zip(ranges, accuracies, strict=True)
    )


class Keysight34460A(Keysight34461A):
    """The twin of the Keysight 34460A."""

    identity = "Keysight Technologies,34460A,VIRTUAL,A.03.03-03.15-03.03-00.52-04-03"
    ranges = functions(
        _with(_34461A["VOLT"], (0.0090, 0.0065), (0.0080, 0.0010), (0.0075, 0.0005),
              (0.0085, 0.0006), (0.0085, 0.0010)),
        _34461A["CURR"],
        _with(_34461A["RES"], (0.014, 0.007), *[(0.014, 0.001)] * 4, (0.040, 0.001), (0.8, 0.010)),
    )  # fmt: skip
    # It has no 10 A terminal.
    lacks = ("CURRent[:DC]:TERMinals",)


_FINE_AMPS = (
    MeterRange(1e-6, 0.050, 0.005, 1100), MeterRange(1e-5, 0.050, 0.002, 1100),
    MeterRange(1e-4, 0.050, 0.001, 1100), MeterRange(1e-3, 0.050, 0.005, 110),
    MeterRange(0.01, 0.050, 0.020, 2.7), MeterRange(0.1, 0.050, 0.005, 2.7),
    MeterRange(1, 0.080, 0.010, 0.7), MeterRange(3, 0.200, 0.020, 0.67),
)  # fmt: skip
_FINE_OHMS = _with(
    _34461A["RES"], (0.006, 0.004), *[(0.004, 0.0005)] * 3, (0.007, 0.0005), (0.025, 0.001),
    (0.3, 0.001),
) + ohms_ranges((1e9, 3.0, 0.001, 5e-7, 7))  # fmt: skip


class Keysight34465A(Keysight34461A):
    """The twin of the Keysight 34465A."""

    identity = "Keysight Technologies,34465A,VIRTUAL,A.03.01-03.15-03.01-00.52-03-02"
    ranges = functions(
        _with(_34461A["VOLT"], (0.0050, 0.0035), (0.0035, 0.0004), (0.0030, 0.0004),
              (0.0040, 0.0006), (0.0040, 0.0006)),
        _FINE_AMPS,
        _FINE_OHMS,
    )  # fmt: skip


class Keysight34470A(Keysight34461A):
    """The twin of the Keysight 34470A."""

    identity = "Keysight Technologies,34470A,VIRTUAL,A.03.01-03.15-03.01-00.52-03-02"
    ranges = functions(
        _with(_34461A["VOLT"], (0.0040, 0.0035), (0.0020, 0.0004), (0.0016, 0.0002),
              (0.0038, 0.0006), (0.0038, 0.0006)),
        _FINE_AMPS,
        _FINE_OHMS,
    )  # fmt: skip


class HP34401A(Keysight34461A):
    """Accuracy: the test limits of its Service Guide, page 69."""

    identity = "HEWLETT-PACKARD,34401A,VIRTUAL,11-5-2"
    last_queries = ("*IDN",)
    ranges = functions(
        _34461A["VOLT"],
        (MeterRange(0.01, 0.050, 0.020, 10), MeterRange(0.1, 0.050, 0.005, 6),
         MeterRange(1, 0.100, 0.010, 1), MeterRange(3, 0.120, 0.020, 0.67)),
        _34461A["RES"],
    )  # fmt: skip
    lacks = ("IMPedance", ":NULL", ":ZERO", "]:TERMinals", "DATA:REMove", "*OPT", "FORMat", "SLOPe",
             "LFRequency")  # fmt: skip

    def __init__(self, place: Surroundings) -> None:
        super().__init__(place)
        self.add_impedance("INPut:IMPedance:AUTO")
        self.add_autozero("[SENSe#:]ZERO:AUTO", lambda _: [self.meter.function])
        self.add_remote_mode()

    def before_reading(self) -> None:
        if not self.remote:
            raise ScpiError(550, "Command not allowed in local")
