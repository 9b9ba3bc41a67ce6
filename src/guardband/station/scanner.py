"""What a scan means: a serial, an answer, or a code. No serial starts with the codes' slash."""

import re

from guardband.station.line import Line
from guardband.station.rules import Refused, trimmed

_CODE = re.compile(
    r"/(?P<name>yes|no|done|abort|site|release)(?![a-z])\s*(?P<rest>.*)",
    re.I | re.DOTALL | re.ASCII,
)
_WORDS = {"yes": "yes", "no": "no", "done": "done"}
_SHORT = {"y": "yes", "n": "no"}


def is_an_answer(text: str) -> bool:
    code = _CODE.fullmatch(text)
    return code["name"].lower() in _WORDS if code else text.lower() in _WORDS | _SHORT


class Scanner:
    def __init__(self, line: Line) -> None:
        self._line = line
        # Whether the next scan is a supervisor's badge.
        self.wants_a_name = False

    def take(self, scanned: str) -> None:
        """Raises Refused."""
        line, text = self._line, trimmed(scanned)
        code, word = _CODE.fullmatch(text), text.lower()
        with line.turn:
            wanted_a_name, self.wants_a_name = self.wants_a_name and line.stop(), False
            asking = any(site.question for site in line.sites)
            answer = (_WORDS | _SHORT if asking else _WORDS).get(word)
            try:
                if code:
                    self._obey(code["name"].lower(), code["rest"])
                elif wanted_a_name:
                    self._obey("release", text)
                elif answer:
                    self._obey(answer, "")
            except Refused as refusal:
                line.note_refusal(text, str(refusal))
                raise
        if not (code or wanted_a_name or answer):
            line.start(text)

    def _obey(self, name: str, rest: str) -> None:
        line = self._line
        if name == "release" and (rest or line.expired() or not line.stop()):
            line.release(rest)
        elif name == "release":
            self.wants_a_name = True
        elif name == "abort":
            if not line.abort(_number(rest) if rest else None):
                raise Refused("no unit is in test there")
        elif name == "site":
            line.chosen = line.site(_number(rest))
        else:
            sites = [line.site(_number(rest))] if rest else line.sites
            asking = [site for site in sites if site.question]
            if not asking:
                raise Refused("no question is waiting")
            if asking[1:]:
                raise Refused(f"several sites ask, so name one: /{name.upper()} {asking[0].number}")
            line.answer(asking[0].question_id, name)
        line.refusal = None


def _number(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,3}", text):
        raise Refused("a site is named by its number, as in /SITE 2")
    return int(text)
