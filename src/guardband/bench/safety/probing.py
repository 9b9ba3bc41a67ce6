"""What a contact test may apply to a chip that has no power, whatever its pins are rated for."""

import math
from collections.abc import Mapping

from guardband.bench.safety.guard import Span
from guardband.files.wiring import Wiring

# Above ground no junction conducts at this level. Below it the pin's protection diode does, and
# takes the SMU's limited current; only the net of a pin that is open goes all the way.
LEAST_VOLTS, MOST_VOLTS = -1.2, 0.25
_MOST_AMPS = {"smu": 6e-3, "supply": 0.02}


def beyond_probing(
    wiring: Wiring, sources: Mapping[str, Span], amps: Mapping[str, float]
) -> dict[str, Span]:
    """The sources that the guard must still judge: all of them, if any gives real power."""

    def gentle(terminal: str) -> bool:
        (least, most), kind = sources[terminal], wiring.at(terminal).kind.name
        limited = kind == "generator" or amps.get(terminal, math.inf) <= _MOST_AMPS.get(kind, -1)
        return limited and least >= (LEAST_VOLTS if kind == "smu" else 0) and most <= MOST_VOLTS

    others = {terminal: span for terminal, span in sources.items() if not gentle(terminal)}
    return dict(sources) if any(wiring.at(x).kind.gives_power for x in others) else others
