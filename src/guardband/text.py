"""Reading a text file however an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from guardband.errors import BadInput


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 with its mark, or else Windows-1252. Every line ends in LF."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from error
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise BadInput(f"{path} is not a text file; save it as UTF-8")
