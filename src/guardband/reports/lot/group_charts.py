"""One series in each group: its distributions, each unit's two values, and the shifts."""

from collections.abc import Iterator, Sequence

import numpy as np

from guardband.analysis.groups.shifts import Shifts
from guardband.analysis.spreads import Spread
from guardband.reports.charts.boxes import Box, boxes_svg
from guardband.reports.charts.pairs import Pairs, pairs_svg
from guardband.reports.lot.groups import drift_text
from guardband.reports.quantities import printed_scale


def group_svgs(
    spreads: Sequence[Spread], shifts: Sequence[Shifts], names: Sequence[str]
) -> Iterator[str]:
    limit = spreads[0].limit
    scale = printed_scale(limit)
    boxes = [
        Box(names[x.group], x.group, x.values, x.limit.low, x.limit.high)
        for x in spreads
        if x.capability.n
    ]
    yield boxes_svg("Distribution by group", boxes, limit.unit, scale)
    if not (paired := [each for each in shifts if len(each.runs)]):
        return
    limit = paired[0].limit
    earlier, later = ({names[getattr(x, side)] for x in paired} for side in ("earlier", "later"))
    axes = tuple(
        min(own) if len(own) == 1 else word
        for own, word in ((earlier, "earlier"), (later, "later"))
    )
    pairs = [Pairs(x.later, x.before, x.after, x.rejected) for x in paired]
    yield pairs_svg(pairs, axes, limit, scale)
    # Each unit has bounds of its own under a percentage, unless the shifts are in percent too.
    relative = limit.drift_percent is not None and all(x.before.all() for x in paired)
    allowed = limit.drift_percent if relative else limit.drift
    boxes = [
        Box(
            names[x.later] if len(earlier) == 1 else f"{names[x.earlier]} to {names[x.later]}",
            x.later,
            100 * x.shift / np.abs(x.before) if relative else x.shift,
            None if allowed is None else -allowed,
            allowed,
        )
        for x in paired
    ]
    title = f"Shift, drift {drift_text(limit)}" if limit.has_drift else "Shift"
    unit, scale = ("%", (0, "% of the earlier value")) if relative else (limit.unit, scale)
    yield boxes_svg(title, boxes, unit, scale, zero=True)
