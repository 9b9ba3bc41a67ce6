"""A row's bounds, typical value, readings and uncertainty as one small picture."""

from guardband.reports.run.summary import Row
from guardband.results.record import Bracket

_WIDTH, _EDGE = 160, 6
# A wild reading is pinned this many windows away, so that the window stays visible.
_REACH = 1.5
# Past this, ticks for single readings merge, and a band over their range says as much.
_MOST_TICKS = 24


def bar_svg(row: Row) -> str:
    """Markup for the report's style sheet to colour. It holds numbers and no user's text."""
    limit, worst = row.limit, row.worst
    low, typ, high = limit.low, limit.typ, limit.high
    marks = [each for each in (low, typ, high) if each is not None]
    if limit.kind == "function" or not marks:
        return ""
    between = worst.between if isinstance(worst, Bracket) else None
    if isinstance(worst, Bracket) and worst.between[0] == worst.between[1]:
        between, worst = None, worst.at_its_worst()
        row = row._replace(values=[] if worst.value is None else [worst.value])
    elif worst and row.bounds_vary:
        alike = [x.value for x in row.readings if (x.low, x.high) == (worst.low, worst.high)]
        row = row._replace(values=[each for each in alike if each is not None])
    first, last = min(marks), max(marks)
    if first == last:
        # With one number there is no window, so that number sets the scale.
        size = abs(first) or max(map(abs, row.values), default=0.0) or 1.0
        size *= 0.5 if limit.has_bounds else 0.25
        first, last = first - size * (low is None), last + size * (high is None)
    window = last - first
    start, end = first - 0.15 * window, last + 0.15 * window
    value = worst.value if worst else None
    uncertainty = (worst.uncertainty if worst else None) or 0.0
    if value is not None:
        least, most = min(row.values), max(row.values)
        room = 0.1 * window
        start = max(min(start, least - room, value - uncertainty), first - _REACH * window)
        end = min(max(end, most + room, value + uncertainty), last + _REACH * window)
    if not 1e-300 < end - start < 1e300:
        return ""
    scale = (_WIDTH - 2 * _EDGE) / (end - start)

    def x(at: float) -> int:
        return round(_EDGE + (min(max(at, start), end) - start) * scale)

    parts = f'<path class="axis" d="M0 10H{_WIDTH}"/>'
    if limit.has_bounds:
        left, right = 0 if low is None else x(low), _WIDTH if high is None else x(high)
        ends = (f"M{left} 1v18" if low is not None else "") + (
            f"M{right} 1v18" if high is not None else ""
        )
        parts += f'<path class="window" d="M{left} 4H{right}V16H{left}z"/>'
        parts += f'<path class="bound" d="{ends}"/>'
    if typ is not None:
        parts += f'<path class="typ" d="M{x(typ) - 3} 0h6l-3 4zm3 0v20"/>'
    if between:
        left = 0 if between[0] is None else x(between[0])
        right = _WIDTH if between[1] is None else x(between[1])
        parts += f'<path class="spread" d="M{left} 10H{right}"/>'
    if value is not None:
        if len(row.values) > _MOST_TICKS:
            parts += f'<path class="spread" d="M{x(least)} 10H{x(most)}"/>'
        elif len(row.values) > 1:
            ticks = "".join([f"M{x(each)} 6v8" for each in row.values])
            parts += f'<path class="each" d="{ticks}"/>'
        if uncertainty:
            left, right = x(value - uncertainty), x(value + uncertainty)
            parts += f'<path class="whisker" d="M{left} 6v8m0-4H{right}m0-4v8"/>'
        if start <= value <= end:
            parts += f'<circle cx="{x(value)}" cy="10" r="3"/>'
        else:
            tip = f"M{_WIDTH} 10l-9-5v10z" if value > end else "M0 10l9-5v10z"
            parts += f'<path class="beyond" d="{tip}"/>'
    return f'<svg class="bar {limit.basis}" viewBox="0 0 {_WIDTH} 20">{parts}</svg>'
