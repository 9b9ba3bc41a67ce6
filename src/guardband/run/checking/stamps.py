"""Holding a reading's label against its stamps: was it taken as the test says?"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from guardband.bench.corner import DRIFT_CELSIUS
from guardband.bench.session import BenchSession
from guardband.limits.when import ROOM, TEMPERATURE, Conditions, same_level
from guardband.measure.capture import Capture, captures_in
from guardband.measure.stamp import Stamps
from guardband.run.planned import PlannedTest

# With no forcer the part is at room temperature, which is anywhere in IEC 60068-1's range.
_COOLEST_ROOM, _WARMEST_ROOM = 15.0, 35.0
_FEW_CAPTURES = 16


class Applied(NamedTuple):
    """What the stamps say of one checked value."""

    # The conditions that the test did not state, and that the bench had moved.
    moved: Conditions
    doubt: str
    # If the only doubt is that sources were in their current limits: those limits.
    limited_to: tuple[float, ...] = ()
    # Those voltages that it had moved too little for the label to follow.
    near: Mapping[str, float] = {}
    # Whether the only doubt is that a load drew less than its setting.
    underloaded: bool = False
    collapsed: bool = False


class StampCheck:
    """Compares the conditions that one test states with those that the bench applied."""

    def __init__(self, session: BenchSession, test: PlannedTest) -> None:
        self._session, self._test, self._stamper = session, test, session.stamper
        # Those that the value last compared came from.
        self.captures: list[Capture] = []
        # Whether they are a sweep that is already kept, of which it may have used any one.
        self.same_sweep = False

    def compare(
        self, own: Stamps, label: Conditions, stated: Collection[str], measured: Collection[str]
    ) -> Applied:
        """`own` are the value's stamps. Of the `label`, the test itself has `stated` some."""
        gathered, read = self._stamper.since_last_check(needed=not own)
        stamps, moved, near = own or gathered, dict[str, float](), dict[str, float]()
        # With nothing read since, a bare value is one more result of the same captures.
        earlier, self.captures = (
            self.captures,
            captures_in(stamps) if own or read else self.captures,
        )
        self.same_sweep = not own and len(earlier) > _FEW_CAPTURES and earlier == self.captures
        doubt = self._ignored_corner()
        applied = _agreed(stamps)
        for name, level in applied.items():
            given = label.get(name, ROOM if name == TEMPERATURE else None)
            if isinstance(given, str | None) or given == level:
                continue
            if self._same(name, given, level):
                if name != TEMPERATURE and name not in stated:
                    near[name] = level
                continue
            if name not in stated:
                if not all(name in stamp.measures for stamp in stamps):
                    moved[name] = level
            elif name != TEMPERATURE:
                doubt = doubt or f"it states {name}={given:g}, but the bench applied {level:g}"
            elif self._has_forcer and (own or read):
                doubt = doubt or f"it states {given:g} °C, but was read at {level:g} °C"
        visited = self._stamper.conditions.temperatures
        if TEMPERATURE in stated:
            doubt = self._never_at(label[TEMPERATURE], TEMPERATURE in measured) or doubt
        elif TEMPERATURE not in applied and len(visited) > 1:
            moved[TEMPERATURE] = visited[-1]
        in_doubt = {each._replace(capture=None) for each in stamps if each.doubt}
        doubtful = sorted(in_doubt, key=lambda each: each.doubt)
        if doubt or not doubtful:
            return Applied(moved, doubt, (), near)
        if all(each.underloaded for each in doubtful):
            collapsed = all(each.collapsed for each in doubtful)
            return Applied(moved, doubtful[0].doubt, (), near, True, collapsed)
        limits = [each.limited_to for each in doubtful]
        return Applied(moved, doubtful[0].doubt, sum(limits, ()) if all(limits) else (), near)

    def use_unchecked_captures(self) -> None:
        """For an ending that has no value: the captures since the last check are what shows it."""
        self.captures = self._stamper.unchecked_captures()

    def applied_now(self) -> dict[str, float]:
        return self._stamper.conditions.now()

    def corner_in_force(self) -> dict[str, float]:
        """The test's corner, less the conditions that the test has since moved."""
        now = self.applied_now()
        corner = self._test.corner.items()
        return {name: at for name, at in corner if self._same(name, at, now.get(name, at))}

    @property
    def _has_forcer(self) -> bool:
        return not self._session.bench.lacks(self._session.corner.forcer)

    def _same(self, name: str, given: float, applied: float) -> bool:
        if name != TEMPERATURE:
            return same_level(given, applied)
        in_the_room = all(_COOLEST_ROOM <= each <= _WARMEST_ROOM for each in (given, applied))
        return abs(given - applied) <= DRIFT_CELSIUS or (in_the_room and not self._has_forcer)

    def _ignored_corner(self) -> str:
        for name in () if self._test.takes_corner else self._test.corner:
            if name != TEMPERATURE and name not in self._session.corner.asked:
                return f"nothing has set {name}; let the board read bench.corner[{name!r}]"
        return ""

    def _never_at(self, celsius: float | str, measured: bool) -> str:
        visited = self._stamper.conditions.temperatures
        if isinstance(celsius, str) or any(self._same(TEMPERATURE, celsius, x) for x in visited):
            return ""
        never = f"this test never took the part to {celsius:g} °C"
        if self._has_forcer:
            return f"{never}; call forcer.go_to({celsius:g})"
        hint = "if an oven of your own did, give temp as the guardband.Reading of its thermometer"
        return "" if measured else f"{never}, since the bench has no forcer; {hint}"


def _agreed(stamps: Stamps) -> dict[str, float]:
    """The conditions that all the stamps have, and at one value."""
    return dict(sorted(set.intersection(*(set(x.conditions) for x in stamps)) if stamps else ()))
