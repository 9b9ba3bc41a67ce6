"""The run that is to be resumed: finding it, and what its journal says of how to go on."""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from guardband.errors import BadInput
from guardband.results import journal
from guardband.results.folder import RECORD, read_record, write_whole
from guardband.results.record import Record
from guardband.results.verdict import VERDICTS
from guardband.suite import Suite

# The key, in one of the journal's updates, of what `--resume` needs beyond the record.
NOTE = "to_resume"


@dataclass(frozen=True)
class EarlierPart:
    """An aborted run."""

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
    note, reasons = _from_the_journal(folder)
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


def _from_the_journal(folder: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The note, and the record's reasons as they stood when its last whole test ended."""
    note: dict[str, Any] = {}
    now = standing = ()
    with (folder / journal.NAME).open("rb") as lines:
        for line in lines:
            if line.startswith((b'{"run"', b'{"update"', b'{"tests"')):
                with suppress(ValueError):
                    ((kind, entry),) = json.loads(line).items()
                    note, now = entry.get(NOTE, note), entry.get("reasons", now)
                    if kind == "tests" and not entry.get("cut_off"):
                        standing = now
    return note, tuple(standing)
