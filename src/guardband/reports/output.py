"""The files that a command on many runs leaves in its folder."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from guardband.errors import BadInput, BenchError
from guardband.reports.copies import remove_unlinked
from guardband.results import journal
from guardband.results.folder import RECORD, REPORT, write_whole

# Every page of every version begins so, since frame.html cannot be replaced.
_OUR_PAGE = re.compile(
    rb"content=\"default-src 'none'; style-src.*?<title>(?:SIMULATED: |SPECIMEN: )?([^<]*)", re.S
)
# Three kinds of page are called report.html. A lot's title is the part's name.
_TITLES = {
    "a gauge study": re.compile(rb"Gauge R&amp;R \xc2\xb7 "),
    "the report of a run": re.compile(rb"(PASS|FAIL|NO VERDICT) \xc2\xb7 "),
    "a lot report": re.compile(b""),
}
_HEAD_BYTES = 2000


def write_files(
    folder: Path,
    files: Mapping[str, str | bytes],
    read: Sequence[Path] = (),
    unwritten: Mapping[str, str] = {},
) -> None:
    """They replace those of an earlier report of their kind, and nothing else.

    `unwritten` has the header of each table that only an earlier report may have. It is removed.
    """
    if REPORT in files and any((folder / x).exists() for x in (RECORD, journal.NAME)):
        raise BadInput(f"{folder} holds a run, with a report of its own; give --out another folder")
    for path in read:
        if path.resolve() in [(folder / name).resolve() for name in files]:
            raise BadInput(f"{path} would be overwritten; give --out another folder")
    encoded = {n: x.encode(errors="replace") if isinstance(x, str) else x for n, x in files.items()}
    try:
        for name, data in encoded.items():
            if (path := folder / name).is_file() and (other := _foreign(path, data)):
                raise BadInput(f"{path} is {other}, and would be lost; give --out another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for name, data in encoded.items():
            write_whole(folder / name, data)
        for name, header in unwritten.items():
            ours = (path := folder / name).is_file() and _head(path).startswith(header.encode())
            if ours and name not in files and path.resolve() not in map(Path.resolve, read):
                path.unlink()
        remove_unlinked(folder, _is_our_page)
    except OSError as error:
        raise BadInput(f"cannot write to {folder}: {error.strerror}") from error


@contextmanager
def withdrawn_if_refused(folder: Path, *names: str) -> Iterator[None]:
    """A refusal inside removes what an earlier call wrote, which would pass for today's answer.

    The first name is that of the page.
    """
    try:
        yield
    except (BadInput, BenchError) as refusal:
        page = folder / names[0]
        try:
            if not _is_our_page(page):
                raise refusal from None
            for name in names:
                (folder / name).unlink(missing_ok=True)
            remove_unlinked(folder, _is_our_page)
        except OSError as error:
            fate = f"is out of date, and cannot be removed: {error.strerror}"
            raise type(refusal)(f"{refusal}. The earlier {page} {fate}") from error
        raise type(refusal)(f"{refusal}. The earlier {page} was removed") from refusal


def _is_our_page(path: Path) -> bool:
    return path.is_file() and bool(_OUR_PAGE.search(_head(path)))


def _foreign(path: Path, new: bytes) -> str:
    """What the file is, if it is not an earlier form of the new one."""
    old = _head(path)
    if not old:
        return ""
    if path.suffix == ".html":
        if not (page := _OUR_PAGE.search(old)):
            return "not a page of guardband's"
        ours = _OUR_PAGE.search(new[:_HEAD_BYTES])
        differs = path.name == REPORT and ours and _kind(page[1]) != _kind(ours[1])
        return _kind(page[1]) if differs else ""
    if path.suffix == ".csv":
        # Later versions add columns, and a spreadsheet may have saved it with other separators.
        alike = re.findall(rb"\w+", old)[:4] == re.findall(rb"\w+", new[:_HEAD_BYTES])[:4]
        return "" if alike else "a table that guardband did not write"
    # A workbook or a Markdown file is known by the page beside it.
    return "" if path.with_suffix(".html").is_file() else "not beside a report of guardband's"


def _kind(title: bytes) -> str:
    return next(kind for kind, start in _TITLES.items() if start.match(title))


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)
