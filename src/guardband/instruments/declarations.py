"""How a lab's driver tells the guard what a method of its own does to a source."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, NamedTuple, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


class MethodDeclaration(NamedTuple):
    """The parameters of a method that are voltages at its output. With none, it only reads."""

    levels: tuple[str, ...] = ()
    channel: str = "channel"
    turns_on: bool = False


def read_only(method: Method) -> Method:
    """Declare that this method of a source's driver changes no output."""
    vars(method)["guardband"] = MethodDeclaration()
    return method


def applies(
    *levels: str, channel: str = "channel", turns_on: bool = False
) -> Callable[[Method], Method]:
    """Declare the parameters that hold every voltage which this method puts on an output.

    `channel` is the parameter with the wiring's channel, or the GPIO line. An SMU has none.
    """
    if not levels or not all(isinstance(name, str) for name in levels):
        raise TypeError('applies takes the names of parameters, as in @applies("volts")')

    def declare(method: Method) -> Method:
        if missing := set(levels) - signature(method).parameters.keys():
            raise TypeError(f"{method.__name__}() has no parameter {min(missing)!r}")
        vars(method)["guardband"] = MethodDeclaration(levels, channel, turns_on)
        return method

    return declare


def declaration_of(method: object) -> MethodDeclaration | None:
    found = getattr(method, "guardband", None)
    return found if isinstance(found, MethodDeclaration) else None


def in_place_of(method: Callable[..., Any], call: Callable[..., Any]) -> Callable[..., Any]:
    """`call`, in which the guard still finds the bound method's declaration and signature."""
    wrapped: Any = wraps(method)(call)
    wrapped.__signature__ = signature(method)
    return cast(Callable[..., Any], wrapped)
