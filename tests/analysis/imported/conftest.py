"""STDF files, packed by pystdf's description of each record and by none of our own code."""

import struct
from pathlib import Path

import pytest
from pystdf import V4

CODES = {"U1": "B", "U2": "H", "U4": "I", "I1": "b", "I2": "h", "I4": "i", "R4": "f", "B1": "B"}
MISSING = {"SOFT_BIN": 65535, "X_COORD": -32768, "Y_COORD": -32768}


class Stdf:
    """A record ends with the last field that is given. Every head is 1 unless it is given."""

    def __init__(self, order="<", **mir):
        self.order, self.data = order, b""
        self.add("far", CPU_TYPE=2 if order == "<" else 1, STDF_VER=4)
        self.add("mir", **{"START_T": 1_780_000_000, "LOT_ID": "L1", "JOB_NAM": "ft"} | mir)

    def add(self, kind, **fields):
        record = getattr(V4, kind)
        names = [name for name, _ in record.fieldMap]
        given = record.fieldMap[: max(map(names.index, fields), default=-1) + 1]
        fields = MISSING | {"HEAD_NUM": 1} | fields
        body = b"".join(self._field(code, fields.get(name)) for name, code in given)
        self.data += struct.pack(f"{self.order}HBB", len(body), record.typ, record.sub) + body

    def _field(self, code, value):
        if code.endswith("N1"):
            return bytes((len(value or ()) + 1) // 2)
        if code[0] == "k":
            return b"".join(self._field(code[-2:], each) for each in value or ())
        if code in ("Cn", "Bn"):
            return bytes([len(text := (value or "").encode())]) + text
        if code == "Dn":
            return struct.pack(f"{self.order}H", value or 0) + bytes(((value or 0) + 7) // 8)
        return (value or " ").encode() if code == "C1" else self._number(code, value)

    def _number(self, code, value):
        return struct.pack(self.order + CODES[code], value or 0)

    def ptr(self, value, number=1, text="VOUT", low=3.2, high=3.4, unit="V", **more):
        about = {"TEST_TXT": text, "OPT_FLAG": 0x0E, "LO_LIMIT": low, "HI_LIMIT": high}
        self.add("ptr", TEST_NUM=number, RESULT=value, **about | {"UNITS": unit} | more)

    def part(self, id, *values, failed=False, flags=0, **more):
        """With a result of the usual test for each value."""
        self.add("pir", SITE_NUM=0)
        for value in values:
            self.ptr(value, TEST_FLG=0x80 * failed)
        self.end(id, failed, flags, **more)

    def end(self, id, failed=False, flags=0, **more):
        fields = {"PART_FLG": flags | 8 * failed, "HARD_BIN": 5 if failed else 1, "PART_ID": id}
        self.add("prr", **fields | more)

    def save(self, name="lot.stdf"):
        self.add("mrr", FINISH_T=0)
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(self.data)
        return Path(name)


@pytest.fixture
def stdf():
    return Stdf
