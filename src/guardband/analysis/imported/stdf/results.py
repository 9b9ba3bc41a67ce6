"""The results in an STDF file: PTRs, MPRs and FTRs, with what they inherit from a test's first."""

import struct
from array import array
from typing import NamedTuple

from guardband.analysis.imported.stdf.records import MPR, PTR, Fields
from guardband.limits.rules import place
from guardband.limits.when import conditions_text
from guardband.units import LARGEST

# TEST_FLG. An alarm, an unreliable result, a time-out and an abort make a result unusable.
NO_VALUE, NOT_RUN, UNJUDGED, FAILED, UNUSABLE = 0x02, 0x10, 0x40, 0x80, 0x2D
# PARM_FLG. So do a scale error, drift and oscillation.
UNSTEADY, BY_OTHER_LIMITS = 0x07, 0x20
# OPT_FLAG
_FIRST_SCALE, _NO_INPUT, _FIRST_LOW, _FIRST_HIGH, _NO_LOW, _NO_HIGH = 1, 2, 16, 32, 64, 128
_MOST_REMEMBERED = 50_000


class Test(NamedTuple):
    """All that a result's record says, but for the result. Numbers are as the file has them."""

    number: int
    text: str = ""
    unit: str = ""
    # RES_SCAL: the tester shows a result times 10 to this power.
    scale: int = 0
    low: float | None = None
    high: float | None = None
    function: bool = False
    # Which of an MPR's results it is.
    conditions: str = ""


class _Defaults(NamedTuple):
    """What a test's first record hands on."""

    test: Test
    pins: tuple[int, ...] = ()
    # An MPR's first input, and its step.
    sweep: tuple[float, float] | None = None


class Results:
    """Collects results as compact columns, with an entry for each value."""

    def __init__(self, order: str) -> None:
        self.order = order
        self.tests: dict[Test, int] = {}
        # The places of its test and its part.
        self.test, self.part = array("i"), array("i")
        # TEST_FLG, PARM_FLG and RESULT, as in a PTR.
        self.packed = bytearray()
        self.pin_names: dict[int, str] = {}
        self._pack = struct.Struct(f"{order}BBf").pack
        self._firsts: dict[tuple[object, ...], _Defaults] = {}
        # Most records differ only in their site and result, so the rest is read once.
        self._remembered: dict[bytes, int] = {}
        self._of_pins: dict[tuple[_Defaults, int], list[int]] = {}

    def start_lot(self) -> None:
        for each in (self._firsts, self._remembered, self._of_pins, self.pin_names):
            each.clear()

    def add_ptr(self, body: bytes, part: int) -> None:
        """`part` is negative for a record that only holds defaults. So too in the other two."""
        key = body[:4] + body[12:]
        if (test := self._remembered.get(key)) is None:
            if len(self._remembered) > _MOST_REMEMBERED:
                self._remembered.clear()
            fields = Fields(body, self.order)
            number = fields.one("I")
            fields.skip(8)
            test = self._remembered[key] = self._place(self._described(PTR, number, fields).test)
        if part >= 0:
            self.test.append(test)
            self.part.append(part)
            whole = len(body) >= 12
            self.packed += body[6:12] if whole else self._pack(body[6] | NO_VALUE, 0, 0)

    def add_mpr(self, body: bytes, part: int) -> None:
        fields = Fields(body, self.order)
        number = fields.one("I")
        fields.skip(3)
        flags, parm, pins, count = body[6], fields.one("B", 0), *(fields.one("H", 0) for _ in "jk")
        fields.skip((pins + 1) // 2)
        values = fields.array("f", count)
        about = self._described(MPR, number, fields, pins)
        if part < 0:
            return
        if not values:
            self._add(self._place(about.test), part, flags | NO_VALUE, parm, 0)
            return
        # One flag speaks for all. It is about those outside the bounds, if there are any.
        outside = [place(x, None, about.test.low, about.test.high) == "fail" for x in values]
        blameless = flags & ~FAILED if any(outside) else flags
        for test, value, out in zip(self._places(about, count), values, outside, strict=True):
            self._add(test, part, flags if out else blameless, parm, value)

    def add_ftr(self, body: bytes, part: int) -> None:
        fields = Fields(body, self.order)
        number, flags = fields.one("I"), body[6]
        fields.skip(30)
        for count in (fields.one("H", 0), fields.one("H", 0)):
            fields.skip(2 * count + (count + 1) // 2)
        fields.skip((fields.one("H", 0) + 7) // 8)
        pattern, _, _, text = (fields.text() for _ in range(4))
        first = self._firsts.setdefault((number,), _Defaults(Test(number, text or pattern)))
        test = self._place(Test(number, text or first.test.text, function=True))
        if part >= 0:
            flags |= NO_VALUE if flags & UNJUDGED else 0
            self._add(test, part, flags, 0, 0 if flags & FAILED else 1)

    def _add(self, test: int, part: int, flags: int, parm: int, value: float) -> None:
        self.test.append(test)
        self.part.append(part)
        self.packed += self._pack(flags, parm, value)

    def _place(self, test: Test) -> int:
        return self.tests.setdefault(test, len(self.tests))

    def _described(self, kind: int, number: int, fields: Fields, pins: int = 0) -> _Defaults:
        """From TEST_TXT on. Some programs give many tests one number, so the text counts too."""
        text = fields.text()
        first = self._firsts.get((kind, number, text)) or self._firsts.get((kind, number))
        first = first or _Defaults(Test(number))
        fields.text()
        options, scale = fields.one("B", 0), fields.one("b")
        fields.skip(2)
        low, high = fields.one("f"), fields.one("f")
        sweep, indexes = None, ()
        if kind == MPR:
            sweep, indexes = fields.array("f", 2), fields.array("H", pins)
        unit = fields.text_or_none()
        test = Test(
            number,
            text or first.test.text,
            first.test.unit if unit is None else unit,
            first.test.scale if scale is None or options & _FIRST_SCALE else scale,
            None if options & _NO_LOW else _bound(low, first.test.low, options & _FIRST_LOW),
            None if options & _NO_HIGH else _bound(high, first.test.high, options & _FIRST_HIGH),
        )
        swept = sweep and not options & _NO_INPUT and 0 < abs(sweep[1]) < LARGEST
        found = _Defaults(test, indexes or first.pins, sweep if swept else first.sweep)
        self._firsts.setdefault((kind, number), found)
        self._firsts.setdefault((kind, number, test.text), found)
        return found

    def _places(self, about: _Defaults, count: int) -> list[int]:
        if (about, count) not in self._of_pins:
            self._of_pins[about, count] = [
                self._place(about.test._replace(conditions=each))
                for each in self._conditions(about, count)
            ]
        return self._of_pins[about, count]

    def _conditions(self, about: _Defaults, count: int) -> list[str]:
        if len(about.pins) == count:
            return [conditions_text({"pin": self.pin_names.get(x) or x}) for x in about.pins]
        if about.sweep:
            start, step = about.sweep
            return [f"input={start + at * step:.6g}" for at in range(count)]
        return [f"index={at}" for at in range(count)] if count > 1 else [""]


def _bound(own: float | None, first: float | None, inherits: int) -> float | None:
    if own is None or inherits:
        return first
    # Some testers write an infinite bound, or the largest float, for none.
    return own if abs(own) < LARGEST else None
