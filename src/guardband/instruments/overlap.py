"""Making any driver wait for what other instruments have left settling."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from guardband.clock import Clock
from guardband.instruments.declarations import in_place_of
from guardband.instruments.drivers.scpi_instrument import ScpiInstrument

# These touch no circuit.
_NEVER_WAIT = ("close", "level_error")
_PLAIN = (int, float, str, bytes, tuple, list, dict, set, type(None))


def wait_before_each_call(driver: object, clock: Clock) -> bool:
    """Returns whether that covers all that the driver can do.

    The bundled SCPI drivers wait for themselves, and know which of their commands need not.
    """
    kind = type(driver)
    bundled = kind.__module__.startswith("guardband.")
    if bundled and isinstance(driver, ScpiInstrument):
        return True
    if not hasattr(driver, "__dict__") or kind.__setattr__ is not object.__setattr__:
        return False
    covered = bundled or not hasattr(kind, "__getattr__")
    for name, member in inspect.getmembers_static(driver):
        if name.startswith("_") or name in _NEVER_WAIT:
            continue
        if inspect.isfunction(inspect.getattr_static(kind, name, None)):
            method = getattr(driver, name)
            setattr(driver, name, in_place_of(method, partial(_settled, clock, method)))
        elif not (bundled or hasattr(ScpiInstrument, name)):
            # A property, or an object such as a library's own driver, may reach the instrument.
            plain = isinstance(member, _PLAIN) or type(member).__module__.startswith("guardband.")
            covered = covered and plain
    return covered


def _settled(clock: Clock, method: Callable[..., Any], /, *given: Any, **named: Any) -> Any:
    clock.settle()
    return method(*given, **named)
