"""A site's bench, which stays open from unit to unit."""

from contextlib import suppress

from guardband.bench.operator import Operator
from guardband.bench.session import BenchSession
from guardband.errors import BenchError
from guardband.run.bench_source import BenchSource
from guardband.run.job import Job
from guardband.station.line.history import Attempt
from guardband.station.site.messages import Outputs


class SiteBench(BenchSource):
    """Lends one session to run after run, and opens a new one after any doubt."""

    def __init__(self, job: Job, operator: Operator) -> None:
        """Raises BadInput."""
        self.session, self._operator = super().take(job, operator), operator

    @property
    def outputs(self) -> Outputs:
        return "off" if self.session.confirmed_off else "unconfirmed"

    def open(self) -> str:
        """Make the bench safe, unless that is done. Returns the trouble, if there was any."""
        if self.session.confirmed_off and self.session.is_open:
            return ""
        self.close()
        self.session = BenchSession(self.session.config, self._operator)
        try:
            self.session.open()
        except BenchError as error:
            self.close()
            return str(error)
        return "; ".join(self.session.pool.silent_sources())

    def put_in(self, unit: Attempt) -> None:
        before = self.session
        environment = before.environment.for_unit(unit.serial, unit.number, unit.partial)
        if environment is before.environment and before.is_open:
            before.next_unit()
        else:
            # A virtual line builds its bench anew around each chip.
            self.session = BenchSession(before.config, self._operator, environment)
            self.session.follow(before)
            _close(before)

    def take(self, job: Job, operator: Operator) -> BenchSession:
        return self.session

    def give_back(self, session: BenchSession, in_doubt: bool) -> None:
        if in_doubt or session.refusal:
            session.stop()
        else:
            session.park()

    def close(self) -> None:
        _close(self.session)


def _close(session: BenchSession) -> None:
    if session.is_open or not session.pool.closed:
        with suppress(BenchError):
            session.stop()
