"""The fixture `unit`."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

from guardband.errors import BadInput, BenchError
from guardband.results.attempts.order import name_key
from guardband.run.job import check_serial

if TYPE_CHECKING:
    from guardband.run.run import Run

# Takes a serial that a chip has given, and returns fields for the record. Raises BenchError if
# that unit is not to be tested.
Admit = Callable[[str], Mapping[str, Any]]


class Unit:
    """The unit under test, as far as this run has got with it."""

    def __init__(self, run: "Run", admit: Admit | None) -> None:
        self._run, self._admit = run, admit
        # The chip that a resumed run finds in the socket has yet to say that it is the same.
        self._in_doubt = bool(run.record.identified_by)

    @property
    def passing(self) -> bool:
        """Whether everything so far has passed, this test's own checks included."""
        return self._run.passing

    @property
    def serial(self) -> str:
        """As it was given, scanned or identified; empty until then."""
        return "" if self._in_doubt else self._run.record.serial

    def identify(self, serial: str | int) -> None:
        """Name the unit by what the chip itself says. If it has another serial, the run stops."""
        __tracebackhide__ = True
        if isinstance(serial, bool) or not isinstance(serial, str | int):
            raise TypeError(f"unit.identify takes text or a whole number, not {serial!r}")
        run, serial = self._run, str(serial)
        try:
            check_serial(serial)
        except BadInput as error:
            self._stop(f"unit.identify: {error}")
        record = run.record
        # The serials of --count are made up.
        if not record.serial or (run.job.fresh and not record.identified_by):
            self._name(serial)
        elif name_key(serial) != name_key(record.serial):
            self._stop(f"the chip says that it is {serial}, and this run is of {record.serial}")
        run.update(identified_by=record.identified_by or run.running_test)
        self._in_doubt = False
        if run.session:
            run.session.environment.identified(run.record.serial)
        if not record.serial and (why := run.look_up_the_unit()):
            self._stop(why)

    def _name(self, serial: str) -> None:
        __tracebackhide__ = True
        run, before = self._run, self._run.record
        try:
            given = dict(self._admit(serial)) if self._admit else {}
        except BenchError as refusal:
            # Under its serial, this record would be that unit's latest.
            run.update(partial=True, tags={**before.tags, "refused": serial})
            self._stop(str(refusal))
        given["warnings"] = (*before.warnings, *given.get("warnings", ()))
        given["tags"] = {**before.tags, **given.get("tags", {})}
        given["partial"] = before.partial or given.get("partial", False)
        run.update(**given | {"serial": serial})
        run.update(**run.archive.earlier_runs(run.record))
        run.sync()
        run.archive.renamed(before, run.record, run.folder)

    def _stop(self, why: str) -> NoReturn:
        """Though the plan may catch the error."""
        __tracebackhide__ = True
        self._run.stop(why, at_once=True)
        raise BenchError(why) from None
