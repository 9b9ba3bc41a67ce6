"""Commands forked from a process that has done the imports, which are most of a short run's cost.

Each is still a process of its own, with its own folder, environment, streams and exit.
"""

import gc
import importlib
import json
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

_LOADED = [
    *("guardband.cli.main", "guardband.plugin.execute", "guardband.plugin.callers"),
    *("guardband.bench.session", "guardband.bench.environment.virtual", "guardband.methods"),
    *("guardband.results.store.database", "guardband.reports.lot.page", "guardband.proof.campaign"),
    *("guardband.measure.traces.waveform", "guardband.reports.run.page"),
    *("guardband.station.opening", "guardband.station.ui.web", "guardband.station.ui.terminal"),
    *("alembic.command", "sqlalchemy.dialects.sqlite", "pyftdi.i2c", "pyvisa", "openpyxl"),
]


class Forked:
    """As much of `subprocess.Popen` as the tests use."""

    def __init__(self, arguments, replies):
        self.args, self.returncode, self._replies = arguments, None, replies
        self.pid = self._number()

    def wait(self, timeout=None):
        if self.returncode is None:
            if not select.select([self._replies], [], [], timeout)[0]:
                raise subprocess.TimeoutExpired(self.args, timeout)
            self.returncode = self._number()
            self._replies.close()
        return self.returncode

    def send_signal(self, number):
        try:
            self.wait(0)
        except subprocess.TimeoutExpired:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _number(self):
        return int(self._replies.recv(32))


class ForkServer:
    """Its commands are Python with `-m MODULE …` or `SCRIPT …`."""

    def __init__(self):
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, __file__, str(theirs.fileno())],
                env={"OPENBLAS_NUM_THREADS": "1"} | os.environ | {"PYTHONUTF8": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )

    def start(self, arguments, *, cwd, env, streams):
        """`streams` are the open files for its input, its output and its errors."""
        replies, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs, tempfile.TemporaryFile() as request:
            request.write(json.dumps([arguments, str(cwd), env]).encode())
            request.seek(0)
            socket.send_fds(self._socket, [b"."], [x.fileno() for x in (theirs, request, *streams)])
        return Forked(arguments, replies)

    def run(self, arguments, *, cwd, env, timeout, input=None):
        """As `subprocess.run`."""
        with ExitStack() as files:
            source, *outputs = [files.enter_context(tempfile.TemporaryFile()) for _ in range(3)]
            source.write((input or "").encode())
            source.seek(0)
            child = self.start(arguments, cwd=cwd, env=env, streams=[source, *outputs])
            try:
                child.wait(timeout)
            finally:
                child.kill()
                status = child.wait()
            texts = [(x.seek(0), x.read().decode().replace("\r\n", "\n"))[1] for x in outputs]
        return subprocess.CompletedProcess(arguments, status, *texts)

    def close(self):
        self._socket.close()
        self._process.wait()


def _forked(line):
    """Returns in each child, with its request and its three streams."""
    replies = {}

    def tell_the_ends():
        for child in [*replies]:
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                with replies.pop(child) as reply, suppress(OSError):
                    reply.send(b"%d" % os.waitstatus_to_exitcode(status))

    # A signal only ends the wait, so that no handler can run in the middle of a fork.
    woken, waker = socket.socketpair()
    waker.setblocking(False)
    signal.set_wakeup_fd(waker.fileno())
    signal.signal(signal.SIGCHLD, lambda *_: None)
    while True:
        if woken in select.select([line, woken], [], [])[0]:
            woken.recv(4096)
            tell_the_ends()
            continue
        if not (files := socket.recv_fds(line, 1, 5)[1]):
            raise SystemExit
        reply, *streams = socket.socket(fileno=files[0]), *files[1:]
        if not (child := os.fork()):
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for each in (line, woken, waker, reply, *replies.values()):
                each.close()
            return streams
        for stream in streams:
            os.close(stream)
        replies[child] = reply
        reply.send(b"%d" % child)


def _serve():
    for module in _LOADED:
        importlib.import_module(module)
    gc.freeze()
    request, *streams = _forked(socket.socket(fileno=int(sys.argv[1])))
    with os.fdopen(request) as file:
        arguments, cwd, env = json.load(file)
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    if arguments[0] == "-m":
        sys.path[0], sys.argv = str(Path.cwd()), arguments[1:]
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    else:
        sys.path[0], sys.argv = str(Path(arguments[0]).resolve().parent), arguments
        runpy.run_path(arguments[0], run_name="__main__")


if __name__ == "__main__":
    _serve()
