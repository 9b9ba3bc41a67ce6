"""The bench as a board sees it: nets and links by name, behind the absolute-maximum guard."""

from typing import Literal

from guardband.bench.calls.measuring import Measuring
from guardband.bench.calls.stimulus import Stimulus
from guardband.errors import BenchError


class Bench(Stimulus, Measuring):
    """What a board is given. It works by the wiring file's names for nets, links and resistors."""

    def wait(
        self,
        seconds: float,
        cause: Literal["settling", "chip"] = "settling",
        *,
        later: bool = False,
    ) -> None:
        """Let the circuit settle, or one of the chip's own timers run, once the sources have.

        If `later`, the next step that depends on it does the waiting, and a meter is moved and
        set up meanwhile. With 0 seconds it only waits for the sources.
        """
        self._router.catch_up()
        self._clock.settle()
        (self._clock.settles_in if later else self._clock.sleep)(seconds, cause)

    def now(self) -> float:
        """Seconds on the bench's clock, from no particular start, once all has settled."""
        self._clock.settle()
        return self._clock.now()

    def make_safe(self) -> None:
        """Every output off in a safe order, then every relay at rest."""
        try:
            if self._stamper.sources.until_the_end:
                # A board has called it, and it clears what the passes are yet to be checked by.
                self._stamper.sources.look_for_a_lapse()
        finally:
            troubles = self._pool.make_safe(self._interlock.rails())
        self._interlock.made_safe(but=troubles)
        if not any(self._pool.kinds[name].gives_power for name in troubles):
            self._router.relays_were_opened(but_of=troubles)
        if troubles:
            causes = "; ".join(troubles.values())
            raise BenchError(f"turn off the {' and the '.join(troubles)} by hand: {causes}")

    # The self-check, for a board that knows a better moment for it

    def check_rails(self) -> None:
        """Raise BenchError unless every supply channel that is on gives its voltage."""
        self._self_check.check_rails()

    def check_open(self, meter: str, *, below: float | None = None) -> None:
        """Open a meter's relays, and raise BenchError if it is still on a net: one is stuck.

        With `below`, only that many volts count as a net.
        """
        if getattr(self._wiring.kinds.get(meter), "name", "") not in ("dmm", "scope"):
            raise ValueError(f"check_open takes the name of a 'dmm' or a 'scope', not {meter!r}")
        self._router.catch_up()
        self._self_check.check_open(meter, below)

    def check_paths(self) -> None:
        """The whole self-check, with the board as it is now. A fault raises BenchError."""
        self._router.catch_up()
        self._self_check.check_paths()

    def relay_moved(self, link: str) -> None:
        """Say that readings have just shown this relay between two nets to close and to open.

        The self-check then does not turn the power off to prove it for a pass.
        """
        self._self_check.relay_moved(link)
