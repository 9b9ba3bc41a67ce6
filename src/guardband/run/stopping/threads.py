"""Threads that a plan starts. One that crashes, or measures too late, rules out a pass."""

import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from gc import collect
from typing import Any

from guardband.errors import BenchError, crash
from guardband.run.checking.check import Check
from guardband.run.checking.context import TestContext

# How long the end of a run waits for threads that are still at work.
_WAIT_SECONDS, _POLL_SECONDS = 2.0, 0.01


class LentCheck:
    """A test's `check`, for as long as that test lasts."""

    def __init__(self, check: Check, when_late: Callable[[], None]) -> None:
        self.expired = False
        self._check, self._when_late = check, when_late

    def __call__(self, /, *arguments: Any, **conditions: Any) -> Any:
        __tracebackhide__ = True
        try:
            if self.expired:
                raise BenchError("check was called after its test had ended")
            return self._check(*arguments, **conditions)
        finally:
            if self.expired:
                self._when_late()

    def threshold(self, /, *arguments: Any, **conditions: Any) -> Any:
        __tracebackhide__ = True
        return self._check._threshold(self, *arguments, **conditions)

    def printed(self, /, *arguments: Any, **conditions: Any) -> Any:
        __tracebackhide__ = True
        return self._check.printed(*arguments, **conditions)


class Leftovers:
    """What one test has left behind: its threads, and its `check` if anything still holds that."""

    def __init__(self, test: str, complain: Callable[[str], None]) -> None:
        self.test = test
        self._complain = complain
        self._before = threading.enumerate()
        self._from_fixtures: list[threading.Thread] = []
        self._left: list[threading.Thread] = []
        self._lent: weakref.WeakSet[LentCheck] = weakref.WeakSet()

    def lend(self, check: Check) -> LentCheck:
        late = f"{self.test}: check was called after the test had ended; join its threads first"
        self._lent.add(lent := LentCheck(check, lambda: self._complain(late)))
        return lent

    def fixtures_are_set_up(self) -> None:
        self._from_fixtures = threading.enumerate()

    def end(self) -> bool:
        """Returns whether it has left any thread."""
        for lent in self._lent:
            lent.expired = True
        self._left = [each for each in threading.enumerate() if each not in self._before]
        return bool(self._left)

    def unfinished(self) -> list[threading.Thread]:
        """Those that may yet measure, or that Python would wait for. A fixture ends its own."""
        busy = at_work(self._left)
        if self._lent:
            return busy
        return [each for each in busy if not each.daemon and each not in self._from_fixtures]


class RunThreads:
    """The threads of one run. Those in `foreign` belong to a project's other tests."""

    def __init__(self, foreign: Iterable[threading.Thread] = ()) -> None:
        self._foreign = set(foreign)
        self._troubles: list[str] = []
        self._leftovers: list[Leftovers] = []
        self._context: TestContext | None = None

    @contextmanager
    def during(self, context: TestContext) -> Iterator[Leftovers]:
        self._context, leftovers = context, Leftovers(context.test.id, self._troubles.append)
        try:
            yield leftovers
        finally:
            self._context = None
            if leftovers.end():
                self._leftovers.append(leftovers)

    def crashed(self, thread: threading.Thread | None, how: str) -> None:
        if thread in self._foreign:
            return
        if context := self._context:
            context.note_trouble(how)
        if context is None or context is not self._context:
            self._troubles.append(how)

    def reasons_against_pass(self, wait: bool) -> list[str]:
        """At the run's end. With `wait`, threads that are still at work get a moment to end."""
        tests = [test for test in self._leftovers if wait and test.unfinished()]
        if tests:
            # A `check` that only garbage holds will never be called.
            collect()
        deadline = time.monotonic() + _WAIT_SECONDS
        while (tests := [each for each in tests if each.unfinished()]) and (
            time.monotonic() < deadline
        ):
            time.sleep(_POLL_SECONDS)
        left = [
            f"{each.test}: a thread that it started is still running; join it" for each in tests
        ]
        return [*dict.fromkeys(self._troubles), *left]


def at_work(threads: Iterable[threading.Thread]) -> list[threading.Thread]:
    """An executor's workers live on after their work, and wait for more in this function."""
    frames = sys._current_frames()
    return [
        thread
        for thread in threads
        if thread.is_alive()
        and (frame := frames.get(thread.ident or 0))
        and (frame.f_globals.get("__name__"), frame.f_code.co_name)
        != ("concurrent.futures.thread", "_worker")
    ]


@contextmanager
def crashes_reported(report: Callable[[threading.Thread | None, str], None]) -> Iterator[None]:
    before = threading.excepthook

    def hook(crashed: threading.ExceptHookArgs) -> None:
        error = crashed.exc_value
        if error is not None and not (isinstance(error, SystemExit) and not error.code):
            report(crashed.thread, f"a thread {crash(error)}")
        before(crashed)

    threading.excepthook = hook
    try:
        yield
    finally:
        threading.excepthook = before
