"""A virtual chip's true values: drawn from the unit's seed, or fixed with `--set`."""

import math
import random
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from guardband.errors import BadInput, nearest
from guardband.virtual.defects.pins import PinDefects
from guardband.virtual.memory import OneTimeMemory

# A measurement's conditions, such as {"vin": 3.6, "temp": 25, "mapping": "linear"}.
Conditions = Mapping[str, float | str]
Truth = Callable[[Conditions], float | None]

ROOM = 25.0
_DEFECT_NAME = re.compile(r"[\w-]+:[\w.+-]+")


@dataclass(frozen=True)
class Value:
    """A true value, and the fractions by which it moves with supply and temperature."""

    nominal: float
    fixed: bool
    _nominal_vin: float
    _per_volt: float
    _per_degree: float

    def at(self, vin: float, temp: float) -> float:
        if self.fixed:
            return self.nominal
        drift = self._per_volt * (vin - self._nominal_vin) + self._per_degree * (temp - ROOM)
        return self.nominal * (1 + drift)


class Hidden:
    """What one unit is really like. A chip declares each limit id here as it is built.

    `overrides` are in base units without prefix, ratios in %; 0 breaks a function and 1 leaves it.
    """

    def __init__(
        self,
        seed: int,
        overrides: Mapping[str, float] | None = None,
        *,
        noise: int = 0,
        settings: Mapping[str, Any] | None = None,
        defects: Collection[str] = (),
        pins: PinDefects | None = None,
        memory: Callable[[], OneTimeMemory] = OneTimeMemory,
    ) -> None:
        # What is wrong between the socket and the die, for a model that the circuit cannot tell.
        self.pins = pins or PinDefects()
        self._defects = frozenset(defects) - self.pins._names
        # Each defect that the chip can have, with the conditions under which it shows.
        self._possible: dict[str, list[Conditions]] = {}
        self._seed, self._noise = seed, noise
        self._new_memory = memory
        self._memory: OneTimeMemory | None = None
        # The wiring file's `[settings]`.
        self.settings: Mapping[str, Any] = dict(settings or {})
        # The supply at which the datasheet's typical values hold, or 0 until the chip says.
        self.nominal_vin = 0.0
        self._overrides = dict(overrides or {})
        self._truths: dict[str, Truth] = {}

    def corner(self, conditions: Conditions) -> tuple[float, float]:
        """The supply and temperature of a measurement, nominal where it names none."""
        vin, temp = conditions.get("vin", self.nominal_vin), conditions.get("temp", ROOM)
        return float(vin), float(temp)

    def draw(self, name: str, centre: float, spread: float) -> float:
        """Bell-shaped within `centre ± spread`. It depends on the seed and `name` alone."""
        generator = random.Random(f"{self._seed}/{name}")
        return centre + spread * (sum(generator.random() for _ in range(3)) / 1.5 - 1)

    def draw_for_board(self, name: str, least: float, most: float) -> float:
        """Evenly between two ends, from the noise seed: a flaw of the board and not of the unit."""
        return random.Random(f"{self._noise}/board/{name}").uniform(least, most)

    def one_time_memory(self) -> OneTimeMemory:
        """The unit's fuses, as its earlier runs have left them."""
        self._memory = self._memory or self._new_memory()
        return self._memory

    def value(
        self,
        limit_id: str,
        typical: float,
        spread: float,
        *,
        per_volt: float = 0.0,
        per_degree: float = 0.0,
        above: float = 0.0,
        below: float = math.inf,
    ) -> Value:
        """Declare a measured limit. Physics keeps it between `above` and `below`."""
        if per_volt and not self.nominal_vin:
            raise ValueError(f"{limit_id} moves with the supply, so set hidden.nominal_vin first")
        fixed = self.fixed(limit_id, above=above, below=below)
        nominal = self.draw(limit_id, typical, spread) if fixed is None else fixed
        value = Value(nominal, fixed is not None, self.nominal_vin, per_volt, per_degree)
        self.publish(limit_id, lambda conditions: value.at(*self.corner(conditions)))
        return value

    def works(self, limit_id: str) -> bool:
        """Declare a function, and say whether this unit has it."""
        setting = self._overrides.get(limit_id, 1.0)
        if setting not in (0, 1):
            raise BadInput(
                f"{limit_id} is a function: 0 breaks it and 1 leaves it, not {setting:g}"
            )
        self.publish(limit_id, lambda _: float(setting))
        return bool(setting)

    def defect(self, name: str, *shows_at: Conditions) -> bool:
        """Declare a structural defect, named `kind:place`, and say whether this unit has it.

        `shows_at` are conditions under which it moves a true value, where not all of them do.
        """
        if not _DEFECT_NAME.fullmatch(name):
            raise ValueError(f"name the defect {name!r} as kind:place, such as dead:string2")
        self._possible[name] = list(shows_at)
        return name in self._defects

    def fixed(self, limit_id: str, *, above: float = 0.0, below: float = math.inf) -> float | None:
        """What the limit is fixed at, if it is. With `publish`, for truths that need a formula."""
        fixed = self._overrides.get(limit_id)
        if fixed is not None and not above < fixed < below:
            reach = f"above {round(above, 12) + 0.0:g}" + (
                f" and below {below:g}" if below < math.inf else ""
            )
            raise BadInput(
                f"no chip can have {limit_id} = {fixed:g}; set it {reach}, or widen "
                "`above` or `below` in its virtual.py"
            )
        return fixed

    def publish(self, limit_id: str, truth: Truth) -> None:
        """Declare a limit id with its own truth, or replace the truth of one."""
        self._truths[limit_id] = truth

    def _declared(self) -> Mapping[str, Truth]:
        """For `VirtualUnit`, once the chip is built. An undeclared override is a mistake."""
        for limit_id in self._overrides:
            if limit_id not in self._truths:
                raise BadInput(
                    f"the virtual chip has no value {limit_id!r} to set; "
                    f"{nearest(limit_id, self._truths)}"
                )
        for name in sorted(self._defects - self._possible.keys()):
            hint = nearest(name, [*self._possible, *self.pins._catalogue])
            raise BadInput(f"the virtual chip has no defect {name!r}; {hint}")
        return self._truths
