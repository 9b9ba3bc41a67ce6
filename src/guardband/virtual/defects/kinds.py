"""The defects that most chips can have inside: a stuck bit of a code, and a bad channel."""

from collections.abc import Callable

from guardband.virtual.hidden import Conditions, Hidden

# A defect at one end of the supply strikes in this share of its range, and halves the output.
END_SHARE, END_GAIN = 1 / 8, 0.5


class StuckBits:
    """Declares `stuck-low:NAME.3` and `stuck-high:NAME.3` for each bit. Call it with a code.

    `conditions` gives those of a measurement at a code, and `codes` are the ones that the
    datasheet makes a promise for. With them, `prove` can tell whether an escape breaks a row.
    """

    def __init__(
        self,
        hidden: Hidden,
        name: str,
        bits: int,
        conditions: Callable[[int], Conditions] | None = None,
        codes: range | None = None,
    ) -> None:
        self._low = self._high = 0
        for bit in range(bits):
            for kind, needs in (("low", 1), ("high", 0)):
                # The lowest code that it changes is the one that it changes most.
                changed = (x for x in codes or range(1, 2**bits) if x >> bit & 1 == needs)
                code = next(changed, None)
                shows_at = [conditions(code)] if conditions and code is not None else []
                if hidden.defect(f"stuck-{kind}:{name}.{bit}", *shows_at):
                    self._low |= needs << bit
                    self._high |= (1 - needs) << bit

    def __call__(self, code: int) -> int:
        """The code that the chip acts on."""
        return code & ~self._low | self._high


class Channel:
    """Declares the defects of one output: `dead:NAME`, `low:NAME`, `high:NAME`, `stuck-on:NAME`.

    A low or high one is off by the fraction `off_by`. With the ends of the `supply` range it also
    declares `low-supply:NAME` and `high-supply:NAME`. `conditions` name it in a measurement.
    """

    def __init__(
        self,
        hidden: Hidden,
        name: str,
        *,
        off_by: float = 0.1,
        supply: tuple[float, float] | None = None,
        conditions: Conditions | None = None,
    ) -> None:
        where = dict(conditions or {})
        self._gain = 1.0
        for kind, gain in (("dead", 0.0), ("low", 1 - off_by), ("high", 1 + off_by)):
            if hidden.defect(f"{kind}:{name}", where):
                self._gain *= gain
        # Whether it goes on when it is told to stop.
        self.stuck_on = hidden.defect(f"stuck-on:{name}", where)
        self._sound = -float("inf"), float("inf")
        if supply:
            (least, most), (lowest, highest) = supply, self._sound
            if hidden.defect(f"low-supply:{name}", where | {"vin": least}):
                lowest = least + END_SHARE * (most - least)
            if hidden.defect(f"high-supply:{name}", where | {"vin": most}):
                highest = most - END_SHARE * (most - least)
            self._sound = lowest, highest

    def gain(self, vin: float = 0.0) -> float:
        """What its output is multiplied by at this supply: 1 unless it has a defect."""
        return self._gain * (1.0 if self._sound[0] <= vin <= self._sound[1] else END_GAIN)
