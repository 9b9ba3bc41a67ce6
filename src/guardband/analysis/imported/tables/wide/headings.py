"""What a heading of a wide table says: a known column, a parameter with its unit, or a trial."""

import re
from functools import lru_cache

from guardband.analysis.imported.tables.status import is_status_heading
from guardband.analysis.imported.tables.vocabulary import BINS, STAND_INS, VOCABULARY
from guardband.limits.sheets.headings import is_note, is_unit, key_of, keys_of
from guardband.limits.sheets.numbers import hex_in
from guardband.units import parse_unit

# `count` numbers the rows, `sample` names the unit where nothing else does, and `other` is the
# tester's own bookkeeping.
_WORDS = {
    **STAND_INS,
    "count": "no, no u, nr, #, index, idx, row, item, seq, 序号",
    "sample": "id, sample, sample no, sample id, sample #, parts, part no, part #, part number, "
    "device, chip, chip id, chip no, die, die id, board, board id, dut no, dut #, dut number, "
    "unit no, unit #, unit number, piece, teil",
    "x": "x, x coord, x coordinate, x pos, die x, x adr",
    "y": "y, y coord, y coordinate, y pos, die y, y adr",
    "wafer": "wafer, wafer id, wafer no, wafer number",
    "trial": "trial, trial #, trial no, repeat, replicate, rep",
    "other": "date, time, timestamp, date time, started, start time, end time, t time, test time, "
    "index time, duration, elapsed, cycle time, test num, test count, head, slot, socket, "
    "fixture, tester, handler, product, version, revision, rev, firmware, fw, batch, shift, "
    "order, run order, std order, comment, comments, remark, remarks, description, error code, "
    "page, number",
}
_MEANINGS = {key: name for name, words in _WORDS.items() for key in keys_of(words)}
_MEANINGS |= {key: "other" for keys in BINS.values() for key in keys}
_CONDITIONS = {
    **dict.fromkeys(keys_of("temp, temperature, ambient, t amb, ta, chamber temp"), "temp"),
    **{name: name for name in ("vin", "vcc", "vdd", "vbat", "iload", "load", "freq")},
}
_NUMBER = r"[-+−]?(?:\d[\d.,'’\xa0\u2009\u202f]*|[.,]\d+)(?:[eE][-+]?\d+)?"
QUANTITY = re.compile(rf"({_NUMBER}) ?([^\d\s.,:/-].{{0,9}})?")
# Vout (V), Iq [mA], Iq / mA, Iq in mA; and iq_mA, but not CH_A.
_WITH_A_UNIT = re.compile(r"(.+?)(?: ?[(\[](.+)[)\]]| ?[/,] ?(\S+)| in (\S+)|[ _](\w\w+|V|%))")
_FULL_WIDTH = str.maketrans("（）［］／", "()[]/")
_TRIAL = re.compile(
    r"(?i)(.*?)[\s_.:-]*(trial|repeat|replicate|rep|run|reading|measurement|meas|value|messung)?"
    r"[\s_.#-]*(\d{1,2})"
)
_SERIAL = re.compile(r"(?i)(?:sn|s/n|dut|unit|part|sample|board|device|chip|#)?[\s_#-]*\d+")


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> str:
    """A column of a long table, `status`, or a key of `_WORDS`. Empty for any other heading."""
    if not heading or is_number(heading):
        return ""
    if is_status_heading(heading):
        return "status"
    column = VOCABULARY.meaning(heading).column
    if column not in ("", "measurement"):
        return column
    key = key_of(name_and_unit(heading)[0])
    return "other" if is_note(heading) else _MEANINGS.get(key, "")


def condition_of(name: str) -> str:
    """The condition that a column of this name may hold."""
    return _CONDITIONS.get(key_of(name), "")


def name_and_unit(heading: str) -> tuple[str, str]:
    found = _WITH_A_UNIT.fullmatch(heading.translate(_FULL_WIDTH)) if len(heading) < 200 else None
    if found and is_unit(unit := next(filter(None, found.groups()[1:]))):
        return found[1].strip(), unit
    return heading, ""


def trial_in(name: str) -> tuple[str, str, int] | None:
    """What comes before a trial's word, that word if there is one, and its number."""
    found = _TRIAL.fullmatch(name) if len(name) < 200 else None
    return found and (found[1], found[2] or "", int(found[3]))


def names_a_unit(heading: str) -> bool:
    return bool(_SERIAL.fullmatch(heading))


def is_number(cell: str) -> bool:
    found = QUANTITY.fullmatch(cell)
    return found is not None and not found[2]


def is_numeric(cell: str) -> bool:
    """A number, with or without a unit."""
    found = QUANTITY.fullmatch(cell)
    return (not found[2] or is_unit(found[2])) if found else hex_in(cell) is not None


def power_of(unit: str) -> int:
    return parse_unit(unit).power if is_unit(unit) else 0
