"""What every driver checks: its arguments, and itself."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real

from guardband.errors import BenchError, OutOfRange
from guardband.instruments.connection import Connection
from guardband.instruments.protocols import Finding

SelfChecks = Mapping[str, Callable[[], object]]


class NotOffered(BenchError):
    """The driver, or its model file, leaves out this method of its role."""


def within(
    connection: Connection, what: str, value: object, low: float, high: float, unit: str
) -> float:
    """`value` as a float. One that is out of range, or no number, is refused."""
    if isinstance(value, Real) and low <= float(value) <= high:
        return float(value)
    raise connection.error(
        f"cannot take {what} of {value!r} {unit}; it takes {low:g} to {high:g} {unit}",
        OutOfRange,
    )


def whole(connection: Connection, what: str, value: object, low: int, high: int) -> int:
    if isinstance(value, Integral) and low <= int(value) <= high:
        return int(value)
    raise connection.error(f"has no {what} {value!r}; it has {low} to {high}")


def own_channel(connection: Connection, terminal: int, count: int) -> int:
    """The instrument's own number for a channel of the wiring file."""
    terminal = whole(connection, "channel", terminal, 1, count)
    return whole(connection, "channel", connection.entry.channel(terminal), 1, count)


def on_each_channel(
    connection: Connection, count: int, steps: Mapping[str, Callable[[int], object]]
) -> SelfChecks:
    """These steps for each channel that the bench file lists, or else for all `count`."""
    return {
        f"channel {channel}: {name}": partial(step, channel)
        for channel in range(1, (len(connection.entry.channels) or count) + 1)
        for name, step in steps.items()
    }


def findings(checks: SelfChecks) -> list[Finding]:
    found = []
    for tried, check in checks.items():
        try:
            check()
        except BenchError as error:
            found.append(Finding(tried, False, str(error)))
        else:
            found.append(Finding(tried, True))
    return found
