"""Whose fault it is. Each kind ends a run differently, so they are never mixed."""

from collections.abc import Iterable


class BadInput(Exception):
    """A file, option or name given by the user is wrong. Exit status 2."""


class BenchError(Exception):
    """The bench cannot be trusted or was asked for something unsafe. No verdict."""


class NoAcknowledge(BenchError):
    """An I2C transfer was not acknowledged."""


class ChipFailure(Exception):
    """The chip, on a sound bench, did not do what a measurement needs. The unit fails."""


def nearest(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: its nearest match, or what there is."""
    from difflib import get_close_matches

    by_folded = {each.casefold(): each for each in sorted(known)}
    if not by_folded:
        return "there are none"
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.5)
    if close:
        return f"did you mean {by_folded[close[0]]!r}?"
    names = list(by_folded.values())
    return "there are " + ", ".join(names[:8]) + (", …" if len(names) > 8 else "")
