"""The station file, and the line's rules as pure functions of it."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import islice, takewhile
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    field_validator,
)

from guardband.errors import BadInput
from guardband.files.toml import Schema
from guardband.results.attempts.order import name_key
from guardband.results.verdict import VERDICTS
from guardband.run.job import check_serial
from guardband.station.line.history import Attempt

_LONGEST_NAME = 80
_LONGEST_BIN_NAME = 40
_ANY = ".*"
_PAST = {"pass": "passed", "fail": "failed", "none": "had no verdict"}


class Refused(Exception):
    """The station will not do this now. Nothing was switched on."""


class AlreadyPassed(Refused):
    """The unit is tested again only if that is asked for."""


def _bin_name(name: str) -> str:
    if not name.strip() or not name.isprintable() or len(name) > _LONGEST_BIN_NAME:
        raise ValueError(f"a bin's name is one line of 1 to {_LONGEST_BIN_NAME} characters")
    if name.strip().upper() in VERDICTS.values():
        raise ValueError(f"{name} is a verdict; give the bin a name of its own")
    return name.strip()


BinName = Annotated[str, AfterValidator(_bin_name)]


class GradeEntry(Schema):
    """A good bin, as the station file has it."""

    name: BinName = Field(description="the name that the operator sees")
    bin: int = Field(ge=0, strict=True, description="the bin's number")
    # An overlay, from the station file's folder.
    limits: str = ""


class LineRules(Schema):
    """docs/reference/station.md explains each key."""

    format: Literal[1] = 1
    serial_pattern: str = _ANY
    retests: NonNegativeInt = 2
    stop_at_first_failure: bool = False
    failures_in_a_row: NonNegativeInt = 5
    bench_errors_in_a_row: NonNegativeInt = 5
    supervisors: tuple[str, ...] = ()
    known_good: tuple[str, ...] = ()
    shift_hours: PositiveFloat = 8.0
    unit_seconds: PositiveFloat = 600.0
    answer_seconds: PositiveFloat = 300.0
    store_seconds: PositiveFloat = 1.0
    hosts: tuple[str, ...] = ()
    reject_bin: PositiveInt | None = None
    void_reasons: tuple[str, ...] = ("not a serial", "wrong serial scanned", "wrong unit loaded")
    bin_names: dict[int, BinName] = Field(default_factory=dict)
    grades: tuple[GradeEntry, ...] = ()

    @field_validator("serial_pattern")
    @classmethod
    def _compiles(cls, pattern: str) -> str:
        try:
            re.compile(pattern)
        except (re.error, OverflowError) as error:
            raise ValueError(f"not a regular expression: {error}") from error
        return pattern

    @field_validator("grades", mode="before")
    @classmethod
    def _listed(cls, grades: object) -> object:
        if isinstance(grades, dict):
            raise ValueError("begin each grade with the line [[grades]], and give it a name")
        return grades

    @field_validator("void_reasons")
    @classmethod
    def _can_be_scanned(cls, reasons: tuple[str, ...]) -> tuple[str, ...]:
        try:
            return tuple(plain_name(x, "a reason is one line that is no code") for x in reasons)
        except Refused as error:
            raise ValueError(str(error)) from None

    @field_validator("known_good")
    @classmethod
    def _serials(cls, serials: tuple[str, ...]) -> tuple[str, ...]:
        for serial in serials:
            if why := _malformed(serial):
                raise ValueError(why)
        return serials


def trimmed(scanned: str) -> str:
    return scanned.strip(" \t\r\n\ufeff")


def plain_name(scanned: str, needs: str, longest: int = _LONGEST_NAME) -> str:
    """Raises Refused, with a sentence that starts with `needs`."""
    name = trimmed(scanned)
    if name[:1] in "/" or not name.isprintable() or len(name) > longest:
        raise Refused(f"{needs}, of {longest} characters at most")
    return name


def last_verdict(earlier: Sequence[Attempt], lot: str) -> str:
    """Of a unit, with its bin: "failed, bin 7 (V_OUT)". Nothing if it is new."""
    whole = [each for each in earlier if not each.partial]
    if not whole:
        return ""
    last = next((x for x in reversed(whole) if x.verdict != "none"), whole[-1])
    where = f" in lot {last.lot}" if last.lot and name_key(last.lot) != name_key(lot) else ""
    named = "" if last.named_bin in VERDICTS.values() else f" ({last.named_bin})"
    return f"{_PAST[last.verdict]}{where}, bin {last.hard_bin}{named}"


def admit(
    rules: LineRules,
    serial: str,
    earlier: Sequence[Attempt],
    since_known_good: float | None,
    retest: bool = True,
) -> None:
    """Raises Refused unless this unit may be tested on a site.

    `since_known_good` is the seconds since a known-good unit passed on this site, or None if none
    has. `retest` says that it is to be tested even if it has passed.
    """
    if why := _malformed(serial):
        raise Refused(why)
    if serial in rules.known_good:
        return
    if not re.fullmatch(rules.serial_pattern, serial):
        raise Refused(f"it does not match the serial pattern {rules.serial_pattern}")
    if known_good_due(rules, since_known_good):
        raise Refused("a known-good unit must pass on this site first")
    # An attempt with no verdict says nothing of the unit, so it uses up no retest.
    judged = sum(each.verdict != "none" and not each.partial for each in earlier)
    if judged > rules.retests:
        times = "once" if judged == 1 else f"{judged} times"
        raise Refused(f"it has been tested {times}, and no retest is left; set it aside")
    whole = [each for each in earlier if not each.partial]
    if whole and whole[-1].verdict == "pass" and not retest:
        raise AlreadyPassed("it has passed already; to test it again, scan /RETEST first")


def known_good_due(rules: LineRules, since: float | None) -> bool:
    return bool(rules.known_good) and (since is None or since > rules.shift_hours * 3600)


def reason_to_stop(rules: LineRules, attempts: Sequence[Attempt]) -> str:
    """Why the last of these stops the line, or nothing. They date from the last release.

    A row counts units, each by its latest attempt. Good units on one site do not break a row of
    bad ones on another.
    """
    last = attempts[-1]
    if last.serial in rules.known_good and last.verdict == "fail":
        return f"the known-good unit failed on site {last.site}"
    for sites, where in (({last.site}, f" on site {last.site}"), (None, "")):
        newest = (x for x in reversed(attempts) if sites is None or x.site in sites)
        if last.verdict == "fail":
            judged = (x for x in newest if x.verdict != "none")
            row = _first(rules.failures_in_a_row, _units(judged, "fail"))
            for limit in last.failed.split():
                if row and all(limit in each.failed.split() for each in row):
                    return f"{len(row)} failures in a row on {limit}{where}"
        elif last.verdict == "none" and not last.excused:
            counted = (x for x in newest if x.verdict != "none" or not x.excused)
            if row := _first(rules.bench_errors_in_a_row, _units(counted, "none")):
                return f"{len(row)} bench errors in a row{where}"
    return ""


def supervisor(
    rules: LineRules, scanned: str, serials: Collection[str] = (), prompted: bool = False
) -> str:
    """The name to record for a release or a void. Raises Refused.

    `serials` are those seen so far. A `prompted` name came as a scan of its own, as the next
    unit's serial would.
    """
    name = plain_name(scanned, "this needs a supervisor's name")
    listed = {each.casefold(): each for each in rules.supervisors}
    if listed and name.casefold() not in listed:
        raise Refused("that name is not among the supervisors in the station file")
    if not listed and _may_be_a_serial(rules, name, serials, prompted):
        raise Refused(
            "that may be a unit's serial, and this needs a supervisor's name; "
            "give the full name, or list the badge under supervisors in the station file"
        )
    return listed.get(name.casefold(), name)


def _may_be_a_serial(rules: LineRules, name: str, serials: Collection[str], prompted: bool) -> bool:
    if name in rules.known_good or name in serials:
        return True
    if _malformed(name):
        return False
    if rules.serial_pattern != _ANY:
        return bool(re.fullmatch(rules.serial_pattern, name))
    # With no pattern, the serials so far show what one looks like.
    shapes = set(map(_shape, serials))
    if any(map(str.isdigit, name)):
        return prompted or _shape(name) in shapes
    # A serial of letters and digits may happen to have no digit.
    in_capitals = name.isupper() and len(name) in map(len, serials)
    return prompted and (in_capitals or _shape(name) in shapes)


def _shape(serial: str) -> str:
    """SN-0042 has the shape A-0."""
    return re.sub("[0-9]+", "0", re.sub("[A-Z]+", "A", re.sub("[a-z]+", "a", serial)))


def _units(newest: Iterable[Attempt], verdict: str) -> Iterator[Attempt]:
    """Each unit's latest attempt, back to the first attempt with another verdict."""
    seen = set()
    for each in takewhile(lambda x: x.verdict == verdict, newest):
        if each.unit not in seen:
            seen.add(each.unit)
            yield each


def _first(count: int, attempts: Iterable[Attempt]) -> list[Attempt]:
    """That many, or none if there are fewer."""
    row = list(islice(attempts, min(count, 1_000_000)))
    return row if len(row) == count else []


def _malformed(serial: str) -> str:
    try:
        check_serial(serial)
    except BadInput as error:
        return str(error).rpartition(" is refused: ")[2]
    return ""
