import multiprocessing
import os
import subprocess

import pytest

_LOADED = [
    *("guardband.cli.main", "guardband.plugin.execute", "guardband.plugin.callers"),
    *("guardband.bench.session", "guardband.bench.environment.virtual", "alembic.command"),
    *("guardband.results.store.database", "guardband.analysis.dataset", "pyftdi.i2c"),
]
_CHILD = """
import os, runpy, sys
os.chdir(folder)
os.environ.clear()
os.environ.update(environment)
for number, file in enumerate(files, 1):
    os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), number)
sys.argv = arguments
runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)
"""


@pytest.fixture
def forking(monkeypatch, tmp_path_factory):
    """A project's commands are forked from a process that has done the imports.

    Each is still a process of its own, which can be killed, at a quarter of the cost.
    """
    if "forkserver" not in multiprocessing.get_all_start_methods():
        pytest.skip("these plans kill themselves with POSIX signals")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_LOADED)
    files = [tmp_path_factory.mktemp("output") / name for name in ("out", "err")]

    def run(command, *, cwd, env, timeout, **_):
        given = {"folder": cwd, "environment": env, "files": files, "arguments": command[2:]}
        child = context.Process(target=exec, args=(_CHILD, given))
        child.start()
        child.join(timeout)
        child.kill()
        texts = (file.read_text("utf-8") for file in files)
        return subprocess.CompletedProcess(command, child.exitcode, *texts)

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", os.environ.get("OPENBLAS_NUM_THREADS", "1"))
    monkeypatch.setattr(subprocess, "run", run)
