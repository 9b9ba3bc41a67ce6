"""Turning a request to stop into an orderly end."""

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_STOPS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
# An interrupt has this long to reach the shutdown, before another may follow it.
_GRACE_SECONDS = 2.0


@contextmanager
def interrupting() -> Iterator[Callable[[], None]]:
    """Inside, such a signal is a KeyboardInterrupt, unless one is already on its way out.

    It gives a function that raises the interrupt again, in case something has swallowed it.
    """
    name, raised = "", -math.inf

    def interrupt(number: int, _: FrameType | None) -> None:
        nonlocal name, raised
        unwinding = isinstance(sys.exception(), KeyboardInterrupt)
        if not unwinding and time.monotonic() - raised > _GRACE_SECONDS:
            name, raised = signal.Signals(number).name, time.monotonic()
            raise KeyboardInterrupt(name)

    def insist() -> None:
        if name:
            raise KeyboardInterrupt(name)

    with _handling(interrupt):
        yield insist


def uninterrupted() -> AbstractContextManager[None]:
    """Inside, no such signal cuts the work short."""
    return _handling(lambda *_: None)


def ignore() -> None:
    """For the rest of the process, so that a late signal cannot change its exit status."""
    if threading.current_thread() is threading.main_thread():
        for number in _STOPS:
            signal.signal(number, signal.SIG_IGN)


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Under nohup, SIGHUP is ignored on purpose.
    wanted = [n for n in _STOPS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = {number: signal.signal(number, handler) for number in wanted}
    try:
        yield
    finally:
        for number, previous in before.items():
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, signal.SIG_DFL if previous is None else previous)
