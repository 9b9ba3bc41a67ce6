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
from contextlib import ExitStack
from pathlib import Path

_LOADED = [
    *("guardband.cli.main", "guardband.plugin.execute", "guardband.plugin.callers"),
    *("guardband.bench.session", "guardband.bench.environment.virtual", "guardband.methods"),
    *("guardband.results.store.database", "guardband.reports.lot.page", "guardband.proof.campaign"),
    *("guardband.measure.traces.waveform", "guardband.reports.run.page"),
    *("alembic.command", "sqlalchemy.dialects.sqlite", "pyftdi.i2c", "pyvisa", "openpyxl"),
]


class ForkServer:
    """It runs one command at a time."""

    def __init__(self):
        self._socket, theirs = socket.socketpair()
        self._replies = self._socket.makefile("rb", buffering=0)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, __file__, str(theirs.fileno())],
                env={"OPENBLAS_NUM_THREADS": "1"} | os.environ | {"PYTHONUTF8": "1"},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
            )

    def run(self, arguments, *, cwd, env, timeout):
        """As `subprocess.run` of Python with `-m MODULE …` or `SCRIPT …`, and no input."""
        with ExitStack() as files:
            streams = [files.enter_context(tempfile.TemporaryFile()) for _ in range(3)]
            request, *outputs = streams
            request.write(json.dumps([arguments, str(cwd), env]).encode())
            request.seek(0)
            socket.send_fds(self._socket, [b"."], [each.fileno() for each in streams])
            child = int(self._replies.readline())
            ended = False
            try:
                if not (ended := select.select([self._socket], [], [], timeout)[0]):
                    raise subprocess.TimeoutExpired(arguments, timeout)
            finally:
                if not ended:
                    os.kill(child, signal.SIGKILL)
                status = int(self._replies.readline())
            texts = [(x.seek(0), x.read().decode().replace("\r\n", "\n"))[1] for x in outputs]
        return subprocess.CompletedProcess(arguments, status, *texts)

    def close(self):
        self._replies.close()
        self._socket.close()
        self._process.wait()


def _forked(line):
    """Returns in each child, with its request and its two outputs."""
    while streams := socket.recv_fds(line, 1, 3)[1]:
        if not (child := os.fork()):
            line.close()
            return streams
        for stream in streams:
            os.close(stream)
        line.sendall(b"%d\n" % child)
        line.sendall(b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    raise SystemExit


def _serve():
    for module in _LOADED:
        importlib.import_module(module)
    gc.freeze()
    request, *outputs = _forked(socket.socket(fileno=int(sys.argv[1])))
    with os.fdopen(request) as file:
        arguments, cwd, env = json.load(file)
    for number, output in enumerate(outputs, 1):
        os.dup2(output, number)
        os.close(output)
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
