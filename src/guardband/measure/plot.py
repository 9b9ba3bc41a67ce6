"""A picture that a run keeps in its record, as numbers. Reports do the drawing."""

from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Series:
    name: str
    x: tuple[float, ...]
    y: tuple[float, ...]
    unit: str
    # "points" marks each reading and joins them; "line" is a trace.
    style: Literal["line", "points"] = "line"


@dataclass(frozen=True)
class Cursor:
    """A marked time or level. A level is drawn on the series it names, or on the first."""

    axis: Literal["x", "y"]
    at: float
    label: str
    series: str = ""


@dataclass(frozen=True)
class Plot:
    title: str
    series: tuple[Series, ...]
    cursors: tuple[Cursor, ...] = ()
    x_label: str = "Time"
    x_unit: str = "s"
    y_label: str = ""
    log_x: bool = False
    # Each series has a panel of its own, as a scope's channels do.
    stacked: bool = False

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Plot":
        series = (Series(**s | {"x": tuple(s["x"]), "y": tuple(s["y"])}) for s in data["series"])
        cursors = (Cursor(**cursor) for cursor in data["cursors"])
        fields: dict[str, Any] = data | {"series": tuple(series), "cursors": tuple(cursors)}
        return cls(**fields)
