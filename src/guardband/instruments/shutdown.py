"""Turning instruments off in a safe order, whatever fails or hangs on the way."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from guardband.files.bench import Role

# Signals go before the rails, so that no pin is driven on a chip without power.
# The relays go last, so that none breaks a current.
SAFE_ORDER: tuple[Role, ...] = ("generator", "smu", "load", "i2c", "supply", "switch", "forcer")
_POWER: tuple[Role, ...] = ("supply", "smu")


@dataclass(frozen=True)
class Patience:
    """Seconds to wait for an instrument: before going on to the next, and before giving it up."""

    each: float
    in_all: float


def turn_off(
    steps: Mapping[Role, Callable[[], None]], patience: Patience | None
) -> dict[Role, str]:
    """Take each role's step, and return what was not confirmed.

    With no `patience`, as in virtual time, each step runs to its end before the next.
    """
    troubles: dict[Role, str] = {}
    threads: dict[Role, threading.Thread] = {}
    deadline = time.monotonic() + (patience.in_all if patience else 0.0)

    def take(role: Role) -> None:
        troubles[role] = attempt(steps[role])

    def wait_for(roles: tuple[Role, ...]) -> None:
        for role in threads.keys() & roles:
            threads[role].join(max(deadline - time.monotonic(), 0.0))

    for role in (role for role in SAFE_ORDER if role in steps):
        if role == "switch":
            wait_for(_POWER)
            if any(troubles.get(each) for each in _POWER):
                continue
        troubles[role] = f"the {role} hangs; check that it is on and connected"
        if patience is None:
            take(role)
        else:
            threads[role] = threading.Thread(target=take, args=(role,), daemon=True)
            threads[role].start()
            threads[role].join(patience.each)
    wait_for(SAFE_ORDER)
    return {role: trouble for role, trouble in troubles.items() if trouble}


def attempt(step: Callable[[], None]) -> str:
    """What went wrong; empty if nothing did."""
    try:
        step()
    except Exception as error:  # A lab's own driver may raise anything; the rest must go off.
        return str(error) or repr(error)
    return ""
