"""How much work the circuit may ask for, so that one which never rests ends in seconds."""

from collections import Counter

# In steps: a stop of the clock, or one solution of an island. Each takes about 0.1 ms of CPU.
MOST = 50_000
# What each second of bench time earns, and each wait or command however short it is.
PER_SECOND, PER_ADVANCE = 2_000, 50
# The last steps before the end tell the cause.
_WATCHED = 2_000


class Budget:
    """How many more steps the solver may take."""

    def __init__(self) -> None:
        self.left: float = MOST
        # What stopped the clock, and how often, since the end has been near.
        self._causes: Counter[str] = Counter()

    def earn(self, seconds: float) -> None:
        self.left = min(max(self.left, 0) + PER_ADVANCE + PER_SECOND * seconds, MOST)
        if self._causes:
            self._causes.clear()

    @property
    def near_its_end(self) -> bool:
        return self.left < _WATCHED

    def blame(self, cause: str) -> None:
        self._causes[cause] += 1

    def why_it_ran_out(self) -> str:
        ((cause, _),) = self._causes.most_common(1)
        return (
            f"the virtual bench has run out of steps, because {cause}; average what is fast, "
            "or give it as a Shape, and give each comparator hysteresis and each loop a capacitor"
        )
