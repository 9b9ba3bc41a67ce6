"""One site, as the station sees it: its worker kept alive, and its unit held to a time limit."""

import math
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from ctypes import c_int
from multiprocessing import get_context
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from guardband.run.outcome import RunOutcome
from guardband.station.line.rules import LineRules
from guardband.station.site.crash_recovery import recover_attempt
from guardband.station.site.messages import (
    GRACE_SECONDS,
    Abort,
    Admission,
    Answer,
    Done,
    Identified,
    Loaded,
    Outputs,
    Question,
    Quit,
    Ready,
    StartUnit,
    WorkerConfig,
)
from guardband.station.site.worker import work

_STEP_SECONDS = 0.2
# Enough for a slow computer, and for the watchdog of a killed worker to finish.
_START_SECONDS = 180.0
_RETRY_SECONDS = 2.0
_SPAWN = get_context("spawn")


class Site:
    """Its attributes and its public methods belong to whoever holds `lock`."""

    def __init__(
        self, number: int, worker_config: WorkerConfig, rules: LineRules, lock: threading.Condition
    ) -> None:
        self.number, self.worker_config, self.fixture = number, worker_config, worker_config.fixture
        # Told each attempt's end, and each thing that the operator should hear.
        self.on_end: Callable[[Site, StartUnit, RunOutcome, bool], None] = lambda *_: None
        self.on_ready: Callable[[Site], None] = lambda _: None
        # Called without `lock`, since it may ask the store.
        self.on_identified: Callable[[Site, str], Admission] = lambda *_: Admission({})
        self.tell: Callable[[str], None] = lambda _: None
        # What the worker said last; None while there is none that has got ready.
        self.ready: Ready | None = None
        # Why the last worker never got ready.
        self.broken = ""
        self.order: StartUnit | None = None
        self.question: Question | None = None
        self.question_id = ""
        # The id of the last question that timed out, until the next unit starts.
        self.timed_out = ""
        self.result: RunOutcome | None = None
        # Why the line refused the serial that the last chip gave, if it did.
        self.refusal = ""
        # Whether a scan that was refused since its result may have put another unit in.
        self.may_hold_another = False
        self.began = 0.0
        self.outputs: Outputs = "unconfirmed"
        self.free_since = 0.0
        # When a known-good unit last passed, by the wall clock and by the monotonic one.
        self._known_good_at: tuple[float, float] | None = None
        self._modules: list[str] = []
        self.started = _SPAWN.RawValue(c_int, 0)
        self.pid: int | None = None
        self._rules, self._lock = rules, lock
        self._pipe: Connection | None = None
        self._deadline = self._left = math.inf
        # Why the unit has been told to stop, and whether that speaks against the bench.
        self._abort, self._excused = "", False
        self._retiring = False
        self._closing = threading.Event()
        self._keeper = threading.Thread(target=self._keep, daemon=True)
        self._keeper.start()

    @property
    def free(self) -> bool:
        return self.ready is not None and self.order is None and not self._retiring

    @property
    def aborting(self) -> bool:
        return bool(self._abort)

    @property
    def seconds_left(self) -> float:
        """For the open question."""
        return max(self._deadline - time.monotonic(), 0.0)

    @property
    def progress(self) -> tuple[int, int, str]:
        """The running test's number, how many there are, and its name. The first has number 1."""
        tests = self.ready.tests if self.ready else ()
        number = min(self.started.value, len(tests))
        return number, len(tests), tests[number - 1] if number else ""

    def note_known_good(self, passed: bool) -> None:
        self._known_good_at = (time.time(), time.monotonic()) if passed else None

    def since_known_good(self) -> float | None:
        """One clock can be set back, and the other stops while the computer sleeps."""
        if self._known_good_at is None:
            return None
        return max(time.time() - self._known_good_at[0], time.monotonic() - self._known_good_at[1])

    def take_modules(self) -> list[str]:
        """The files that its workers have imported since the last call."""
        modules, self._modules = self._modules, []
        return modules

    def start(self, order: StartUnit) -> None:
        self.order, self.result, self.started.value = order, None, 0
        self.outputs = "none" if self.outputs == "none" else "on"
        self.began, self.timed_out = time.monotonic(), ""
        self._deadline = self.began + self._rules.unit_seconds
        self._send(order)

    def abort(self, why: str, excused: bool = True) -> None:
        if self.order and not self._abort:
            self._abort, self._excused, self.question = why, excused, None
            self._deadline = time.monotonic() + GRACE_SECONDS
            self._send(Abort(self.order.attempt.id, why))

    def answer(self, word: str | None, timed_out: str = "") -> None:
        self.question, self._deadline = None, time.monotonic() + self._left
        self._send(Answer(word, timed_out))

    def dismiss(self) -> None:
        """The worker ends once its unit has, and `join` waits for that."""
        self._closing.set()
        self.abort("the station was stopped")
        self._send(None)
        if self.order is None:
            self._deadline = time.monotonic() + (GRACE_SECONDS if self.ready else 0.0)

    def join(self) -> None:
        self._keeper.join()

    def _send(self, message: object) -> None:
        # A worker that has died is noticed by the keeper.
        if self._pipe:
            with suppress(OSError):
                self._pipe.send(message)

    def _keep(self) -> None:
        while not self._closing.is_set():
            try:
                why = self._run_a_worker()
            except OSError as error:
                why = f"its worker cannot be started: {error}"
            with self._lock:
                order, ready, self.ready, self.question = self.order, self.ready, None, None
                if self.outputs == "on":
                    self.outputs = "unconfirmed"
                news, self.broken = why != self.broken, "" if ready else why
                why, excused = self._abort or why, self._excused
                if news and not self._closing.is_set():
                    self.tell(f"Site {self.number} is being restarted: {why}")
                self._lock.notify_all()
            if order:
                result = recover_attempt(
                    self.worker_config, order, why, bool(ready and ready.simulated)
                )
                with self._lock:
                    self._end(result, excused)
            self._closing.wait(0 if ready else _RETRY_SECONDS)

    def _run_a_worker(self) -> str:
        """Returns, once the worker is dead, why it is."""
        ours, theirs = _SPAWN.Pipe()
        worker = _SPAWN.Process(target=work, args=(self.worker_config, theirs, self.started))
        with ours, theirs:
            worker.start()
            theirs.close()
            with self._lock:
                self._pipe, self.pid, self._retiring = ours, worker.pid, False
                self._deadline = time.monotonic() + _START_SECONDS * (not self._closing.is_set())
            try:
                why = self._attend(worker, ours)
                worker.join(_STEP_SECONDS if why else GRACE_SECONDS)
            finally:
                worker.kill()
                worker.join()
                with self._lock:
                    self._pipe = self.pid = None
        code = worker.exitcode or 0
        how = f"was killed by signal {-code}" if code < 0 else f"ended with status {code}"
        return why or f"its worker {how}; see {self.worker_config.log}"

    def _attend(self, worker: BaseProcess, pipe: Connection) -> str:
        with suppress(EOFError, OSError):
            while (heard := pipe.poll(_STEP_SECONDS)) or worker.is_alive():
                message = pipe.recv() if heard else None
                if isinstance(message, Identified):
                    admission = self.on_identified(self, message.serial)
                    with self._lock:
                        self.refusal = admission.refusal
                        self._send(admission)
                    continue
                with self._lock:
                    why = self._take(message) if message else self._look_at_the_time()
                    self._retiring = bool(why)
                    if message or why:
                        self._lock.notify_all()
                if why:
                    return why
        with self._lock:
            self._retiring = True
        return ""

    def _take(self, message: Ready | Loaded | Question | Done | Quit) -> str:
        """Returns why the worker must go, if it must."""
        if isinstance(message, Quit):
            return message.why
        if isinstance(message, Ready):
            self._take_ready(message)
            self.on_ready(self)
        elif isinstance(message, Loaded):
            self._modules += message.files
        elif isinstance(message, Done):
            self.outputs = message.outputs
            hung = "" if self._excused else self._abort
            self._retiring = bool(hung)
            self._end(message.result, self._excused)
            # What made it hang may still be in the process, so the next unit gets a new one.
            return hung
        elif not self._abort:
            # The time that a person takes is not held against the unit.
            self.question, self._left = message, self._deadline - time.monotonic()
            self.question_id = os.urandom(4).hex()
            self._deadline = time.monotonic() + self._rules.answer_seconds
            self.tell(f"Site {self.number} asks: {message.text} [{'/'.join(message.answers)}]")
        return ""

    def _take_ready(self, ready: Ready) -> None:
        before, self.ready, self.broken = self.ready, ready, ""
        if ready.trouble and (before is None or before.trouble != ready.trouble):
            self.tell(f"Site {self.number} cannot open its bench: {ready.trouble}")
        if self.order is None:
            if (self.outputs, ready.outputs) == ("unconfirmed", "off"):
                self.tell(f"Site {self.number}: the outputs are now confirmed off")
            self.outputs = ready.outputs
            if before is None:
                self.free_since = time.monotonic()
            if not self._closing.is_set():
                self._deadline = math.inf

    def _look_at_the_time(self) -> str:
        if time.monotonic() < self._deadline:
            return ""
        if self.question:
            why = f"the question timed out after {self._rules.answer_seconds:g} s"
            self.timed_out = self.question_id
            self.tell(f"Site {self.number}: {why}")
            self.answer(None, why)
        elif self.order and not self._abort:
            limit = f"{self._rules.unit_seconds:g} s"
            self.abort(f"the test hung past its time limit of {limit}", excused=False)
        else:
            return self._abort or "its worker does not respond"
        return ""

    def _end(self, result: RunOutcome, excused: bool) -> None:
        order, self.order, self.question = self.order, None, None
        assert order is not None
        self.free_since, self._abort, self._excused = time.monotonic(), "", False
        self._deadline = self.free_since + GRACE_SECONDS if self._closing.is_set() else math.inf
        self.result, self.may_hold_another = result, False
        self.on_end(self, order, result, excused)
        self._lock.notify_all()
