"""The hooks around a pytest session: one run for each part that it collects."""

import threading
from collections.abc import Generator

import pytest

from guardband import signals
from guardband.errors import BadInput, crash
from guardband.plugin import fixtures, hooks, outcomes, shortcuts, wide_fixtures
from guardband.plugin.collecting.planner import Planner
from guardband.plugin.exports import junit
from guardband.run.checking.context import TestContext
from guardband.run.planned import PlannedTest
from guardband.run.run import Run
from guardband.run.stopping.threads import RunThreads, crashes_reported


class Session:
    """Takes each planned run through pytest's test loop, and always finishes it."""

    def __init__(self, planner: Planner) -> None:
        self.finished: list[Run] = []
        self.bad_input: BadInput | None = None
        self.crashed: BaseException | None = None
        self._planner = planner
        self._waiting: list[Run] = []
        self._tests: dict[pytest.Item, tuple[Run, PlannedTest]] = {}
        self._context: TestContext | None = None
        self._threads = RunThreads()

    def register_with(self, config: pytest.Config) -> None:
        """Late enough that our fixtures win over other plugins' of the same name."""
        self._config = config
        config.pluginmanager.add_hookspecs(hooks)
        for plugin in (self._planner, self._planner.collection, fixtures, outcomes, junit):
            config.pluginmanager.register(plugin)

    @pytest.hookimpl(tryfirst=True)
    def pytest_load_initial_conftests(self, early_config: pytest.Config) -> None:
        self.register_with(early_config)

    def pytest_configure(self, config: pytest.Config) -> None:
        config.addinivalue_line("markers", "limits(*ids): the limits that the test measures")
        config.addinivalue_line(
            "markers", "needs(*names): instruments and links that the test needs"
        )
        config.addinivalue_line(
            "markers", "step(irreversible=False): the test does something to the unit, once"
        )
        config.addinivalue_line("markers", "only_in(*plans): the test runs in no other plan")
        config.addinivalue_line("markers", "not_in(*plans): the test does not run in these plans")
        # pyusb warns as it is imported, from Python 3.14 on, and a project may make errors of that.
        config.addinivalue_line("filterwarnings", "ignore::DeprecationWarning:usb")
        if getattr(config.option, "allure_report_dir", None):
            from guardband.plugin.exports.allure import AllureReport

            config.pluginmanager.register(AllureReport(config))

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        in_a_plan = self._planner.collection.folder_of(metafunc.definition)
        if names := in_a_plan and wide_fixtures.needed_by(metafunc):
            # Only now, since every hook costs every test some time.
            if not (plugins := self._config.pluginmanager).has_plugin(fixtures.WIDE):
                plugins.register(fixtures.wide_forms(), fixtures.WIDE)
                plugins.register(wide_fixtures.WideFixtures(self._share_a_corner))
            wide_fixtures.widen(metafunc, names)

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_finish(self, session: pytest.Session) -> None:
        """Only now has every other plugin had its say on which tests run, and in what order."""
        config, behind = session.config, set[pytest.Item]()
        try:
            for job, plan, items in self._planner.plans(session):
                if hasattr(config, "workerinput"):
                    raise BadInput("a plan runs on one bench in one process; leave out -n")
                if job.out and self._waiting:
                    raise BadInput(
                        "--out holds one run, and several parts were collected; name one"
                    )
                if run := config.hook.pytest_guardband_new_run(job=job, plan=plan, config=config):
                    self._waiting.append(run)
                    to_do = {test.id for test in run.to_do}
                    pairs = zip(items, plan.tests, strict=True)
                    self._tests |= {x: (run, test) for x, test in pairs if test.id in to_do}
                    behind.update(item for item in items if item not in self._tests)
        except BadInput as error:
            raise self._refused(error) from None
        session.items[:] = [item for item in session.items if item not in behind]

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        dry = ("collectonly", "setuponly", "setupplan")
        if any(session.config.getoption(name, False) for name in dry) or not self._waiting:
            self._tests.clear()
            return (yield)
        shortcuts.take(session, self._tests)
        self._earlier_threads = set(threading.enumerate())
        with (
            signals.interrupting() as self._raise_if_stopped,
            crashes_reported(lambda thread, how: self._threads.crashed(thread, how)),
        ):
            try:
                return (yield)
            except (KeyboardInterrupt, pytest.exit.Exception) as stop:
                if not isinstance(stop, session.Interrupted):
                    for run in self._waiting:
                        run.interrupted = isinstance(stop, KeyboardInterrupt)
                        run.update(aborted=True)
                        run.rule_out_pass(f"the run was stopped: {stop or 'interrupted'}")
                raise
            finally:
                while self._waiting and self.bad_input is None:
                    self._finish(self._waiting[0])

    # Outermost, so that a plugin's time limit for a test leaves out the bench's start.
    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_runtest_protocol(self, item: pytest.Item) -> Generator[None, object, object]:
        if item not in self._tests:
            return (yield)
        self._raise_if_stopped()
        run, test = self._tests[item]
        if not run.begun:
            for earlier in [each for each in self._waiting if each.begun]:
                self._finish(earlier)
            self._threads = RunThreads(set(threading.enumerate()) - self._earlier_threads)
            run.identify_bench()
            self._begin(run)
            run.check_bench()
            self._raise_if_stopped()
        if test.irreversible:
            self._hear_threads(run, wait=True)
        self._context = context = run.start_test(test)
        item.stash[fixtures.RUNNING] = item.session.stash[fixtures.RUNNING] = run, context
        item.config.hook.pytest_guardband_test_started(run=run, context=context)
        try:
            with self._threads.during(context) as item.stash[fixtures.LEFTOVERS]:
                done = yield
            self._raise_if_stopped()
            broke_off = not (context.ran_to_its_end or context.obstacle or context.passed_over)
            # A bench that has been refused was made safe then, and has not been used since.
            if run.session and broke_off and not run.session.refusal:
                run.session.recover()
        except BaseException:
            context.interrupted()
            raise
        finally:
            del item.stash[fixtures.RUNNING], item.session.stash[fixtures.RUNNING]
            self._context = None
            if not context.cut_off:
                self._hear_threads(run, wait=False)
            result = run.end_test(context)
            item.config.hook.pytest_guardband_test_finished(
                run=run, context=context, result=result, item=item
            )
        if test.unpowered:
            run.check_bench()
        if run.stopped:
            self._leave_out_the_rest(run, item)
        return done

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if self._context:
            outcomes.note_outcome(self._context, report)

    def pytest_internalerror(self, excinfo: pytest.ExceptionInfo[BaseException]) -> None:
        self.crashed = excinfo.value

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        passed = all(run.record.verdict == "pass" for run in self.finished)
        if not passed and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def _share_a_corner(self, item: pytest.Item, other: pytest.Item | None) -> bool:
        """Whether two tests are of one run, at one corner, and with the unit as it was."""
        if item not in self._tests or other is None or other not in self._tests:
            return False
        (run, test), (other_run, other_test) = self._tests[item], self._tests[other]
        changed = test.step and not other_test.step
        return run is other_run and test.corner == other_test.corner and not changed

    def _leave_out_the_rest(self, run: Run, last: pytest.Item) -> None:
        """pytest's `shouldstop` would also stop other parts' runs and the project's other tests."""
        items = last.session.items
        place = items.index(last) + 1
        items[place:] = [x for x in items[place:] if self._tests.get(x, (None,))[0] is not run]
        try:
            last.session._setupstate.teardown_exact(items[place] if items[place:] else None)
        except (Exception, pytest.fail.Exception) as error:
            run.rule_out_pass(f"a fixture's teardown {crash(error)}")

    def _hear_threads(self, run: Run, wait: bool) -> None:
        for reason in self._threads.reasons_against_pass(wait):
            if reason not in run.record.reasons:
                run.rule_out_pass(reason)

    def _begin(self, run: Run) -> None:
        try:
            run.begin()
        except BadInput as error:
            raise self._refused(error) from None
        self._config.hook.pytest_guardband_run_started(run=run)

    def _finish(self, run: Run) -> None:
        with signals.uninterrupted():
            self._config.hook.pytest_guardband_run_ending(run=run)
            self._waiting.remove(run)
            if not run.begun:
                if run.job.earlier:
                    run.identify_bench()
                self._begin(run)
            self._hear_threads(run, wait=not run.record.aborted)
            run.finish()
            self.finished.append(run)
            self._threads = RunThreads()
            self._config.hook.pytest_guardband_run_finished(run=run, config=self._config)

    def _refused(self, error: BadInput) -> pytest.UsageError:
        self.bad_input = error
        return pytest.UsageError(str(error))
