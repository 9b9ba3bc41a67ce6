"""Which unit was last put into each fixture, as the logbook tells it. No I/O and no clock."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from guardband.results.attempts.order import name_key


class Fixture(NamedTuple):
    """The place that holds a unit. Its site number can change from one start to the next."""

    site: int
    # Stands for its instruments' addresses. Empty if it has none, or they were not logged.
    bench: str = ""

    def is_same(self, other: "Fixture") -> bool:
        return self.bench == other.bench if self.bench and other.bench else self.site == other.site


class Seat(NamedTuple):
    """Where a unit's latest attempt began."""

    serial: str
    lot: str
    fixture: Fixture
    station: str
    # How many sites that station had; 0 if that was not logged.
    sites: int = 0
    # The attempt's id.
    attempt: str = ""

    @property
    def unit(self) -> str:
        """A unit whose chip has not given a serial is known by its attempt."""
        return name_key(self.serial) or self.attempt


class Seats:
    """A unit stays in its fixture until another unit begins there, or it begins elsewhere."""

    def __init__(self) -> None:
        # Oldest first.
        self._by_unit: dict[str, Seat] = {}
        # The latest station whose prompt changed, and the fixture that it then named.
        self.prompt: tuple[str, Fixture | None] = ("", None)
        self._side_by_side: set[frozenset[str]] = set()

    def __iter__(self) -> Iterator[Seat]:
        return iter(self._by_unit.values())

    def of(self, serial: str) -> Seat | None:
        return self._by_unit.get(name_key(serial))

    def opened(self, station: str, beside: Iterable[str]) -> None:
        """Stations that run at the same time each have a site 1, and not the same one."""
        self._side_by_side.update(frozenset((station, other)) for other in beside)

    def side_by_side(self, one: str, other: str) -> bool:
        return frozenset((one, other)) in self._side_by_side

    def begun(self, seat: Seat) -> None:
        self._by_unit.pop(seat.unit, None)
        for old in self.on(seat.fixture):
            if not self.side_by_side(old.station, seat.station):
                del self._by_unit[old.unit]
        self._by_unit[seat.unit] = seat

    def on(self, fixture: Fixture) -> list[Seat]:
        """More than one only where several stations have had such a fixture at the same time."""
        return [seat for seat in self if seat.fixture.is_same(fixture)]
