"""What the bench knows that a test's readings do not say: were they taken as they are labelled?"""

from collections.abc import Iterator, Mapping

from guardband.errors import BenchError
from guardband.instruments.rig import Rig
from guardband.limits.when import Conditions
from guardband.plugin.corners import TEMPERATURE
from guardband.plugin.selection import Declaration

# How far the part may be from the temperature that its readings state.
DRIFT_CELSIUS = 2.0
# No instrument reads in less, so checks that follow one another this closely share one look.
_SAME_MOMENT = 1e-3


class WatchedCorner(Mapping[str, float]):
    """The conditions as the board gets them. Each name that it asks for goes into `asked`."""

    def __init__(self, values: Mapping[str, float], asked: set[str]) -> None:
        self._values, self._asked = values, asked

    def __getitem__(self, name: str) -> float:
        value = self._values[name]
        self._asked.add(name)
        return value

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return repr(self._values)


class Witness:
    """Of one test. `asked` are the conditions that the board has read in this run."""

    def __init__(self, rig: Rig, test: Declaration, asked: set[str]) -> None:
        self._rig, self._test, self._asked = rig, test, asked
        self._looked_at: float | None = None
        self._rails = ""

    def conditions(self) -> Conditions:
        """Those that the test has changed since it began."""
        temperatures = self._rig.bench.temperatures
        moved = len(temperatures) > 1 and TEMPERATURE not in self._test.parameters
        return {TEMPERATURE: temperatures[-1]} if moved else {}

    def doubt(self, stated: Conditions) -> str:
        """Why a reading with these conditions cannot be trusted; empty if it can."""
        return self._rig.damage() or self._label(stated) or self._current_limit()

    def _label(self, stated: Conditions) -> str:
        for name in () if self._test.takes_corner else self._test.corner:
            if name != TEMPERATURE and name not in self._asked:
                return f"nothing has set {name}; let the board read bench.corner[{name!r}]"
        celsius, visited = stated.get(TEMPERATURE), self._rig.bench.temperatures
        if isinstance(celsius, str | None) or not visited or self._rig.bench.lacks("forcer"):
            return ""
        if any(abs(celsius - each) <= DRIFT_CELSIUS for each in visited):
            return ""
        return f"this test never took the part to {celsius:g} °C; call forcer.go_to({celsius:g})"

    def _current_limit(self) -> str:
        now = self._rig.clock.now
        if self._looked_at is None or now() - self._looked_at > _SAME_MOMENT:
            try:
                self._rails = ""
                self._rig.bench.check_regulation()
            except BenchError as error:
                self._rails = str(error)
        self._looked_at = now()
        return self._rails
