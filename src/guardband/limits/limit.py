"""One row of a limits table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from guardband.limits.when import Conditions as Conditions
from guardband.limits.when import When

Kind = Literal["measured", "threshold", "function", "log", "untested"]
Basis = Literal["datasheet", "derived", "engineering", "overlay"]
# A number, or an expression of a reading's conditions.
Bound = float | str

# In these units an int is exact.
COUNTED = ("", "count", "LSB")


@dataclass(frozen=True, slots=True, kw_only=True)
class Limit:
    """Numbers are in `unit`, which has no prefix. The datasheet printed them in `printed_unit`.

    A whole number that is too long for a float is an int.
    """

    id: str
    parameter: str = ""
    conditions: str = ""
    min: int | float | None = None
    typ: int | float | None = None
    max: int | float | None = None
    unit: str
    printed_unit: str = ""
    # The bounds that a reading is judged by. On a threshold row they are not min and max.
    low: int | float | None = None
    high: int | float | None = None
    # Those of min, typ, max, low and high that follow a reading's conditions, and so are None.
    expressions: Mapping[str, str] = field(default_factory=dict)
    # If the row was written in hex, how many digits its longest number has.
    hex_digits: int = 0
    kind: Kind = "measured"
    basis: Basis = "datasheet"
    # None: the row is in every plan.
    plans: tuple[str, ...] | None = None
    when: When = field(default_factory=When)
    source: str = ""
    note: str = ""
    number: int | None = None
    bin: int | None = None
    # How far a unit's value may move between two groups of runs: an amount, or a percentage.
    drift: float | None = None
    drift_percent: float | None = None
    # Under an overlay: the table's own low and high, and whether the overlay is wider.
    replaces: tuple[int | Bound | None, int | Bound | None] | None = None
    widened: bool = False
    # Columns that guardband does not know.
    extra: Mapping[str, str] = field(default_factory=dict)

    @property
    def has_bounds(self) -> bool:
        return self.bound("low") is not None or self.bound("high") is not None

    @property
    def has_drift(self) -> bool:
        return self.drift is not None or self.drift_percent is not None

    def with_drift_of(self, other: "Limit") -> "Limit":
        return replace(self, drift=other.drift, drift_percent=other.drift_percent)

    def bound(self, name: str) -> Bound | None:
        """Its min, typ, max, low or high: the number, or else the expression."""
        number: float | None = getattr(self, name)
        return self.expressions.get(name) if number is None else number

    def as_judged(self, low: float | None, typ: float | None, high: float | None) -> "Limit":
        """The row with the numbers that its expressions had for one reading."""
        least, most = (high, low) if self.kind == "threshold" else (low, high)
        return replace(
            self,
            min=least if "min" in self.expressions else self.min,
            typ=typ,
            max=most if "max" in self.expressions else self.max,
            low=low,
            high=high,
        )

    def in_plan(self, plan: str) -> bool:
        return self.kind != "untested" and (self.plans is None or plan in self.plans)


def row_for(rows: Sequence[Limit], conditions: Conditions) -> Limit:
    """Of one id's rows, the one that judges these conditions; or else the first."""
    return next((row for row in rows if row.when.holds(conditions)), rows[0])


def by_id(limits: Sequence[Limit]) -> dict[str, list[Limit]]:
    rows: dict[str, list[Limit]] = {}
    for limit in limits:
        rows.setdefault(limit.id, []).append(limit)
    return rows
