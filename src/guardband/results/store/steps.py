"""The table of step events, inside the caller's transaction."""

import hashlib
from collections.abc import Iterable
from dataclasses import asdict, fields
from operator import itemgetter
from typing import Any

from sqlalchemy import ColumnElement, Connection, exists, select

from guardband.results.attempts.order import name_key
from guardband.results.codec import to_json
from guardband.results.record import StepEvent
from guardband.results.rows import storable
from guardband.results.steps.events import OPENING, key_of
from guardband.results.store import schema

_STEP = schema.steps.c
_FIELDS = [each.name for each in fields(StepEvent)]


def add(connection: Connection, part: str, simulated: bool, events: Iterable[StepEvent]) -> None:
    """Those that it has already are passed over."""
    rows = [_row(part, simulated, each) for each in events]
    if rows:
        # In one order, so that two writers cannot deadlock.
        rows.sort(key=itemgetter("digest"))
        connection.execute(schema.insert_new(connection, schema.steps), rows)


def of_unit(connection: Connection, part: str, simulated: bool, serial: str) -> list[StepEvent]:
    query = select(*(_STEP[name] for name in _FIELDS))
    unit = _STEP.serial_key == storable(name_key(serial))
    rows = connection.execute(query.where(*_of(part, simulated), unit))
    return [StepEvent(**dict(zip(_FIELDS, row, strict=True))) for row in rows]


def held_serials(connection: Connection, part: str, simulated: bool) -> set[str]:
    other = schema.steps.alias().c
    same = (other[name] == _STEP[name] for name in ("part", "serial_key", "step", "run"))
    closed = exists().where(*same, other.state.not_in(OPENING))
    return set(connection.scalars(select(_STEP.serial).where(*_of(part, simulated), ~closed)))


def _of(part: str, simulated: bool) -> list[ColumnElement[bool]]:
    return [_STEP.part == storable(part), _STEP.simulated == simulated]


def _row(part: str, simulated: bool, event: StepEvent) -> dict[str, Any]:
    digest = hashlib.sha256(to_json([part, simulated, *key_of(event)]).encode()).hexdigest()[:32]
    unit = {"part": part, "simulated": simulated, "serial_key": name_key(event.serial)}
    return {name: storable(x) for name, x in (asdict(event) | unit | {"digest": digest}).items()}
