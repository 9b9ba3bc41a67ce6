"""How a fault reaches a virtual bench that other code builds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from guardband.virtual.bench import VirtualBench

# Called once, with a bench that is complete and that nothing has opened yet.
Fault = Callable[["VirtualBench"], object]

PENDING: ContextVar[tuple[Fault, ...]] = ContextVar("faults", default=())


@contextmanager
def injected(*faults: Fault) -> Iterator[list["VirtualBench"]]:
    """Every virtual bench that is built inside has these faults. Gives the list of those built."""
    built: list[VirtualBench] = []
    token = PENDING.set((*PENDING.get(), *faults, built.append))
    try:
        yield built
    finally:
        PENDING.reset(token)
