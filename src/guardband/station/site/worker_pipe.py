"""A worker's end of its pipe. To a run, the operator behind it is the person at the bench."""

import _thread
import os
import signal
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from guardband.errors import BenchError
from guardband.station.site.messages import (
    GRACE_SECONDS,
    Abort,
    Admission,
    Answer,
    Identified,
    Question,
    StartUnit,
)

_STEP_SECONDS = 0.1

Reply = TypeVar("Reply")


class WorkerPipe:
    """Passes the station's messages to a worker, and acts as that worker's operator."""

    def __init__(self, pipe: Connection) -> None:
        self._pipe = pipe
        self._orders: SimpleQueue[StartUnit | None] = SimpleQueue()
        self._answers: SimpleQueue[Answer] = SimpleQueue()
        self._admissions: SimpleQueue[Admission] = SimpleQueue()
        self._lock = threading.Lock()
        # The id of the latest order, until its unit has ended.
        self._current = ""
        # Why that unit is to stop; empty unless it is.
        self.abort = ""
        # A sentence, if one of its questions has timed out.
        self.timed_out = ""
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: object) -> None:
        with suppress(OSError):
            self._pipe.send(message)

    def next_order(self) -> StartUnit | None:
        """None once the station has ended."""
        return self._orders.get()

    def unit_ended(self) -> None:
        with self._lock:
            self._current = self.abort = self.timed_out = ""

    def tell(self, text: str) -> None:
        print(text, file=sys.__stderr__, flush=True)

    def ask(self, text: str) -> str | None:
        return self._answer_to(Question(text.rpartition("\n")[0], ("done",)))

    def confirm(self, question: str) -> bool | None:
        word = self._answer_to(Question(question, ("yes", "no")))
        return None if word is None else word == "yes"

    def admit(self, serial: str) -> Mapping[str, Any]:
        """Raises BenchError if the line refuses the unit."""
        admission = self._reply_to(Identified(serial), self._admissions)
        if admission.refusal:
            raise BenchError(admission.refusal)
        return admission.heading

    def _answer_to(self, question: Question) -> str | None:
        answer = self._reply_to(question, self._answers)
        self.timed_out = self.timed_out or answer.timed_out
        return answer.word

    def _reply_to(self, message: object, replies: SimpleQueue[Reply]) -> Reply:
        # A reply that crossed with an abort must not pass for the reply to this message.
        while not replies.empty():
            replies.get()
        self.send(message)
        while True:
            # On Windows a wait with no time limit cannot be interrupted.
            with suppress(Empty):
                return replies.get(timeout=_STEP_SECONDS)

    def _listen(self) -> None:
        with suppress(EOFError, OSError):
            while True:
                if self._pipe.poll(_STEP_SECONDS if self.abort else None):
                    self._take(self._pipe.recv())
                self._interrupt()
        self._take(Abort(self._current, "the station was killed"))
        self._orders.put(None)
        deadline = time.monotonic() + GRACE_SECONDS
        while time.monotonic() < deadline:
            self._interrupt()
            time.sleep(_STEP_SECONDS)
        os._exit(1)

    def _take(self, message: StartUnit | Abort | Answer | Admission | None) -> None:
        with self._lock:
            if isinstance(message, Answer):
                self._answers.put(message)
            elif isinstance(message, Admission):
                self._admissions.put(message)
            elif isinstance(message, Abort):
                if self._current and message.id == self._current:
                    self.abort = self.abort or message.why
            else:
                self._current = message.attempt.id if message else self._current
                self._orders.put(message)

    def _interrupt(self) -> None:
        """It counts only while tests run, so it is repeated until the unit has ended."""
        with self._lock:
            if self.abort and hasattr(signal, "pthread_kill"):
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            elif self.abort:
                _thread.interrupt_main()
