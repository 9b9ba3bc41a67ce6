"""When a no verdict is the unit's fault: it came twice, and the site then passed another unit."""

import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

from guardband.run.outcome import RunOutcome
from guardband.station.line.history import Attempt, AttemptHistory

# A reading is never the same twice, and its prefix may differ as well. An id's digits stay.
_NUMBER = re.compile(r"(?<![\w.])[-+−]?\d[\d.,]*(?:e[-+]?\d+)?(?: ?[fpnµμumkMG](?=[A-ZΩs]))? ?")
# No unit can cause these.
_OF_THE_STATION = re.compile(
    "nobody answered|question timed out|could not be saved|could not be written|cannot write in"
    "|cannot use the store|calibration|is irreversible, and (the|so)|may have run it"
)

SameSite = Callable[[Attempt, Attempt], bool]


def cause_of(result: RunOutcome) -> str:
    """A short text that two results share if their no verdict is the same."""
    reasons = "\n".join(result.reasons)
    if result.verdict != "none" or not result.serial or _OF_THE_STATION.search(reasons):
        return ""
    plain = _NUMBER.sub("#", reasons)
    return hashlib.sha256(plain.encode(errors="replace")).hexdigest()[:12]


def repeats(attempt: Attempt, history: AttemptHistory, same_site: SameSite) -> bool:
    """Whether it is its unit's latest attempt, and the second with its cause on its site."""
    every = history.of(attempt.serial)
    if not attempt.cause or attempt.partial or not every or every[-1].id != attempt.id:
        return False
    told = [each for each in every if each.verdict != "none" or each.cause or each.bench_fault]
    return len(told) > 1 and all(
        x.verdict == "none" and x.cause == attempt.cause and same_site(x, attempt)
        for x in told[-2:]
    )


def to_reject(
    streak: Sequence[Attempt], history: AttemptHistory, same_site: SameSite
) -> Iterator[Attempt]:
    """The attempts that the last of these has just shown to be their units' fault."""
    last = streak[-1]
    if last.verdict == "pass":
        before = (x for x in reversed(streak) if x is not last and same_site(x, last))
        # After a proved fault the bench has been repaired, and is no longer the one that they had.
        since = takewhile(lambda x: x.verdict != "pass" and not x.bench_fault, before)
        for each in reversed([*since]):
            if repeats(each, history, same_site):
                yield each
