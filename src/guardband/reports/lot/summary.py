"""summary.csv, and the numbers and remarks that the page and the workbook share."""

from guardband.analysis.imported.runs import FROM_TABLE
from guardband.analysis.lot import Lot
from guardband.analysis.spreads import Spread
from guardband.reports.quantities import counted
from guardband.reports.wording import BASES, following
from guardband.results.csv_files import csv_text, mark

COLUMNS = (
    *("limit", "conditions", "unit", "n", "min", "mean", "max", "sd", "low", "typ", "high"),
    *("cp", "cpk", "pp", "ppk", "fails"),
)
# With fewer readings, the 95 % interval of a capability index is wider than about ± 25 %.
ENOUGH_READINGS = 30
CAPABLE = 1.33
# For each reading, with --all-attempts. A few retests are not worth a remark on every row.
_FEW_UNITS = 0.8


def summary_csv(lot: Lot) -> str:
    rows = (
        (
            *(x.limit.id, x.conditions, x.limit.unit, c.n, c.min, c.mean, c.max, c.sd),
            *(x.limit.low, x.limit.typ, x.limit.high, c.cp, c.cpk, c.pp, c.ppk, x.fails),
            *marks(lot, x.group).values(),
        )
        for x in lot.spreads
        for c in [x.capability]
    )
    return csv_text((*COLUMNS, *marks(lot, 0)), rows)


def marks(lot: Lot, group: int | None = None) -> dict[str, str]:
    """The last columns of each CSV file, since any may be copied alone."""
    found = {"simulated": mark(bool(lot.dataset.runs["simulated"].iat[0]))}
    if lot.compared and group is not None:
        found["group"] = lot.group_name(group)
    return found | ({"judged_again_by": lot.again.file} if lot.again else {})


def too_few(spread: Spread) -> bool:
    # A function, or a code that must be one value, has no capability index.
    graded = spread.limit.low != spread.limit.high
    return (
        graded
        and not (spread.brackets and not spread.capability.n)
        and spread.capability.n < ENOUGH_READINGS
    )


def cautions(spread: Spread) -> list[str]:
    """What a reader must know of one series' figures."""
    brackets = counted(spread.brackets, "bracket")
    said = {
        "not judged": not spread.limit.has_bounds,
        "rounded to 15 digits": spread.has_lost_digits,
        "small n": too_few(spread),
        "not normal": spread.far_from_normal,
        counted(spread.units, "unit"): 0 < spread.units < _FEW_UNITS * spread.capability.n,
        f"{spread.invalid:,} invalid": spread.invalid > 0,
        brackets if spread.capability.n else f"only {brackets}, so no statistics": (
            spread.brackets > 0
        ),
        counted(len(spread.outliers), "outlier"): bool(spread.outliers),
    }
    return [text for text, holds in said.items() if holds]


def basis_remark(spread: Spread) -> str:
    """Empty where the bounds are the datasheet's own numbers."""
    if not spread.limit.has_bounds or spread.basis == FROM_TABLE:
        return ""
    what = "The check is" if spread.limit.kind == "function" else "The bounds are"
    remarks = {
        "Threshold: the bound is on the switching point.": spread.limit.kind == "threshold",
        f"As written: {following(spread.limit)}.": bool(spread.limit.expressions),
        f"{what} {BASES.get(spread.basis)}.": spread.basis in BASES,
        "It is WIDER than the datasheet.": spread.limit.widened,
    }
    return " ".join(text for text, holds in remarks.items() if holds)
