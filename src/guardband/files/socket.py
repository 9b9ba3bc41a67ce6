"""A wiring file's `[socket]`: the net of each pin of the package, and which pins lie together."""

import re
from functools import cached_property
from itertools import combinations, pairwise
from typing import Literal

from pydantic import Field, field_validator

from guardband.files.toml import Schema

# Sources, loads and scopes all return to it.
GROUND = "GND"
NO_CONNECT = "NC"
_PIN = re.compile(r"[A-Z0-9_]+")
_BALL = re.compile(r"([A-Z]{1,2})(\d+)")
# JEDEC leaves out the letters that look like digits or like other letters.
_ROWS = "ABCDEFGHJKLMNPRTUVWY"


class Socket(Schema):
    """The package's pins. A pin is a number, a ball such as `B2`, or a pad such as `EP`."""

    supply: str = Field(description="the net of the chip's supply pin")
    pins: dict[str, str] = Field(
        min_length=1, description='the net of each pin, as in 1 = "EN", 2 = "GND", 3 = "NC"'
    )
    # How many edges of the package have numbered pins. With 4 the last pin lies beside the first.
    sides: Literal[1, 2, 4] = 4
    # Pairs of nets between which a good chip conducts with no power. They are no short.
    joined: tuple[tuple[str, str], ...] = ()
    # Nets whose contact readings have limits of their own, by the name of the condition `group`.
    groups: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    # The listed resistors that are a Kelvin socket's own contacts. Beyond each is the pin itself.
    contacts: tuple[str, ...] = ()

    @field_validator("pins")
    @classmethod
    def _spelt_alike(cls, pins: dict[str, str]) -> dict[str, str]:
        spelt: dict[str, str] = {}
        for typed, net in pins.items():
            pin = str(int(typed)) if typed.isdecimal() else typed.strip().upper()
            if not _PIN.fullmatch(pin):
                raise ValueError(
                    f"{typed!r} is no pin; give each pin a key of its own, such as 7, B2 or EP"
                )
            if pin in spelt:
                raise ValueError(f"pin {pin} is listed twice")
            plain = re.sub(r"[ ./]", "", net.upper())
            spelt[pin] = NO_CONNECT if plain in ("", NO_CONNECT) else net.strip()
        numbers = {int(pin) for pin in spelt if pin.isdecimal()}
        first = min(1, *numbers) if numbers else 1
        if gap := next((n for n in range(first, first + len(numbers)) if n not in numbers), None):
            raise ValueError(f'pin {gap} is missing; write {gap} = "NC" if it has no net')
        return spelt

    @cached_property
    def connected(self) -> dict[str, str]:
        """The net of each pin that has one, ground included."""
        return {pin: net for pin, net in self.pins.items() if net != NO_CONNECT}

    @cached_property
    def nets(self) -> list[str]:
        """The nets that reach a pin, each once and without ground."""
        return [net for net in dict.fromkeys(self.connected.values()) if net != GROUND]

    def group_of(self, net: str) -> str:
        return next((name for name, nets in self.groups.items() if net in nets), "other")

    def pins_on(self, net: str) -> list[str]:
        return [pin for pin, its in self.connected.items() if its == net]

    @cached_property
    def neighbours(self) -> list[tuple[str, str]]:
        """The pairs of different nets whose pins lie side by side, each pair once."""
        pairs: dict[frozenset[str], tuple[str, str]] = {}
        for a, b in self._side_by_side():
            one, other = self.pins[a], self.pins[b]
            if one != other and NO_CONNECT not in (one, other):
                pairs.setdefault(frozenset((one, other)), (one, other))
        return list(pairs.values())

    def _side_by_side(self) -> list[tuple[str, str]]:
        numbered = sorted(filter(str.isdecimal, self.pins), key=int)
        # Beside numbered pins, a name such as EP1 is a pad and no ball.
        places = {} if numbered else {pin: at for pin in self.pins if (at := _place(pin))}
        half = (len(numbered) + 1) // 2
        edges = {
            1: [numbered],
            2: [numbered[:half], numbered[half:]],
            4: [numbered + numbered[:1]],
        }[self.sides]
        pads = [pin for pin in self.pins if pin not in places and not pin.isdecimal()]
        return [
            *(pair for edge in edges for pair in pairwise(edge)),
            *(
                (a, b)
                for (a, (y, x)), (b, (v, u)) in combinations(places.items(), 2)
                if abs(y - v) + abs(x - u) == 1
            ),
            *((pin, pad) for pad in pads for pin in self.pins),
        ]


def _place(ball: str) -> tuple[int, int] | None:
    """Its row and column, or None if that is no ball's name."""
    found = _BALL.fullmatch(ball)
    if not found or any(letter not in _ROWS for letter in found[1]):
        return None
    row = 0
    for letter in found[1]:
        row = row * len(_ROWS) + _ROWS.index(letter) + 1
    return row, int(found[2])
