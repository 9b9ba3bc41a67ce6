"""Each unit's later value against its earlier one. A unit that did not move is on the diagonal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from guardband.analysis.statistics.capability import Floats
from guardband.limits.limit import Limit
from guardband.reports.charts.axes import Axis
from guardband.reports.charts.boxes import colour_of, dots, shortened
from guardband.reports.charts.drawing import FAINT, LIMIT, picture, text_at

_TITLE = "Each unit, later against earlier"
_WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 300, 62, 286, 24, 164


class Pairs(NamedTuple):
    """The units of two groups. `group` chooses the colour."""

    group: int
    before: Floats
    after: Floats
    rejected: NDArray[np.bool_]


def pairs_svg(
    pairs: Sequence[Pairs], names: Sequence[str], limit: Limit, scale: tuple[int, str]
) -> str:
    """`names` are of the two axes. The row's drift is drawn on both sides of the diagonal."""
    every = np.concatenate([values for x in pairs for values in (x.before, x.after)])
    least, most = float(every.min()), float(every.max())
    across, up = Axis(least, most, _LEFT, _RIGHT, 0.08), Axis(least, most, _BOTTOM, _TOP, 0.08)
    (x_ticks, unit), (y_ticks, _) = (x.ticks(limit.unit, 5, scale) for x in (across, up))
    grid = "".join(f"M{x:.1f} {_TOP}V{_BOTTOM}" for x, _ in x_ticks)
    grid += "".join(f"M{_LEFT} {y:.1f}H{_RIGHT}" for y, _ in y_ticks)
    reach = most - least or abs(most) or 1.0
    # A percentage bends at 0.
    levels = np.array([least - 2 * reach, min(max(0.0, least), most), most + 2 * reach])
    allowed = limit.drift or np.abs(levels) * (limit.drift_percent or 0) / 100

    def line(ys: Floats) -> str:
        points = zip(across.pixels(levels.tolist()), up.pixels(ys.tolist()), strict=True)
        return "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points)

    band = line(levels + allowed) + line(levels - allowed) if limit.has_drift else ""
    box = _LEFT, _TOP, _RIGHT - _LEFT, _BOTTOM - _TOP
    middle = f'text-anchor="middle" fill="{FAINT}"'
    x_name, y_name = (shortened(name, 18) + (f" ({unit})" if unit else "") for name in names)
    parts = [
        text_at(4, 14, _TITLE, 'font-weight="bold"'),
        f'<path d="{grid}" stroke="#e3e7ec"/>',
        # An inner picture clips the lines to the frame.
        '<svg x="{0}" y="{1}" width="{2}" height="{3}" viewBox="{0} {1} {2} {3}">'.format(*box),
        f'<path d="{line(levels)}" fill="none" stroke="#9aa3af"/>',
        f'<path d="{band}" fill="none" stroke="{LIMIT}" stroke-dasharray="4 3"/></svg>',
        f'<path d="M{_LEFT} {_TOP}H{_RIGHT}V{_BOTTOM}H{_LEFT}z" fill="none" stroke="#9aa3af"/>',
        *(text_at(x, _BOTTOM + 14, label, middle) for x, label in x_ticks),
        *(text_at(_LEFT - 5, y + 4, x, f'text-anchor="end" fill="{FAINT}"') for y, x in y_ticks),
        text_at((_LEFT + _RIGHT) / 2, _BOTTOM + 29, x_name, middle),
        text_at(-(_TOP + _BOTTOM) / 2, 13, y_name, f'{middle} transform="rotate(-90)"'),
    ]
    for each in pairs:
        for which, colour, size in (
            (~each.rejected, colour_of(each.group), 4),
            (each.rejected, LIMIT, 6),
        ):
            xs, ys = each.before[which].tolist(), each.after[which].tolist()
            parts.append(dots(across.pixels(xs), up.pixels(ys), colour, size))
    return picture(_TITLE, _WIDTH, _BOTTOM + 35, parts)
