"""Which format each path has, and which files a folder holds."""

import codecs
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from guardband.analysis.imported.stdf.records import is_stdf_or_packed
from guardband.errors import BadInput
from guardband.limits.sheets.sheet import UNREAD_WORKBOOKS, WORKBOOKS, first_few
from guardband.results import journal
from guardband.results.folder import RECORD, TABLE

_STDF_NAME = re.compile(r"(?i)\.stdf?(_\w+)?(\.(gz|bz2|xz|z|zip))?$")
_OUR_RECORD = re.compile(rb'\s*\{\s*"format"')
# With sorted keys, the unit's name comes after the diagnoses and the test's source code.
_OPENHTF_RECORD = re.compile(rb'\s*\{\s*"(dut_id|branches)"|.*"dut_id"\s*:', re.DOTALL)
_TABLE_NAMES = (".csv", ".tsv", ".txt", *WORKBOOKS)
_HEAD_BYTES = 2**16


@dataclass
class Files:
    """The paths of a command, by format."""

    # Our own records, and folders of them.
    runs: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    stdf: list[Path] = field(default_factory=list)
    # By the folder that was named or that holds several; a lone record stands for itself.
    openhtf: dict[Path, list[Path]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def foreign(self) -> bool:
        return bool(self.tables or self.stdf or self.openhtf)


def files_in(paths: Sequence[Path]) -> Files:
    """A file is known by its content. Only in a folder must STDF have a usual ending too."""
    files = Files()
    named: dict[Path, list[Path]] = {}
    for path in unique(paths):
        # A run's own table does not say which unit it is of; the record beside it does.
        if path.name == TABLE and path.with_name(RECORD).is_file():
            files.runs.append(path.parent)
        elif path.is_dir():
            _search(path, files)
        elif _is_openhtf(path):
            named.setdefault(path.parent, []).append(path)
        elif path.suffix.lower() == ".json":
            _check_is_ours(path)
            files.runs.append(path)
        elif _STDF_NAME.search(path.name) or is_stdf_or_packed(_head(path)):
            files.stdf.append(path)
        else:
            _check_may_be_a_table(path)
            files.tables.append(path)
    for folder, records in named.items():
        files.openhtf.setdefault(folder if records[1:] else records[0], []).extend(records)
    return files


def unique(paths: Sequence[Path]) -> list[Path]:
    return list({path.resolve(): path for path in paths}.values())


def short_names(paths: Sequence[Path]) -> dict[Path, str]:
    """A report may be sent on, and the folders of this machine are nobody's concern."""
    names = {path: path.resolve().name for path in paths}
    often = Counter(names.values())
    return {path: name if often[name] == 1 else str(path) for path, name in names.items()}


def _search(folder: Path, files: Files) -> None:
    records: list[Path] = []
    stdf, openhtf, unread = [], [], []
    misnamed = False
    for parent, below, names in os.walk(folder):
        below.sort()
        if RECORD in names and _is_openhtf(Path(parent, RECORD)):
            misnamed = True
        elif RECORD in names or journal.NAME in names:
            # What else is in a run's folder is attached to that run.
            records += Path(parent).rglob(RECORD) if below else [Path(parent, RECORD)]
            below.clear()
            continue
        for path in (Path(parent, name) for name in sorted(names) if name[0] != "."):
            if _STDF_NAME.search(path.name):
                stdf.append(path)
            elif path.suffix.lower() == ".json" and _is_openhtf(path):
                openhtf.append(path)
            else:
                unread.append(path)
    records = [path for path in records if path.is_file()]
    if not (records or stdf or openhtf) and _has_tables(unread):
        raise BadInput(
            f"no run in {folder}: it has no {RECORD}, STDF file or OpenHTF record; "
            "name each table of readings itself"
        )
    if records or not (stdf or openhtf):
        files.runs += records if misnamed else [folder]
    files.stdf += stdf
    if openhtf:
        files.openhtf.setdefault(folder, []).extend(openhtf)
    if unread and (stdf or openhtf) and not records:
        files.warnings.append(
            f"Passed over in {folder.resolve().name}, as neither STDF nor an OpenHTF record: "
            f"{first_few([path.name for path in unread])}."
        )


def _has_tables(paths: Sequence[Path]) -> bool:
    return any(path.suffix.lower() in _TABLE_NAMES for path in paths)


def _is_openhtf(path: Path) -> bool:
    head = _head(path).removeprefix(b"\xef\xbb\xbf")
    is_json = head.lstrip()[:1] in (b"{", b"[")
    return is_json and not _OUR_RECORD.match(head) and bool(_OPENHTF_RECORD.match(head))


def _check_is_ours(path: Path) -> None:
    head = _head(path)
    if path.is_file() and path.name != RECORD and b'"format"' not in head:
        why = "neither a guardband record nor one of OpenHTF, with a dut_id" if head else "empty"
        raise BadInput(f"{path} is {why}")


def _check_may_be_a_table(path: Path) -> None:
    """Where its ending promises a table, the reader of tables says what is wrong with it."""
    head = _head(path)
    is_text = b"\0" not in head or head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    if not is_text and path.suffix.lower() not in (*_TABLE_NAMES, *UNREAD_WORKBOOKS):
        why = "a zip archive; unpack it" if head.startswith(b"PK") else "not STDF, JSON or a table"
        raise BadInput(f"{path} is {why}")


def _head(path: Path) -> bytes:
    """Whoever reads the file says why it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""
