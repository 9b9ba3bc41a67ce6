"""Each day's runs by verdict, below each plan's first-pass yield."""

from collections.abc import Sequence
from datetime import timedelta
from itertools import cycle

from guardband.analysis.units.days import Day
from guardband.reports.quantities import counted
from guardband.results.verdict import VERDICTS
from guardband.viewer.figures.layout import AMBER, COLOURS, RED, Json, axis, figure, text

_TONES = {"pass": "#9cc7ab", "fail": RED, "none": AMBER}
_DAY_MS, _FEWEST_DAYS = 86_400_000, 7


def days_figure(days: Sequence[Day], link: dict[str, str]) -> Json:
    """`link` has the address of each day's runs."""
    dates = [each.day.isoformat() for each in days]
    data: list[Json] = [
        {
            "type": "bar",
            "name": word,
            "x": dates,
            "y": [each.verdicts[verdict] for each in days],
            "width": 0.8 * _DAY_MS,
            "customdata": [f"{link[day]}&verdict={verdict}" for day in dates],
            "marker": {"color": _TONES[verdict]},
        }
        for verdict, word in VERDICTS.items()
        if any(each.verdicts[verdict] for each in days)
    ]
    plans = dict.fromkeys(plan for each in days for plan in each.yields)
    for plan, colour in zip(plans, cycle(COLOURS)):
        own = {x.day.isoformat(): x.yields[plan] for x in days if plan in x.yields}
        line = {
            "name": text(f"plan {plan}" if plan else "first pass"),
            "x": [*own],
            "y": [100 * x.passed_first / x.units for x in own.values()],
            "text": [
                f"{day}: {x.passed_first:,} of {counted(x.units, 'unit')}" for day, x in own.items()
            ],
            "customdata": [link[day] for day in own],
        }
        look = {"mode": "lines+markers", "line": {"color": colour}, "marker": {"size": 5}}
        data.append(line | look | {"yaxis": "y2", "hoverinfo": "text", "cliponaxis": False})
    last = days[-1].day + timedelta(1)
    first = min(days[0].day - timedelta(1), last - timedelta(_FEWEST_DAYS + 1))
    least = min((y for each in data if "yaxis" in each for y in each["y"]), default=0)
    most = max(each.verdicts.total() for each in days)
    return figure(
        data,
        280,
        barmode="stack",
        showlegend=True,
        dragmode=False,
        xaxis=axis(type="date", range=[first.isoformat(), last.isoformat()]),
        yaxis=axis("Runs", domain=[0, 0.36 if plans else 1], **({"dtick": 1} if most < 4 else {})),
        yaxis2=axis("First pass (%)", domain=[0.46, 1], range=[max(least - 5, 0), 100]),
    )
