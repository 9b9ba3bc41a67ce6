"""Between a test's measurements and the bench's self-check."""

from guardband.bench.self_check.usage import Claim
from guardband.bench.session import BenchSession
from guardband.errors import BenchError
from guardband.limits.rules import Rule, rejects
from guardband.results.record import Measurement
from guardband.units import plain_unit

_LOW = {"V": Claim.LOW_VOLTAGE, "A": Claim.LOW_CURRENT}


class PathProof:
    """Has one test's paths proved. Each method raises BenchError if a path is broken."""

    def __init__(self, session: BenchSession, rule: Rule) -> None:
        self.session, self._rule = session, rule
        self._self_check, self._sources = session.self_check, session.stamper.sources
        self._self_check.begin_test()
        # Whether the proof has taken the board out of the state that the test had.
        self.has_reset = False

    def vouch(self, measurement: Measurement) -> bool:
        """Whether it is proved, with all before it. If not, `finish` decides."""
        low, high = measurement.low, measurement.high
        claim = Claim.PASS
        if rejects(measurement.outcome, self._rule):
            claim = Claim.FAIL
        elif (low, high) != (None, None) and (low or 0) <= 0 <= (high or 0):
            claim = _LOW.get(plain_unit(measurement.unit), Claim.PASS)
        if claim == Claim.FAIL:
            self._sources.confirm()
        proved = self._self_check.vouch(claim)
        if claim == Claim.FAIL:
            # The proof has sent commands of its own.
            self._sources.confirm()
        return self._sources.confirmed() and proved

    def vouch_for_a_failure(self) -> None:
        if fault := self.session.environment.fault():
            raise BenchError(fault)
        self._self_check.check_rails()
        self._self_check.usage.note_sources()
        self._self_check.vouch(Claim.FAIL)
        self._sources.confirm()

    def finish(self) -> None:
        with self.session.stamper.paused():
            self._sources.confirm_test()
            self.has_reset |= self._self_check.end_test(self.session.resets())
