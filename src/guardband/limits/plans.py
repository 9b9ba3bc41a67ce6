"""The `plans` of a row. Any name makes a plan, so a misspelt one would lose the row in silence."""

import re
from difflib import get_close_matches
from functools import cache

_USUAL = ("full", "production", "thermal")
_ANY = "|".join(_USUAL)
# A lab's own, though it is like a usual name: production2, full_hot, protection.
_OWN = re.compile(rf"({_ANY})(\d|[_-]\w)[\w-]*|protection")
_RUN_TOGETHER = re.compile(rf"({_ANY})[^\w-]*({_ANY}).*")


def plans_in(cell: str) -> tuple[str, ...]:
    """Empty, or a dash, means `full`. Raises ValueError for a name that is likely a slip."""
    names = re.findall(r"[^\s,;]+", cell.lower().strip("-–—"))
    for name in names:
        if meant := _meant(name):
            raise ValueError(
                f"unknown plan {name!r}; did you mean {meant!r}? "
                "A plan of your own needs a name less like it"
            )
    return tuple(names or ["full"])


@cache
def _meant(name: str) -> str:
    if name in _USUAL or _OWN.fullmatch(name):
        return ""
    if name in ("all", "*", "both"):
        return "full production"
    if _RUN_TOGETHER.fullmatch(name):
        return " ".join(re.findall(_ANY, name))
    cut_short = [each for each in _USUAL if len(name) > 2 and each.startswith(name.rstrip("."))]
    as_long = [each for each in _USUAL if abs(len(each) - len(name)) <= 2]
    return next(iter(cut_short or get_close_matches(name, as_long, n=1, cutoff=0.75)), "")
