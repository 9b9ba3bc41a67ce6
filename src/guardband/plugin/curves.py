"""`plot`, which draws what a test has recorded."""

from collections.abc import Callable, Mapping, Sequence

from guardband.measure.plot import Plot, Series
from guardband.plugin.check import as_condition
from guardband.results.record import Figure, Measurement


class Curves:
    """`plot(id, against=…)` draws this test's readings of a limit against a condition."""

    def __init__(
        self, test: str, measurements: Sequence[Measurement], show: Callable[[Figure], None]
    ) -> None:
        self._test = test
        self._measurements = measurements
        self._show = show

    def __call__(
        self,
        id: str,
        /,
        *,
        against: str,
        unit: str = "",
        by: str | None = None,
        where: Mapping[str, object] | None = None,
        title: str = "",
        log: bool = False,
    ) -> None:
        """One curve for each value of the condition `by`, of the readings that match `where`."""
        wanted = {name: as_condition(name, value) for name, value in (where or {}).items()}
        curves: dict[str, list[tuple[float, float]]] = {}
        y_unit = ""
        for each in self._measurements:
            if (
                each.limit == id
                and each.value is not None
                and wanted.items() <= each.conditions.items()
            ):
                name = f"{by} {each.conditions[by]}" if by else id
                curves.setdefault(name, []).append((float(each.conditions[against]), each.value))
                y_unit = each.unit
        series = tuple(
            Series(name, tuple(x for x, _ in points), tuple(y for _, y in points), y_unit, "points")
            for name, points in zip(curves, map(sorted, curves.values()), strict=True)
        )
        if series:
            title = title or f"{id} against {against}"
            plot = Plot(title, series, x_label=against, x_unit=unit, y_label=id, log_x=log)
            self._show(Figure(self._test, id, plot))
