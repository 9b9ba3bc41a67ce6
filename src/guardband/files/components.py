"""A wiring file's `[components]`: what is soldered to the board, beyond its resistors."""

from typing import Self

from pydantic import Field, PositiveInt, model_validator

from guardband.files.toml import Schema


class Ordered(Schema):
    """What the bill of materials says of anything on the board."""

    # What it must stand, as in "50 V, X7R".
    rating: str = ""
    # What it must achieve, for whoever chooses or replaces it.
    purpose: str = ""
    # A maker's part number that would do.
    example: str = ""


class Component(Ordered):
    """A capacitor, a diode, an amplifier, a relay or anything else."""

    value: str = Field(description='what it is, as in "10 µF capacitor"')
    # Either its two nets, the net of each pin, or the link that it switches.
    between: tuple[str, str] | None = None
    pins: dict[str, str] = Field(default_factory=dict)
    link: str | None = None
    # How many it stands for, as the LEDs of one string.
    quantity: PositiveInt = 1

    @model_validator(mode="after")
    def _placed_once(self) -> Self:
        if sum(map(bool, (self.between, self.pins, self.link))) > 1:
            raise ValueError("give one of between, pins and link")
        return self

    @property
    def nets(self) -> dict[str, str]:
        """By pin."""
        return dict(zip("12", self.between, strict=True)) if self.between else self.pins
