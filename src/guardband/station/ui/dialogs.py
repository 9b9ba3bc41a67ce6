"""The codes that take further scans. Each step is a prompt, which says what to scan next."""

from collections.abc import Callable
from typing import NamedTuple

from guardband.results.attempts.order import name_key
from guardband.station.line.history import Attempt
from guardband.station.line.line import Line
from guardband.station.line.placing import PROMPT_SECONDS
from guardband.station.line.rules import Refused
from guardband.station.shift import changes, supervising
from guardband.station.shift.summary import EVERYTHING

# A person may have to type the answer.
_TYPING_SECONDS = 60.0
_STEP_CHOICES = {"/STEP DONE": "It was done", "/STEP REPEAT": "Run it again"}


class Panel(NamedTuple):
    """What is shown until the next unit: a lot's summary, or what a search has found."""

    # "summary", "closed" or "found".
    kind: str
    # The lot, or what was searched for.
    text: str


class Prompt(NamedTuple):
    """What the next scan is taken for. If `take` raises Refused, the prompt asks again."""

    # "badge", "lot", "operator", "serial", "reason", "step", "text" or "retest".
    wants: str
    text: str
    take: Callable[[str], "Prompt | Panel | None"]
    seconds: float = _TYPING_SECONDS
    # What the scan is for, where `text` does not say it.
    about: str = ""
    # Scans that are offered as buttons, each with its caption.
    choices: tuple[tuple[str, str], ...] = ()
    # Whether what it is for has been done meanwhile, by other means.
    is_moot: Callable[[], bool] = lambda: False


def lot(line: Line, name: str, prompted: bool = False) -> Prompt | Panel | None:
    if not name:
        with line.lock:
            changes.refuse_while_testing(line)
        return Prompt("lot", "Scan or type the new lot", lambda text: lot(line, text, True))
    closed = changes.change_lot(line, name, prompted)
    with line.lock:
        shown = closed is not None and (closed or line.logbook.history.in_lot(closed))
    return Panel("closed", closed or "") if shown else None


def operator(line: Line, name: str, prompted: bool = False) -> Prompt | None:
    if not name:
        what = "Scan or type the operator's name"
        return Prompt("operator", what, lambda text: operator(line, text, True))
    changes.change_operator(line, name, prompted)
    return None


def retest(line: Line) -> Prompt:
    """The scanner itself starts the unit, so this prompt takes nothing."""
    bare = ", or /START" if line.identifies else ""
    return Prompt("retest", f"Scan the serial to test again{bare}", lambda _: None, PROMPT_SECONDS)


def summary(line: Line, name: str) -> Panel:
    with line.lock:
        history = line.logbook.history
        if name and name_key(name) != name_key(line.lot) and not history.in_lot(name):
            raise Refused("this station knows no unit of that lot")
        return Panel("summary", history.spelling_of(name) if name else line.lot)


def find(line: Line, text: str) -> Prompt | Panel:
    if text:
        return Panel("found", text[:80])
    about = "A verdict, a bin's name, a failed limit or an operator finds units too"
    choices = ((EVERYTHING, "All"), ("failed", "Failed"), ("no verdict", "No verdict"))
    what = "Scan or type part of a serial"
    return Prompt("text", what, lambda typed: find(line, typed), about=about, choices=choices)


def release(line: Line, name: str) -> Prompt | None:
    """A stopped line; or else the held unit that was last before the operator."""
    with line.lock:
        line.logbook.catch_up()
        serial = "" if line.stop() else _held_at_hand(line)
        if not serial and (name or line.expired() or not line.stop()):
            supervising.release_line(line, name)
            return None
    if serial:
        return _which_way(line, serial, name)

    def take(text: str) -> None:
        supervising.release_line(line, text, prompted=True)

    return _badge(take, "To release the line")._replace(is_moot=lambda: not line.stop())


def unhold(line: Line, serial: str) -> Prompt:
    if not serial:
        return Prompt("serial", "Scan the held unit's serial", lambda text: unhold(line, text))
    return _which_way(line, serial, "")


def void(line: Line, which: str) -> Prompt:
    if not which:
        with line.lock:
            latest = [x for x in line.logbook.history.counted(line.lot)[-1:] if x.serial]
        choices = tuple((each.serial, "The last scan") for each in latest)
        return Prompt("serial", "Scan the serial to void", lambda x: void(line, x), choices=choices)
    attempt = supervising.voidable(line, which)
    about = f"To void attempt {attempt.number} of {attempt.serial or 'a unit with no serial'}"
    choices = tuple((reason, "") for reason in line.rules.void_reasons)

    def take(text: str) -> Prompt:
        return _void_for(line, attempt, supervising.reason_for(attempt, text), about)

    return Prompt("reason", "Scan or type the reason", take, about=about, choices=choices)


def _void_for(line: Line, attempt: Attempt, reason: str, about: str) -> Prompt:
    def take(text: str) -> None:
        supervising.void(line, attempt.id, reason, text, prompted=True)

    return _badge(take, f"{about}: {reason}")


def _held_at_hand(line: Line) -> str:
    """Of a unit that has just been refused, or else of the only one that is held."""
    held = {name_key(each.serial): each.serial for each in line.held_units()}
    if line.refusal and (serial := held.get(name_key(line.refusal["text"]))):
        return serial
    if len(held) > 1:
        raise Refused("several units are held; scan /UNHOLD, and then the unit's serial")
    return next(iter(held.values()), "")


def _which_way(line: Line, serial: str, name: str) -> Prompt:
    """Nothing can know whether the step took, so there is no default."""
    steps = ", ".join(supervising.held_steps_of(line, serial))
    if name:
        supervising.badge(line, name)

    def take(text: str) -> Prompt | None:
        if (code := " ".join(text.upper().split())) not in _STEP_CHOICES:
            raise Refused(f"the answer must be {' or '.join(_STEP_CHOICES)}")
        repeat = code.endswith("REPEAT")

        def sign(badge: str) -> None:
            supervising.release_unit(line, serial, badge, repeat, prompted=not name)

        if name:
            sign(name)
            return None
        return _badge(
            sign, f"To release {serial}: {steps} {'runs again' if repeat else 'was done'}"
        )

    about = f"A supervisor says whether {serial} has had the step {steps}"
    choices = tuple(_STEP_CHOICES.items())
    return Prompt("step", "Scan /STEP DONE or /STEP REPEAT", take, about=about, choices=choices)


def _badge(take: Callable[[str], None], about: str) -> Prompt:
    return Prompt("badge", "Scan or type the supervisor's name", take, PROMPT_SECONDS, about)
