"""Whose fault it is. Each kind ends a run differently, so they are never mixed."""

from collections.abc import Iterable


class BadInput(Exception):
    """A file, option or name given by the user is wrong. Exit status 2."""


class BenchError(Exception):
    """The bench cannot be trusted or was asked for something unsafe. No verdict."""


class NoAcknowledge(BenchError):
    """An I2C transfer was not acknowledged."""


class NoReply(BenchError):
    """A console did not get in time what it waited for."""


class OutOfRange(BenchError):
    """An instrument has no such setting. Nothing was sent to it."""


class ChipFailure(Exception):
    """The chip, on a sound bench, did not do what a measurement needs. The unit fails."""


class OutOfReach(ChipFailure):
    """A search went as far as `end`, in `unit`, and the chip did not respond."""

    def __init__(self, message: str, end: float, unit: str, rising: bool) -> None:
        super().__init__(message)
        self.end, self.unit, self.rising = end, unit, rising


def place_of(error: BaseException) -> str:
    """The last line of the suite that an error came through, as board.py:12; or else empty."""
    from pathlib import PurePath
    from traceback import walk_tb

    lines = [(frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        lines.append((error.filename, error.lineno or 0))
    for file, line in reversed(lines):
        if {"testplans", "fixtures", "models"} & {*PurePath(file).parts[-4:-1]}:
            return f"{PurePath(file).name}:{line}"
    return ""


def crash(error: BaseException) -> str:
    """An error in the user's Python, in one line that begins with "crashed"."""
    where, text = place_of(error), error.msg if isinstance(error, SyntaxError) else error
    return f"crashed{where and ' at '}{where}: {type(error).__name__}: {text}".removesuffix(": ")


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
