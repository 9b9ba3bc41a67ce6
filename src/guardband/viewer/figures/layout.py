"""What all plots have in common."""

import html
from typing import Any

Json = dict[str, Any]

# Okabe and Ito's, which most colour-blind readers can tell apart. Red is kept for failures.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#6b4c9a", "#8a5600", "#1c2430")
RED, GREEN, AMBER, GREY, INK = "#b3261e", "#17693a", "#d9a21b", "#8b95a3", "#1c2430"


def text(words: str) -> str:
    """plotly takes some HTML in its labels, links among it."""
    return html.escape(words, quote=False)


def axis(title: str = "", **more: Any) -> Json:
    look = {"gridcolor": "#e8ebf0", "zeroline": False, "automargin": True}
    return look | {"title": {"text": text(title), "standoff": 6}, **more}


def figure(data: list[Json], height: int, **layout: Any) -> Json:
    look = {
        "height": height,
        "margin": {"l": 8, "r": 12, "t": 12, "b": 8},
        "font": {"family": "Segoe UI, Helvetica, Arial, sans-serif", "size": 12, "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"align": "left"},
    }
    return {"data": data, "layout": look | layout}


def upright(x: float | str, colour: str, label: str = "") -> Json:
    """A line over the whole height of the plot."""
    line = {"color": colour, "width": 1, "dash": "dash"}
    named = {
        "text": label,
        "textposition": "end",
        "textangle": 0,
        "xanchor": "left",
        "yanchor": "top",
    }
    ends = {"x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper"}
    return {"type": "line", "line": line, "label": named, **ends}
