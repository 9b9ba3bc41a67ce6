import atexit
import csv
import functools
import importlib.util
import itertools
import json
import os
import runpy
import shutil
import subprocess
import sys
import textwrap
import threading
from pathlib import Path

import pytest
from hypothesis import settings

from guardband.run.workers import cores

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
# No test may write to the store of whoever runs the suite.
os.environ.pop("GUARDBAND_STORE", None)
# As under `guardband`: on busy cores, threads make the simulator's small matrices ten times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
_PYTHONPATH = os.environ.get("PYTHONPATH")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for instruments in wall-clock time."""
    return cores() + 1


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data that lies beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the outside data in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def qcodes():
    if importlib.util.find_spec("qcodes") is None:
        pytest.skip("QCoDeS is not installed; `make test` does that")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"no test may skip with CI=true: {report.longrepr}"
    return report


class Ran:
    """A finished command, and the run that it left in `out`."""

    def __init__(self, process, out):
        self.status, self.stdout, self.stderr = process.returncode, process.stdout, process.stderr
        self.text = process.stdout + process.stderr
        self.out = out

    def __repr__(self):
        return f"exit {self.status}:\n{self.text}"

    @property
    def record(self):
        return json.loads((self.out / "record.json").read_text(encoding="utf-8"))

    @property
    def rows(self):
        with (self.out / "measurements.csv").open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    @property
    def failed(self):
        return {row["limit"] for row in self.rows if row["outcome"] == "fail"}

    def assert_refused(self, *words):
        """Bad input: exit 2, one clear line, and no run."""
        assert self.status == 2, self
        assert len(self.stderr.strip().splitlines()) == 1, self
        assert all(word in self.stderr for word in words), self
        assert self.out is None or not self.out.exists()


@functools.cache
def _fork_server():
    server = runpy.run_path(str(ROOT / "tests" / "fork_server.py"))["ForkServer"]()
    atexit.register(server.close)
    return server


def _can_fork(arguments, how):
    ours = arguments[:2] == ["-m", "guardband"] or arguments[0].endswith(".py")
    alone = threading.current_thread() is threading.main_thread()
    # Python reads it only as it starts.
    usual = os.environ.get("PYTHONPATH") == _PYTHONPATH
    return ours and alone and usual and how.keys() <= {"cwd", "input"} and sys.platform == "linux"


class Project:
    """A folder in which commands run as a user would run them."""

    def __init__(self, path):
        self.path = path
        # Set it where a test is about what Python does as it starts: imports, or its hash seed.
        self.cold = False
        self._runs = itertools.count(1)

    def write(self, name, text):
        file = self.path / name
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return file

    def part(self, limits, plan, name="ldo"):
        self.write(f"testplans/{name}/limits.csv", limits)
        header = "import pytest\nfrom guardband import Reading\n\n"
        self.write(f"testplans/{name}/test_{name}.py", header + textwrap.dedent(plan))

    def python(self, *arguments, out=None, **how):
        arguments, env = [*map(str, arguments)], os.environ | {"PYTHONUTF8": "1"}
        if not self.cold and _can_fork(arguments, how):
            cwd = how.get("cwd", self.path)
            given = {"cwd": cwd, "env": env, "input": how.get("input")}
            return Ran(_fork_server().run(arguments, timeout=300, **given), out)
        process = subprocess.run(
            [sys.executable, *arguments],
            **{"cwd": self.path, "stdin": subprocess.DEVNULL if "input" not in how else None} | how,
            env=env,
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
        return Ran(process, out)

    def guardband(self, *arguments, **how):
        return self.python("-m", "guardband", *arguments, **how)

    def start(self, *arguments, stdin=None, stdout=None, **variables):
        """A command of guardband's that goes on. Its `stdout` has its errors too."""
        arguments = ["-m", "guardband", *map(str, arguments)]
        how = {"cwd": self.path, "env": os.environ | {"PYTHONUTF8": "1"} | variables}
        ours, theirs = os.pipe()
        with Path(os.devnull).open("rb") as nothing, os.fdopen(theirs, "wb") as pipe:
            source, sink = stdin or nothing, stdout or pipe
            if not self.cold and _can_fork(arguments, {}):
                process = _fork_server().start(arguments, streams=[source, sink, sink], **how)
            else:
                streams = {"stdin": source, "stdout": sink, "stderr": sink}
                process = subprocess.Popen([sys.executable, *arguments], **streams, **how)
        process.stdout = os.fdopen(ours, encoding="utf-8")
        if stdout:
            process.stdout.close()
        return process

    def run(self, part, *arguments, **how):
        out = self.path / f"out{next(self._runs)}"
        return self.guardband("run", part, "--out", out, *arguments, out=out, **how)

    def pytest(self, *arguments, **how):
        out = self.path / f"out{next(self._runs)}"
        return self.python("-m", "pytest", f"--out={out}", *arguments, out=out, **how)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    """For fixtures that outlive a test."""
    return lambda: Project(tmp_path_factory.mktemp("project"))


@pytest.fixture(scope="session")
def checkout():
    return ROOT


@pytest.fixture(scope="session")
def truth():
    """truth(record, measurement): the virtual chip's hidden value behind a measurement."""
    from guardband.suite import Suite
    from guardband.virtual import Circuit, Hidden

    Suite(ROOT).make_importable()

    @functools.cache
    def unit(part, seed, fixed):
        build = importlib.import_module(f"fixtures.{part}.virtual").build
        return build(Circuit(), Hidden(seed, dict(fixed)), "default")

    def of(record, measurement):
        seeds = record["simulation"]
        found = unit(record["part"], seeds["unit"], tuple(seeds["set"].items()))
        return found.truth(measurement["limit"], measurement["conditions"])

    return of


@pytest.fixture(scope="session")
def postgres():
    """A server of the tests' own: see postgres_server.py."""
    server = runpy.run_path(str(ROOT / "tests" / "postgres_server.py"))["Server"]
    if server.binaries() is None:
        pytest.skip(
            "PostgreSQL is not installed (no initdb), so the store is tested on SQLite only"
        )
    with server() as started:
        yield started


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None:
        pytest.skip("Chromium is not on the PATH, so the pages are not tested")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
