"""Which runs a report, a comparison or an export is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from types import SimpleNamespace
from typing import Any

from guardband.errors import BadInput
from guardband.results.attempts.order import name_key
from guardband.results.record import InstrumentUsed, Record


@dataclass(frozen=True, kw_only=True)
class Selection:
    """A run must meet all that is given. Text is compared exactly, but for a serial's case."""

    part: str | None = None
    lot: str | None = None
    plan: str | None = None
    station: str | None = None
    serial: str | None = None
    bench: str | None = None
    tags: Mapping[str, str] = field(default_factory=dict)
    # With a time zone. A run is taken if since <= started < until.
    since: datetime | None = None
    until: datetime | None = None
    # The serial number of an instrument that took part.
    instrument: str | None = None

    def named(self) -> dict[str, str]:
        """The fields of a record that must have a given text."""
        names = ("part", "lot", "plan", "station", "serial", "bench")
        return {name: text for name in names if (text := getattr(self, name)) is not None}

    def takes(self, record: Record) -> bool:
        labels = {name: getattr(record, name) for name in self.named()}
        row = SimpleNamespace(**labels, started=datetime.fromisoformat(record.started))
        return bool(self.among({0: (row, record.tags, record.instruments)}))

    def among(
        self, runs: Mapping[int, tuple[Any, Mapping[str, str], Sequence[InstrumentUsed]]]
    ) -> list[int]:
        """The keys of those that it takes. Each is a run's row, its tags and its instruments."""
        keys, exact = list(runs), self.named()
        serial = exact.pop("serial", None)
        for name, text in exact.items():
            keys = [x for x in keys if getattr(runs[x][0], name) == text]
        if serial is not None:
            serial = name_key(serial)
            keys = [x for x in keys if name_key(runs[x][0].serial) == serial]
        if self.tags:
            keys = [x for x in keys if self.tags.items() <= runs[x][1].items()]
        if self.since:
            keys = [x for x in keys if self.since <= runs[x][0].started]
        if self.until:
            keys = [x for x in keys if runs[x][0].started < self.until]
        if self.instrument is not None:
            keys = [x for x in keys if any(one.serial == self.instrument for one in runs[x][2])]
        return keys


def selection_of(
    part: str | None,
    *,
    plan: str | None = None,
    tag: Sequence[str] = (),
    since: str | None = None,
    until: str | None = None,
    **others: Any,
) -> Selection:
    tags = {}
    for text in tag:
        name, equals, value = text.partition("=")
        if not name.strip() or not equals:
            raise BadInput(f"--tag takes KEY=TEXT, not {text!r}")
        tags[name.strip()] = value
    start, end = _moment("--since", since, 0), _moment("--until", until, 1)
    if start and end and start >= end:
        raise BadInput(f"--since {since} is not before --until {until}")
    return Selection(
        part=part, plan=plan and plan.lower(), tags=tags, since=start, until=end, **others
    )


def _moment(option: str, text: str | None, days_on: int) -> datetime | None:
    """A bare date stands for the midnight that is `days_on` days after its start."""
    if text is None:
        return None
    try:
        if len(text) <= len("2026-03-31"):
            return datetime.combine(date.fromisoformat(text), time(), UTC) + timedelta(days_on)
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise BadInput(
            f"{option} takes a date or a time, as in 2026-03-31 or 2026-03-31T14:00, not {text!r}"
        ) from None
