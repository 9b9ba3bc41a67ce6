"""The records of an STDF V4 file, plain or compressed, in either byte order."""

import bz2
import gzip
import hashlib
import io
import lzma
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from guardband.errors import BadInput

# A record's type, times 256, plus its subtype.
FAR, MIR, MRR, PCR, HBR, SBR, PMR = 10, 266, 276, 286, 296, 306, 316
WIR, WRR, PIR, PRR, TSR = 522, 532, 1290, 1300, 2590
PTR, MPR, FTR, STR = 3850, 3855, 3860, 3870

# Types from 180 up are left to the makers of testers.
_TYPES = {0, 1, 2, 5, 10, 15, 20, 50, *range(180, 256)}
_ORDERS = {b"\x02\x00\x00\x0a": "<", b"\x00\x02\x00\x0a": ">"}
_UNPACKERS: dict[bytes, Callable[[Path], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_OTHER_FORMATS = {
    b"FAR:": "it is ATDF, the text form; convert it to STDF",
    b"PK": "it is a zip archive; unpack it",
    b"\x1f\x9d": "it is packed by compress; unpack it",
    b"\x1f\x8b": "it is compressed twice; unpack it",
}
_PIECE_BYTES = 2**20


class Damaged(Exception):
    """The file cannot be read beyond some point. The text says where and why."""


def is_stdf_or_packed(head: bytes) -> bool:
    return head.startswith((*_ORDERS, *_UNPACKERS, b"FAR:A|"))


class Fields:
    """Reads a record's fields in turn. Those that are left off its end are None or empty."""

    def __init__(self, body: bytes, order: str, at: int = 0) -> None:
        self._body, self._order, self._at = body, order, at

    def one(self, code: str, missing: Any = None) -> Any:
        """`code` is that of `struct`."""
        found = self.array(code, 1)
        return found[0] if found else missing

    def array(self, code: str, count: int) -> tuple[Any, ...]:
        layout = f"{self._order}{count}{code}"
        start, self._at = self._at, self._at + struct.calcsize(layout)
        return struct.unpack_from(layout, self._body, start) if self._at <= len(self._body) else ()

    def skip(self, count: int) -> None:
        self._at += count

    def text(self) -> str:
        return self.text_or_none() or ""

    def text_or_none(self) -> str | None:
        """None for no text, which stands for a default; and empty for a lone NUL or a space."""
        length = self.one("B", 0)
        data = self._body[self._at : self._at + length]
        self._at += length
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("latin-1")
        return " ".join(text.replace("\0", " ").split()) if data else None


class RecordReader:
    """Gives each record's kind and body. Raises Damaged if more follows the last whole one."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.order = "<"
        # Of the unpacked bytes so far.
        self.digest = hashlib.sha256()
        # Where the latest record begins, in the unpacked file.
        self.offset = 0

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        data, start, pieces = b"", 0, self._pieces()
        for piece in pieces:
            if len(data := data + piece) >= 6:
                break
        self._check_heading(data)
        length_at = struct.Struct(f"{self.order}H").unpack_from
        while True:
            at, size = 0, len(data)
            while at + 4 <= size and (end := at + 4 + length_at(data, at)[0]) <= size:
                self.offset = start + at
                kind = data[at + 2] << 8 | data[at + 3]
                if kind >> 8 not in _TYPES or not kind:
                    raise Damaged(f"what follows byte {self.offset:,} is no STDF record")
                yield kind, data[at + 4 : end]
                at = end
            data, start = data[at:], start + at
            if not (piece := next(pieces, b"")):
                break
            data += piece
        if data:
            raise Damaged(f"it is cut off inside the record at byte {start:,}")

    def _pieces(self) -> Iterator[bytes]:
        try:
            with self._path.open("rb") as file:
                head = file.read(6)
            unpack = next((x for start, x in _UNPACKERS.items() if head.startswith(start)), None)
            stream = unpack(self._path) if unpack else self._path.open("rb")
        except OSError as error:
            raise BadInput(f"cannot read {self._path}: {error.strerror}") from error
        with stream:
            try:
                # Unlike `read`, this gives all that comes before a fault.
                while piece := stream.read1(_PIECE_BYTES):
                    self.digest.update(piece)
                    yield piece
            except EOFError as error:
                raise Damaged("its compressed data is cut off") from error
            except (OSError, zlib.error, lzma.LZMAError) as error:
                # A wrong checksum casts doubt on every byte before it.
                raise BadInput(
                    f"{self._path} is damaged, and cannot be unpacked: {error}"
                ) from error

    def _check_heading(self, data: bytes) -> None:
        if data[:4] not in _ORDERS or len(data) < 6:
            known = (why for start, why in _OTHER_FORMATS.items() if data.startswith(start))
            why = next(known, "it does not begin with a FAR record" if data else "it is empty")
            packed = self._path.suffix.lower() in (".gz", ".bz2", ".xz")
            hint = "; if it holds a table, unpack it" if packed and ";" not in why else ""
            raise BadInput(f"{self._path} is not an STDF file: {why}{hint}")
        if data[5] != 4:
            raise BadInput(f"{self._path} is STDF version {data[5]}, and only version 4 is read")
        if data[4] == 0:
            raise BadInput(f"{self._path} has the numbers of a VAX (CPU_TYPE 0); convert it")
        self.order = _ORDERS[data[:4]]
