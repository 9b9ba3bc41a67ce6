"""What a scan means: a serial, an answer, or a code. No serial starts with the codes' slash."""

import os
import re
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from guardband.errors import nearest
from guardband.station.line.admission import InDoubt
from guardband.station.line.line import START, Line
from guardband.station.line.placing import PROMPT_SECONDS, View
from guardband.station.line.rules import Refused, trimmed
from guardband.station.ui import dialogs
from guardband.station.ui.dialogs import Panel, Prompt

_WORDS = {"yes": "yes", "no": "no", "done": "done"}
_SHORT = {"y": "yes", "n": "no"}
_DIALOGS: dict[str, Callable[[Line, str], Prompt | Panel | None]] = {
    "lot": dialogs.lot,
    "operator": dialogs.operator,
    "summary": dialogs.summary,
    "find": dialogs.find,
    "release": dialogs.release,
    "unhold": dialogs.unhold,
    "void": dialogs.void,
}
_NAMES = (*_WORDS, *_DIALOGS, "abort", "site", "start", "retest", "step", "cancel")
_CODE = re.compile(rf"/(?P<name>{'|'.join(_NAMES)})(?![a-z])\s*(?P<rest>.*)", re.I | re.S | re.A)


def code_in(text: str) -> tuple[str, str]:
    """A code's name in small letters, and what follows it. Both are empty if it is no code."""
    code = _CODE.fullmatch(text)
    return (code["name"].lower(), code["rest"]) if code else ("", "")


def is_an_answer(text: str) -> bool:
    return code_in(text)[0] in _WORDS or text.lower() in _WORDS | _SHORT


class SiteQuestion(NamedTuple):
    """A unit that waits for a person to say which site it is in."""

    id: str
    # None if the chip is to give it.
    serial: str | None
    retest: bool
    doubt: str
    screen: str
    until: float


class Asked(NamedTuple):
    """A prompt that is open."""

    id: str
    prompt: Prompt
    # The scan that began it, and where that was made.
    code: str
    screen: str
    until: float


class Scanner:
    """Its state belongs to whoever holds the line's `lock`."""

    def __init__(self, line: Line, on_dropped: Callable[[str, str], None] = lambda *_: None):
        """`on_dropped` is told each scan, and why, that waited for another and got none."""
        self._line, self._on_dropped = line, on_dropped
        self.panel: Panel | None = None
        self._asked: Asked | None = None
        # The id of the last prompt that timed out.
        self._missed = ""
        self._question: SiteQuestion | None = None
        self._one_at_a_time = threading.Lock()

    def asked(self) -> Asked | None:
        if self._asked and self._asked.prompt.is_moot():
            self._asked = None
        if self._asked and time.monotonic() > self._asked.until:
            self.drop_prompt("it timed out")
        return self._asked

    def drop_prompt(self, why: str) -> None:
        if asked := self._asked:
            self._asked, self._missed = None, asked.id
            self._dropped(asked.code, f"{why}, and nothing was changed; start again")

    def site_question(self) -> SiteQuestion | None:
        if self._question and time.monotonic() > self._question.until:
            self.drop_question()
        return self._question

    def drop_question(self) -> None:
        if question := self._question:
            self._question = None
            self._dropped(
                question.serial or START, f"{question.doubt}, and nobody said where it is"
            )

    def view(self, screen: str) -> View:
        """What a screen shows now."""
        line = self._line
        with line.lock:
            line.placing.prompted()
            questions = [site.question_id for site in line.sites if site.question]
            questions += [each.id for each in (self.site_question(), self.asked()) if each]
            prompt = line.placing.prompt_number
            return View(screen, line.name, prompt, tuple(questions), time.monotonic())

    def take(self, scanned: str, view: View | None = None) -> None:
        """Raises Refused. Only a person, who has a `view`, is asked where a unit is."""
        line, text = self._line, trimmed(scanned)
        name, rest = code_in(text)
        before = line.refusal
        try:
            if name == "abort":
                # It waits for no other scan.
                self._abort(rest)
            else:
                with self._one_at_a_time:
                    self._read(text, name, rest, view)
        except Refused as refusal:
            noted = line.refusal is not before and line.refusal
            if not noted or noted["reason"] != str(refusal):
                line.note_refusal(text, str(refusal))
            raise
        with line.lock:
            if line.refusal is before:
                line.refusal = None

    def _read(self, text: str, name: str, rest: str, view: View | None) -> None:
        line = self._line
        with line.lock:
            asked = self.asked()
            if not name and (any(site.question for site in line.sites) or not asked):
                asking = any(site.question for site in line.sites)
                name = (_WORDS | _SHORT if asking else _WORDS).get(text.lower(), "")
        retest = asked is not None and asked.prompt.wants == "retest"
        if not name and view and self._missed in view.questions:
            raise Refused("the prompt timed out as this was scanned; start again")
        if text.startswith("/") and not (name or asked):
            codes = (f"/{each.upper()}" for each in _NAMES)
            raise Refused(f"that is no code; {nearest(text.split()[0][:20], codes)}")
        if name == "start" or not (name or asked):
            site = _number(rest) if rest else None
            return self._start(None if name else text, site, view, retest)
        line.refuse_if_late(view)
        if name in _WORDS:
            self._answer(name, rest, view)
        elif name == "site":
            self._site(_number(rest), view)
        elif name == "retest" and rest:
            self._start(rest, None, view, retest=True)
        elif name in ("", "step"):
            self._go_on(asked, text, view)
        else:
            self._obey(name, rest, text, view)
        return None

    def _obey(self, name: str, rest: str, text: str, view: View | None) -> None:
        with self._line.lock:
            self._asked = None
            if name in ("cancel", "lot"):
                self.drop_question()
            if name == "cancel":
                self.panel, self._line.news = None, {}
        if name == "retest":
            self._show(dialogs.retest(self._line), text, view)
        elif name != "cancel":
            self._show(_DIALOGS[name](self._line, rest), text, view)

    def _go_on(self, asked: Asked | None, text: str, view: View | None) -> None:
        if asked is None:
            raise Refused("no held unit is being released; scan /UNHOLD first")
        if view and not _has_shown(view, asked):
            raise Refused(
                "another screen has just asked for something else; read it, and scan again"
            )
        if asked.prompt.wants == "retest":
            return self._start(text, None, view, retest=True)
        # A wrong scan gets the whole time again.
        self._show(asked.prompt, asked.code, view)
        self._show(asked.prompt.take(text), asked.code, view)
        return None

    def _show(self, then: Prompt | Panel | None, code: str, view: View | None) -> None:
        with self._line.lock:
            self._asked = None
            if isinstance(then, Prompt):
                screen, until = view.screen if view else "", self._until(then.seconds)
                self._asked = Asked(os.urandom(4).hex(), then, code, screen, until)
            elif then:
                self.panel = then

    def _start(self, serial: str | None, site: int | None, view: View | None, retest: bool) -> None:
        line = self._line
        with line.lock:
            self._asked = None
            self.drop_question()
        try:
            line.start(serial, site, view, retest)
        except InDoubt as unsure:
            if view is None:
                raise
            with line.lock:
                about = (serial, retest, unsure.doubt, view.screen, self._until(PROMPT_SECONDS))
                self._question, line.refusal = SiteQuestion(os.urandom(4).hex(), *about), None
        else:
            self.panel = None

    def _abort(self, rest: str) -> None:
        with self._line.lock:
            waiting = self.site_question() or self.asked()
            if not self._line.abort(_number(rest) if rest else None) and not waiting:
                raise Refused("no unit is in test there")
            self._asked = None
            self.drop_question()

    def _site(self, number: int, view: View | None) -> None:
        with self._line.lock:
            site, question = self._line.site(number), self.site_question()
            if not (question and view and _has_shown(view, question)):
                return self._line.placing.choose(site, view)
            self._question = None
        return self._start(question.serial, number, view, question.retest)

    def _answer(self, word: str, rest: str, view: View | None) -> None:
        line = self._line
        with line.lock:
            sites = [line.site(_number(rest))] if rest else line.sites
            asking = [site for site in sites if site.question]
            if not asking and (late := next((x for x in sites if x.timed_out), None)):
                line.answer(late.timed_out, word)
            if not asking:
                raise Refused("no question is waiting")
            if asking[1:]:
                raise Refused(f"several sites ask, so name one: /{word.upper()} {asking[0].number}")
            if view and asking[0].question_id not in view.questions:
                raise Refused("this question came after the scan; read it, and answer again")
            line.answer(asking[0].question_id, word)

    def _dropped(self, text: str, reason: str) -> None:
        self._line.note_refusal(text, reason)
        self._on_dropped(text, reason)

    def _until(self, seconds: float) -> float:
        return time.monotonic() + min(seconds, self._line.rules.answer_seconds)


def _has_shown(view: View, question: SiteQuestion | Asked) -> bool:
    """The screen that caused a question need not have drawn it yet."""
    return question.screen == view.screen or question.id in view.questions


def _number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,3}", text):
        raise Refused("a site is named by its number, as in /SITE 2")
    return int(text)
