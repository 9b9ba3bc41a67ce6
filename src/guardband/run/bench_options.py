"""Parsing the options that choose a bench and seed its simulation."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from guardband.bench.configuration.choice import BenchChoice
from guardband.errors import BadInput, nearest
from guardband.limits.limit import Limit
from guardband.limits.sheets.numbers import hex_in
from guardband.results.record import Simulation
from guardband.run.options import Options
from guardband.units import parse_quantity, parse_unit, same_kind


def bench_choice(options: Options, limits: Sequence[Limit]) -> BenchChoice:
    noise = int.from_bytes(os.urandom(4))
    return BenchChoice(
        file=options.bench,
        board=options.board,
        virtual=options.virtual,
        required_by="the production plan" if options.plan.lower() == "production" else "",
        wait=seconds_of("--wait", options.wait or "0"),
        soak=None if options.soak is None else seconds_of("--soak", options.soak),
        transcript=Path(options.transcript) if options.transcript else None,
        simulation=Simulation(
            unit=0 if options.unit is None else _seed("--unit", options.unit),
            noise=noise if options.noise is None else _seed("--noise", options.noise),
            set=dict(_true_value(text, limits) for text in options.set),
            defects=tuple(dict.fromkeys(names_in(options.defect))),
        ),
        virtual_options=tuple(
            f"--{x}" for x in ("unit", "noise", "set", "defect") if getattr(options, x)
        ),
    )


def names_in(given: Sequence[str]) -> list[str]:
    """Of an option that may be repeated, and may list several with commas."""
    return [name for text in given for each in text.split(",") if (name := each.strip())]


def seconds_of(option: str, text: str) -> float:
    with suppress(ValueError):
        seconds, unit = parse_quantity(text)
        if seconds >= 0 and unit in (None, "s"):
            return seconds
    raise BadInput(f"{option} takes a number of seconds, not {text!r}")


def _true_value(text: str, limits: Sequence[Limit]) -> tuple[str, float]:
    name, given = pair("--set", text, "ID=VALUE")
    # After an @, the virtual chip takes one place among many, such as one dot of a matrix.
    limit = next((limit for limit in limits if limit.id == name.partition("@")[0]), None)
    if limit is None:
        raise BadInput(f"--set: unknown limit {name!r}; {nearest(name, {x.id for x in limits})}")
    try:
        code = hex_in(given.strip())
        value, unit = parse_quantity(given if code is None else str(code))
    except ValueError as error:
        raise BadInput(f"--set {name}: {error}") from error
    if limit.kind == "function" and (unit or value not in (0, 1)):
        raise BadInput(f"--set {name}: it is a function, so 1 leaves it working and 0 breaks it")
    if unit is not None and not same_kind(unit, limit.unit):
        raise BadInput(f"--set {name}: it is in {limit.unit or 'no unit'}, not in {unit}")
    if unit is None and _looks_printed(value, limit):
        raise BadInput(
            f"--set {name}: a bare number is in {limit.unit}; "
            f"did you mean {given.strip()}{limit.printed_unit}? Write its unit"
        )
    return name, value


def _looks_printed(value: float, limit: Limit) -> bool:
    """Whether it is near the row's figures only if read with the table's prefix."""
    power = parse_unit(limit.printed_unit).power if limit.kind != "function" else 0
    sizes = [abs(each) for each in (limit.min, limit.typ, limit.max) if each]
    as_printed = abs(value) * 10.0**power
    near = any(size / 10 < as_printed < size * 10 for size in sizes)
    return near and abs(power) >= 3 and not any(x / 10 < abs(value) < x * 10 for x in sizes)


def pair(option: str, text: str, form: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not name.strip() or not equals:
        raise BadInput(f"{option} takes {form}, not {text!r}")
    return name.strip(), value


def _seed(option: str, text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise BadInput(f"{option} takes a whole number from 0 up, not {text!r}")
    return int(text)
