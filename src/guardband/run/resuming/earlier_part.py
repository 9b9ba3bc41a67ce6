"""The run that is to be resumed: finding it, and its latest part."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from guardband.errors import BadInput
from guardband.results import journal
from guardband.results.folder import RECORD, read_record, write_whole
from guardband.results.record import Record
from guardband.results.verdict import VERDICTS
from guardband.run.resuming.journal_notes import beyond_the_record
from guardband.suite import Suite


@dataclass(frozen=True)
class EarlierPart:
    """An aborted run. A test that has lost a line of the journal counts as cut off."""

    folder: Path
    record: Record
    # The options that it was given, each of its files' digests, and the digest of its tests.
    options: Mapping[str, Any]
    sources: Mapping[str, str]
    tests: str
    # What had ruled out a pass before the run was cut off.
    reasons: tuple[str, ...]


def refusal(folder: Path, why: str) -> BadInput:
    return BadInput(f"cannot resume {folder}: {why}")


def earlier_part(given: Path, suite: Suite) -> EarlierPart:
    """If that run has been resumed before, this is its latest part. Raises BadInput."""
    folder = (given.parent if given.name in (RECORD, journal.NAME) else given).absolute()
    record, seen = _record_in(folder, suite), set()
    while record.id not in seen and (later := _resumed_in(suite.project, record.id)):
        seen.add(record.id)
        if not (later / journal.NAME).exists():
            raise refusal(folder, f"it was resumed in {later}, which is gone; resume that run")
        folder, record = later, _record_in(later, suite)
    if not record.aborted:
        what = f"it was resumed in {folder}, and" if seen else "it"
        raise refusal(given, f"{what} ran to its end ({VERDICTS[record.verdict]}); start a new run")
    note, reasons, torn = beyond_the_record(folder)
    tests = tuple(replace(x, cut_off=True) if x.id in torn else x for x in record.tests)
    record = replace(record, tests=tests)
    try:
        return EarlierPart(folder, record, note["options"], note["sources"], note["tests"], reasons)
    except KeyError:
        raise refusal(
            folder,
            "its journal does not say which plans it ran, as it is a station's, of --count or of "
            "an earlier guardband, or had only just begun; start a new run",
        ) from None


def mark_as_resumed(project: Path, run: str, folder: Path) -> None:
    """So that resuming it again cannot leave out what the later part has found."""
    with suppress(OSError):
        _marks(project).mkdir(parents=True, exist_ok=True)
        write_whole(_marks(project) / Path(run).name, json.dumps(str(folder)))


def _resumed_in(project: Path, run: str) -> Path | None:
    with suppress(OSError, ValueError, TypeError):
        return Path(json.loads((_marks(project) / Path(run).name).read_bytes()))
    return None


def _marks(project: Path) -> Path:
    return project / "reports" / "attempts" / "resumed"


def _record_in(folder: Path, suite: Suite) -> Record:
    from guardband.run.archive.killed_runs import recover

    if not (folder / journal.NAME).is_file():
        raise refusal(folder, f"it has no {journal.NAME}; give the folder of one run")
    if not (folder / RECORD).exists() and not recover(folder, suite):
        raise refusal(folder, "it is still running")
    return read_record(folder)
