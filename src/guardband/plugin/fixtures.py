"""The fixtures of a plan. An instrument is opened only if a test asks for it."""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, Literal, cast

import pytest

from guardband.errors import BenchError
from guardband.run.checking.attach import Attach
from guardband.run.checking.check import Check
from guardband.run.checking.context import TestContext
from guardband.run.checking.curves import Curves
from guardband.run.run import Run
from guardband.run.steps.unit import Unit
from guardband.run.stopping.threads import Leftovers

# Each of these gives the instrument of its own name.
NAMED = (
    "supply",
    "smu",
    "dmm",
    "scope",
    "load",
    "generator",
    "switch",
    "i2c",
    "spi",
    "console",
    "forcer",
)
OF_THE_BENCH = ("board", "instrument", *NAMED)
UNPOWERED = "unpowered"
# Before one of those names, for its form of session scope. See wide_fixtures.py.
WIDE = "_guardband_wide_"

# On the test that is running, and on pytest's session.
RUNNING = pytest.StashKey[tuple[Run, TestContext]]()
LEFTOVERS = pytest.StashKey[Leftovers]()


def _running(request: pytest.FixtureRequest) -> tuple[Run, TestContext]:
    running: tuple[Run, TestContext] | None = request.node.stash.get(RUNNING, None)
    if running is None:
        pytest.fail(f"{request.fixturename} is for tests in testplans/<part>/", pytrace=False)
    return running


@pytest.fixture
def check(request: pytest.FixtureRequest) -> Check:
    """check(id, value, **conditions) records a reading and judges it."""
    context = _running(request)[1]
    return cast(Check, request.node.stash[LEFTOVERS].lend(context.check))


@pytest.fixture
def plot(request: pytest.FixtureRequest) -> Curves:
    """plot(id, against=condition) draws this test's readings of a limit in the report."""
    return _running(request)[1].plot


@pytest.fixture
def attach(request: pytest.FixtureRequest) -> Attach:
    """attach(path) or attach(name, content) keeps a file in the run's folder."""
    return _running(request)[1].attach


@pytest.fixture
def unit(request: pytest.FixtureRequest) -> Unit:
    """The unit under test: whether it is `passing`, its `serial`, and `identify(serial)`."""
    return _running(request)[0].unit


@pytest.fixture
def plan(request: pytest.FixtureRequest) -> str:
    """The name of the plan, for a sweep that takes fewer points in production."""
    return _running(request)[0].job.plan


@pytest.fixture
def corner(request: pytest.FixtureRequest) -> Mapping[str, float]:
    """This test's values from --corner; empty if none was given."""
    return _running(request)[1].test.corner


@pytest.fixture
def tag(request: pytest.FixtureRequest) -> Callable[[str, object], None]:
    """tag(key, text) keeps something in the record, such as a silicon revision."""
    run = _running(request)[0]
    return lambda key, text: run.update(tags={**run.record.tags, str(key): str(text)})


@pytest.fixture
def ask(request: pytest.FixtureRequest) -> Callable[[str], bool]:
    """ask(question) gets a yes or a no from the operator. With nobody there, no verdict."""
    return _running(request)[0].ask


@pytest.fixture
def unpowered(request: pytest.FixtureRequest) -> Any:
    """The Bench before the unit has had power. Unless the test passes, the unit gets none."""
    run = _running(request)[0]
    session = run.bench_at({}, powered=False)
    if session.board is None:
        raise BenchError(f"{run.job.part} has no board: fixtures/{run.job.part}/wiring.toml")
    return session.bench


def _of_the_bench(name: str, scope: Literal["function", "session"]) -> Any:
    def of_the_bench(request: pytest.FixtureRequest) -> Any:
        run, context = _running(request)
        session = run.bench_at(context.test.corner)
        if name != "board":
            instrument = session.bench.instrument
            return instrument if name == "instrument" else instrument(name)
        if session.board is None:
            raise BenchError(f"{run.job.part} has no board: fixtures/{run.job.part}/wiring.toml")
        if scope == "function":
            session.prepare_board(context.test.corner)
        return session.board

    of_the_bench.__doc__ = {
        "board": "The part's board, checked for contact and in its known state.",
        "instrument": "instrument(name) gives any instrument of the bench file, behind the guard.",
    }.get(name, f"The bench's {name}, behind the absolute-maximum guard.")
    prefix = "" if scope == "function" else WIDE
    return pytest.fixture(name=prefix + name, scope=scope)(of_the_bench)


globals().update({name: _of_the_bench(name, "function") for name in OF_THE_BENCH})


def wide_forms() -> ModuleType:
    """A plugin with the fixtures of the bench, for a whole session."""
    plugin = ModuleType(WIDE)
    vars(plugin).update({name: _of_the_bench(name, "session") for name in OF_THE_BENCH})
    return plugin
