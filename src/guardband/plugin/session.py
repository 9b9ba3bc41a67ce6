"""The hooks around a pytest session: one run for each part that it collects."""

import re
from collections.abc import Callable, Generator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import pytest

from guardband import signals
from guardband.errors import BadInput
from guardband.limits.table import limits_file
from guardband.plugin import fixtures, judging
from guardband.plugin.corners import repeat_at
from guardband.plugin.job import Job, prepare_job
from guardband.plugin.junit import report_verdict
from guardband.plugin.keyboard import Keyboard
from guardband.plugin.options import from_pytest
from guardband.plugin.run import Run
from guardband.plugin.saving import recover_project
from guardband.plugin.selection import Declaration, declaration, declared_by, is_partial, selected
from guardband.plugin.storing import deliver
from guardband.reports.terminal import Progress
from guardband.suite import Suite


class Session:
    """`guardband run` gives it a job and a display. Under plain pytest it finds its own jobs."""

    def __init__(self, suite: Suite, job: Job | None = None, progress: Progress | None = None):
        self.finished: list[Run] = []
        self.bad_input: BadInput | None = None
        self.crashed: BaseException | None = None
        # Called as a run begins to shut down.
        self.ending: Callable[[], None] = lambda: None
        self._insist: Callable[[], None] = lambda: None
        self._suite = suite
        self._progress = progress
        self._jobs = {job.folder.resolve(): job} if job else {}
        self._given_a_job = job is not None
        self._folders = list(self._jobs)
        self._uncollected: list[tuple[Path, str]] = []
        # A part's tests before -k and the like had their say.
        self._collected: list[pytest.Item] = []
        self._waiting: list[Run] = []
        self._tests: dict[pytest.Item, tuple[Run, Declaration]] = {}
        self._allure: ModuleType | None = None

    def register_with(self, config: pytest.Config) -> None:
        """Late enough that our fixtures win over other plugins' of the same name."""
        for module in (fixtures, judging):
            config.pluginmanager.register(module)
        self._suite.make_importable()

    @pytest.hookimpl(tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: pytest.Config) -> None:
        self.register_with(early_config)

    def pytest_configure(self, config: pytest.Config) -> None:
        config.addinivalue_line("markers", "limits(*ids): the limits that the test measures")
        config.addinivalue_line("markers", "needs(*names): roles and links that the test needs")
        if getattr(config.option, "allure_report_dir", None):
            from guardband.reports import allure

            self._allure = allure

    @pytest.hookimpl(wrapper=True)
    def pytest_make_collect_report(
        self, collector: pytest.Collector
    ) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        path = collector.path.resolve()
        is_a_part = path.parent == self._suite.project / "testplans" and path.is_dir()
        if is_a_part and not self._given_a_job and path not in self._folders:
            self._folders.append(path)
        report = yield
        if not report.passed:
            cause = report.longreprtext.strip().splitlines()[-1].removeprefix("E ").strip()
            if isinstance(report.longrepr, tuple):
                cause = report.longrepr[2]
            if line := re.findall(r'\b(\w+\.py)(?::|", line )(\d+)', report.longreprtext):
                cause += " ({}:{})".format(*line[-1])
            self._uncollected.append((path, f"{path.name} could not be loaded: {cause}"))
        return report

    @pytest.hookimpl(trylast=True)
    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        path = metafunc.definition.path.resolve()
        for folder in filter(path.is_relative_to, self._folders):
            # Bad input is reported once, when the run is planned.
            with suppress(BadInput):
                if corners := self._job(metafunc.config, folder).corners:
                    repeat_at(corners, metafunc)

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        collected = list(items)
        yield
        files = {path: path.resolve() for path in {item.path for item in (*collected, *items)}}
        try:
            for folder in self._folders:
                inside = {path for path, real in files.items() if real.is_relative_to(folder)}
                self._collected = [item for item in collected if item.path in inside]
                own = [item for item in items if item.path in inside]
                troubles = [why for path, why in self._uncollected if path.is_relative_to(folder)]
                if own or troubles or self._given_a_job or limits_file(folder).exists():
                    # One part's tests stay together, so that one bench is open at a time.
                    items[:] = [item for item in items if item.path not in inside]
                    items += self._plan_run(config, self._job(config, folder), own, troubles)
        except BadInput as error:
            raise self._refused(error) from None

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        option = session.config.option
        if option.collectonly or option.setuponly or option.setupplan or not self._waiting:
            self._tests.clear()
            return (yield)
        with signals.interrupting() as self._insist:
            try:
                return (yield)
            except (KeyboardInterrupt, pytest.exit.Exception) as stop:
                if not isinstance(stop, session.Interrupted):
                    for run in self._waiting:
                        run.interrupted = isinstance(stop, KeyboardInterrupt)
                        run.update(aborted=True)
                        run.object_to_a_pass(f"the run was stopped: {stop or 'interrupted'}")
                raise
            finally:
                while self._waiting and self.bad_input is None:
                    self._finish(self._waiting[0], session.config)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        if item not in self._tests:
            return (yield)
        self._insist()
        run, test = self._tests[item]
        if not run.begun:
            for earlier in [each for each in self._waiting if each.begun]:
                self._finish(earlier, item.config)
            run.identify_bench()
            self._begin(run)
            run.check_bench()
            self._insist()
        trial = run.start_test(test)
        if self._allure:
            trial.listeners.append(self._allure.stepper(run.job.rule))
        if run.job.options.pause_on_fail and isinstance(run.person, Keyboard):
            trial.listeners.append(run.person.pauser(run.job.rule))
        item.stash[fixtures.RUNNING] = run, trial
        if self._progress:
            self._progress.test_started(test.id)
        try:
            done = yield
            broke_off = not trial.ran_to_its_end and not run.lacks(test)
            # A bench that has been refused was made safe then, and has not been used since.
            if run.rigging and broke_off and not run.rigging.refusal:
                run.rigging.recover()
            return done
        except BaseException:
            trial.trouble = trial.trouble or "it was interrupted"
            raise
        finally:
            del item.stash[fixtures.RUNNING]
            result = run.end_test(trial)
            if result.verdict == "fail" and run.job.post and run.job.post.stop_at_failure:
                item.session.shouldstop = "the unit has failed"
            if self._progress:
                self._progress.test_finished(result, trial.measurements)

    def pytest_runtest_teardown(self, item: pytest.Item) -> None:
        if self._allure and fixtures.RUNNING in item.stash:
            run, trial = item.stash[fixtures.RUNNING]
            self._allure.describe(run.record, trial.test.id, trial.figures)

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self.crashed = excinfo.value

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        passed = all(run.record.verdict == "pass" for run in self.finished)
        if not passed and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def _job(self, config: pytest.Config, folder: Path) -> Job:
        if folder not in self._jobs:
            self._jobs[folder] = prepare_job(self._suite, folder.name, from_pytest(config))
        return self._jobs[folder]

    def _plan_run(
        self, config: pytest.Config, job: Job, items: list[pytest.Item], troubles: list[str]
    ) -> list[pytest.Item]:
        """Queue the part's run, and return the tests that it takes."""
        if getattr(config.option, "numprocesses", None) or hasattr(config, "workerinput"):
            raise BadInput("a plan runs on one bench in one process; leave out -n")
        partial = is_partial(config, job)
        if partial and not (items or troubles or self._given_a_job):
            return []
        if job.out and self._waiting:
            raise BadInput("--out holds one run, and several parts were collected; name one")
        known = {limit.id for limit in job.limits}
        declared = {item: declaration(item, job, known) for item in {*self._collected, *items}}
        tests = {item: declared[item] for item in items}
        chosen = selected(tests, job)
        config.hook.pytest_deselected(items=list(tests.keys() - chosen))
        run = self._new_run(config, job, [tests[item] for item in chosen], partial)
        run.update(declared_by=declared_by(declared[item] for item in self._collected))
        for trouble in troubles:
            run.object_to_a_pass(trouble)
        self._waiting.append(run)
        self._tests |= {item: (run, tests[item]) for item in chosen}
        return chosen

    def _new_run(
        self, config: pytest.Config, job: Job, tests: list[Declaration], partial: bool
    ) -> Run:
        keyboard = Keyboard(config, self._progress.note if self._progress else None)
        return Run(job, tests, partial, keyboard)

    def _begin(self, run: Run) -> None:
        impossible = [(test.id, lack) for test in run.tests if (lack := run.lacks(test))]
        notes = [f"{test.rpartition('/')[2]} cannot run here: {lack}" for test, lack in impossible]
        run.warn(*notes)
        try:
            run.begin()
        except BadInput as error:
            raise self._refused(error) from None
        if self._progress:
            self._progress.start(run.record, len(run.tests))
        for said in recover_project(self._suite) if run.job.kept and not run.job.post else ():
            run.person.tell(said)

    def _finish(self, run: Run, config: pytest.Config) -> None:
        with signals.uninterrupted():
            self.ending()
            self._waiting.remove(run)
            if not run.begun:
                self._begin(run)
            record = run.finish()
            self.finished.append(run)
            report_verdict(config, record)
            if self._allure:
                self._allure.report_verdict(record)
            if run.job.kept and run.job.delivers:
                for said in deliver(run.job, run.unqueued):
                    run.person.tell(said)

    def _refused(self, error: BadInput) -> pytest.UsageError:
        self.bad_input = error
        return pytest.UsageError(str(error))
