"""A site's process: one pytest session for each unit, collected before the unit is scanned."""

import faulthandler
import gc
import os
import signal
import sys
from ctypes import c_int
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

from guardband.errors import BadInput, BenchError
from guardband.plugin import shortcuts
from guardband.plugin.execute import execute
from guardband.results.folder import sync_folders
from guardband.results.record import TestResult
from guardband.run.archive.archive import Archive
from guardband.run.job import Job
from guardband.run.outcome import RunOutcome
from guardband.run.planned import Plan
from guardband.run.run import Run
from guardband.station.line.fingerprint import Imports
from guardband.station.site.messages import Done, Loaded, Quit, Ready, WorkerConfig
from guardband.station.site.worker_pipe import WorkerPipe

if TYPE_CHECKING:
    from guardband.station.site.site_bench import SiteBench

_ALLOCATIONS = 100_000


def work(config: WorkerConfig, pipe: Connection, started: c_int) -> None:
    """`started` is shared with the station: how many of the unit's tests have begun."""
    # An interrupt means something only while tests run, and there the session listens for it.
    signal.signal(signal.SIGINT, lambda *_: None)
    _leave_the_terminal(config.log)
    worker = _Worker(config, WorkerPipe(pipe), started)
    try:
        while not worker.dismissed:
            worker.test_a_unit()
    except BadInput as error:
        worker.pipe.send(Quit(str(error)))
    except BenchError:
        if not worker.dismissed:
            raise
    finally:
        if worker.bench:
            worker.bench.close()


class _Worker:
    """Tests unit after unit. It is also the plugin that it passes to `execute`."""

    def __init__(self, config: WorkerConfig, pipe: WorkerPipe, started: c_int) -> None:
        self.pipe, self.dismissed = pipe, False
        self.bench: SiteBench | None = None
        self._config, self._started = config, started
        self._imports = Imports()
        # The installed plugins, once the first session has searched for them.
        self._plugins: dict[str | None, object] | None = None

    def test_a_unit(self) -> None:
        gc.collect()
        # The first session has checked `required_plugins`, and later ones search for none.
        again = [] if self._plugins is None else ["-o", "required_plugins="]
        run = execute(self._config.job, [self], ["-qq", *again])
        sync_folders(run.folder, *run.folder.parents[:2])
        self.pipe.unit_ended()
        self._tell_imports()
        result = RunOutcome.of(run.record, bool(run.session and run.session.proved_faulty))
        self.pipe.send(Done(result, self.bench.outputs if self.bench else "none"))

    def pytest_addoption(self, pluginmanager: pytest.PytestPluginManager) -> None:
        for name, plugin in (self._plugins or {}).items():
            pluginmanager.register(plugin, name)

    @pytest.hookimpl(tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: pytest.Config) -> None:
        """Modules outside the suite are not copied, so pytest's `pythonpath` leads home as well."""
        suite = self._config.job.suite
        for entry in early_config.getini("pythonpath"):
            if entry.is_relative_to(suite.roots[0]):
                home = str(suite.project / entry.relative_to(suite.roots[0]))
                if home not in sys.path:
                    sys.path.append(home)

    def pytest_guardband_new_run(self, job: Job, plan: Plan, config: pytest.Config) -> Run:
        """Waits until a unit is scanned."""
        for why in (*plan.load_errors, *plan.left_out):
            raise BadInput(why)
        if self._plugins is None:
            self._set_up(job, plan, config)
        names = tuple(test.summary or test.id.partition("::")[2] for test in plan.tests)
        bench = self.bench
        trouble = bench.open() if bench else ""
        self._tell_imports()
        if bench:
            self.pipe.send(
                Ready(names, plan.identifies, bench.session.simulated, bench.outputs, trouble)
            )
        else:
            self.pipe.send(Ready(names, plan.identifies, False, "none"))
        if (order := self.pipe.next_order()) is None:
            self.dismissed = True
            pytest.exit("the station has ended")
        if bench:
            bench.put_in(order.attempt)
        heading = {**order.heading(job), "software": self._config.software}
        archive = Archive(job.suite.project, job.store)
        return Run(job, plan, self.pipe, archive, bench, heading, self.pipe.admit)

    @pytest.hookimpl(trylast=True)
    def pytest_sessionstart(self, session: pytest.Session) -> None:
        shortcuts.mute_the_terminal(session.config)

    def pytest_guardband_test_started(self) -> None:
        self._started.value += 1

    def pytest_guardband_test_finished(self, run: Run, result: TestResult) -> None:
        if result.verdict != "pass" and self._config.stop_at_failure:
            run.stop("the station stops at the first test that does not pass")

    def pytest_guardband_run_ending(self, run: Run) -> None:
        if self.pipe.timed_out:
            run.update(reasons=(self.pipe.timed_out, *run.record.reasons))
        if not (run.record.serial or run.record.reasons or run.stopped or run.record.aborted):
            run.rule_out_pass("the plan did not name the unit with unit.identify; scan its serial")
        if why := self.pipe.abort:
            others = (x for x in run.record.reasons if not x.startswith("the run was stopped"))
            run.update(aborted=True, reasons=(why, *others))

    def _tell_imports(self) -> None:
        if files := self._imports.new():
            self.pipe.send(Loaded(files))

    def _set_up(self, job: Job, plan: Plan, config: pytest.Config) -> None:
        if not plan.tests:
            raise BadInput(f"no test of {job.part} measures a limit of the plan {job.plan}")
        if plan.uses_bench:
            from guardband.station.site.site_bench import SiteBench

            self.bench = SiteBench(job, self.pipe)
        else:
            job.bench.refuse_virtual_options("uses no instruments")
        # Searching every installed package for plugins takes long, so it is done once.
        manager = config.pluginmanager
        self._plugins = {manager.get_name(x): x for x, _ in manager.list_plugin_distinfo()}
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        # A session's objects all live to its end, so looking for garbage among them is wasted.
        gc.freeze()
        gc.set_threshold(_ALLOCATIONS)


def _leave_the_terminal(log: Path) -> None:
    """Nothing that a plan starts may read a serial, or print among the verdicts."""
    with Path(os.devnull).open("rb") as nothing, log.open("ab") as file:
        os.dup2(nothing.fileno(), 0)
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    faulthandler.enable(2)
