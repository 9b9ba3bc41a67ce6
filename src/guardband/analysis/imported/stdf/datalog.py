"""One STDF file as it stands: its lots, parts, bins and results."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from guardband.analysis.imported.stdf import records
from guardband.analysis.imported.stdf.records import Damaged, Fields, RecordReader
from guardband.analysis.imported.stdf.results import NOT_RUN, Results
from guardband.errors import BadInput

# The MIR's texts, in their order. A dash is one that is not used.
_MIR_TEXTS = (
    "lot part station tester_type plan job_revision sublot operator software - test_step temp "
    "user_text - package - date_code facility - - - - - flow - revision"
)
_NO_COORDINATE, _NO_BIN, _NO_COUNT, _ALL_HEADS = -(2**15), 2**16 - 1, 2**32 - 1, 255
# The bytes without which a record says nothing.
_SHORTEST = {records.PIR: 2, records.PRR: 7, records.HBR: 8, records.SBR: 8}
_SHORTEST_RESULT = 7


class Bin(NamedTuple):
    name: str = ""
    # P, F, or anything else for not known.
    meaning: str = ""


@dataclass
class Lot:
    """What a MIR says, and the summaries that follow it. Files that were joined have several."""

    # By the names in `_MIR_TEXTS`; none is empty.
    said: dict[str, str] = field(default_factory=dict)
    # In seconds since 1970; 0 if it is not known.
    started: int = 0
    is_retest: bool = False
    hard_bins: dict[int, Bin] = field(default_factory=dict)
    soft_bins: dict[int, Bin] = field(default_factory=dict)


class Wafer(NamedTuple):
    id: str
    started: int


@dataclass(slots=True)
class Part:
    """One insertion. Until its PRR comes, it has only its place."""

    lot: Lot
    wafer: Wafer | None
    head: int
    site: int
    # PART_FLG
    flags: int | None = None
    hard_bin: int | None = None
    soft_bin: int | None = None
    position: tuple[int, int] | None = None
    seconds: float = 0.0
    id: str = ""
    text: str = ""


class Datalog:
    """Reads all that is whole. `fault` says why that is not the whole file, if it is not."""

    def __init__(self, path: Path) -> None:
        self.path, self.fault = path, ""
        self.parts: list[Part] = []
        # From the TSRs, by test number.
        self.test_names: dict[int, str] = {}
        # The parts that the tester's own summaries count, and the scan results that are not read.
        self.counted = self.scans = 0
        self._lot, self._ended = Lot(), False
        self._open: dict[int, int] = {}
        self._wafers: dict[int, Wafer] = {}
        self._wafer_count = 0
        self._reader = RecordReader(path)
        self.results = Results(self._reader.order)
        try:
            self._read()
            if not self._ended:
                self.fault = "it ends without an MRR, so it was cut off or is still being written"
        except Damaged as damage:
            self.fault = str(damage)
        self.digest = self._reader.digest.digest()
        if all(part.flags is None for part in self.parts):
            raise BadInput(f"{path} has no whole part: {self.fault or 'there is no PRR in it'}")

    def _read(self) -> None:
        stream = iter(self._reader)
        next(stream)
        results = self.results = Results(self._reader.order)
        adders = {
            records.PTR: results.add_ptr,
            records.MPR: results.add_mpr,
            records.FTR: results.add_ftr,
        }
        for kind, body in stream:
            add = adders.get(kind)
            if len(body) < (_SHORTEST_RESULT if add else _SHORTEST.get(kind, 0)):
                raise Damaged(f"the record at byte {self._reader.offset:,} is too short")
            if add is None:
                self._other(kind, Fields(body, results.order))
            elif body[6] & NOT_RUN:
                add(body, -1)
            else:
                part = self._open.get(body[4] << 8 | body[5])
                add(body, self._begin(body[4], body[5]) if part is None else part)

    def _begin(self, head: int, site: int) -> int:
        """Some testers write no PIR, so a result begins a part too."""
        self._open[head << 8 | site] = len(self.parts)
        # A lone wafer is under every head, since a WIR may give its head another number.
        wafer = self._wafers.get(next(iter(self._wafers)) if len(self._wafers) == 1 else head)
        self.parts.append(Part(self._lot, wafer, head, site))
        self._ended = False
        return len(self.parts) - 1

    def _other(self, kind: int, fields: Fields) -> None:
        match kind:
            case records.PIR:
                self._begin(*fields.array("B", 2))
            case records.PRR:
                self._end_part(fields)
            case records.MIR:
                self._start_lot(fields)
            case records.MRR:
                self._ended = True
            case records.WIR:
                head, _, started = (fields.one(code, 0) for code in "BBI")
                self._wafer_count += 1
                unnamed = f"{self.path.name.partition('.')[0]}-{self._wafer_count}"
                self._wafers[head] = Wafer(fields.text() or unnamed, started)
            case records.WRR:
                self._wafers.pop(fields.one("B"), None)
            case records.PMR:
                self._name_pin(fields)
            case records.HBR | records.SBR:
                self._name_bin(kind, fields)
            case records.TSR:
                fields.skip(3)
                number = fields.one("I")
                fields.skip(12)
                if name := fields.text():
                    self.test_names.setdefault(number, name)
            case records.PCR:
                head, _, count = (fields.one(code, 0) for code in "BBI")
                self.counted += count if head == _ALL_HEADS and count != _NO_COUNT else 0
            case records.STR:
                self.scans += 1

    def _start_lot(self, fields: Fields) -> None:
        set_up, started = fields.one("I", 0), fields.one("I", 0)
        fields.skip(2)
        retest = fields.one("c", b" ")
        fields.skip(4)
        said = {name: text for name in _MIR_TEXTS.split() if (text := fields.text())}
        said.pop("-", None)
        self._lot, self._ended = Lot(said, started or set_up, retest in b"Y123456789"), False
        self._open.clear()
        self._wafers.clear()
        self.results.start_lot()

    def _end_part(self, fields: Fields) -> None:
        head, site = fields.array("B", 2)
        if (head << 8 | site) not in self._open:
            self._begin(head, site)
        part = self.parts[self._open.pop(head << 8 | site)]
        part.flags, _, hard = (fields.one(code) for code in "BHH")
        soft = fields.one("H", _NO_BIN)
        part.hard_bin, part.soft_bin = (None if x == _NO_BIN else x for x in (hard, soft))
        x, y = (fields.one("h", _NO_COORDINATE) for _ in "xy")
        part.position = None if _NO_COORDINATE in (x, y) else (x, y)
        part.seconds = fields.one("I", 0) / 1000
        part.id, part.text = fields.text(), fields.text()

    def _name_pin(self, fields: Fields) -> None:
        index, _ = fields.one("H"), fields.one("H")
        channel, physical, logical = (fields.text() for _ in range(3))
        # Testers differ in which of the three holds the name; the others often hold numbers.
        names = [x for x in (logical, channel, physical) if x]
        name = next((x for x in names if not x.isdigit()), "".join(names[:1]))
        self.results.pin_names.setdefault(index, name)

    def _name_bin(self, kind: int, fields: Fields) -> None:
        fields.skip(2)
        number, _ = fields.one("H"), fields.one("I")
        meaning, name = fields.one("c", b" ").decode("latin-1").upper(), fields.text()
        bins = self._lot.hard_bins if kind == records.HBR else self._lot.soft_bins
        known = bins.get(number, Bin())
        bins[number] = Bin(known.name or name, meaning if meaning in "PF" else known.meaning)
