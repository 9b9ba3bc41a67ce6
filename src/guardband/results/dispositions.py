"""Voids and rejects. A record never changes, so each is a file of its own beside the record."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

import msgspec

from guardband.errors import BadInput
from guardband.results.bins import REJECTED
from guardband.results.codec import to_json
from guardband.results.record import Disposition, DispositionKind, Record
from guardband.results.rows import RunRow

_NAMES = tuple(f"{kind}.json" for kind in get_args(DispositionKind))


def file_name(disposition: Disposition) -> str:
    return f"{disposition.kind}.json"


def as_json(disposition: Disposition) -> str:
    return f"{to_json(disposition)}\n"


def is_a_disposition(file: Path) -> bool:
    """In a queue, the name starts with the run's id."""
    return file.name.endswith(_NAMES)


def files_in(folder: Path) -> list[Path]:
    return [file for name in _NAMES if (file := folder / name).is_file()]


def parse_disposition(source: bytes, origin: Path) -> Disposition:
    try:
        return msgspec.json.decode(source, type=Disposition)
    except ValueError as error:
        raise BadInput(f"{origin} is not a void or a reject of a run: {error}") from error


def dispositions_in(folder: Path, run_id: str) -> list[Disposition]:
    """Raises BadInput: a void that cannot be read must not let its run count again."""
    try:
        found = [parse_disposition(file.read_bytes(), file) for file in files_in(folder)]
    except OSError as error:
        raise BadInput(f"cannot read {error.filename}: {error.strerror}") from error
    return [each for each in found if each.run == run_id]


def of_kind(kind: DispositionKind, dispositions: Iterable[Disposition]) -> Disposition | None:
    return next((each for each in dispositions if each.kind == kind), None)


def in_words(disposition: Disposition) -> str:
    when = disposition.time[:16].replace("T", " ")
    done = "voided" if disposition.kind == "void" else "rejected"
    return f"{done} by {disposition.by} at {when} UTC: {disposition.reason}"


def disposed(record: Record, dispositions: Sequence[Disposition]) -> Record:
    """The record as it is to be shown. A rejected run has failed."""
    if not dispositions:
        return record
    record = replace(record, dispositions=tuple(dispositions))
    if void := of_kind("void", dispositions):
        warning = f"this run counts in no yield; it was {in_words(void)}"
        record = replace(record, warnings=(warning, *record.warnings))
    if reject := of_kind("reject", dispositions):
        reasons = (f"the unit was {in_words(reject)}", *record.reasons)
        record = replace(record, verdict="fail", reasons=reasons, bin_name=REJECTED)
        record = replace(record, hard_bin=reject.bin, soft_bin=reject.bin)
    return record


def disposed_row(row: RunRow, dispositions: Sequence[Disposition]) -> RunRow:
    if reject := of_kind("reject", dispositions):
        row = row._replace(verdict="fail", bin_name=REJECTED)
        return row._replace(hard_bin=reject.bin, soft_bin=reject.bin)
    return row
