"""What a table of readings itself says of each reading and each unit, in its columns of words."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import NamedTuple

from guardband.limits.sheets.headings import is_note, key_of, words_in
from guardband.limits.sheets.numbers import is_blank
from guardband.limits.sheets.sheet import Sheet
from guardband.limits.sheets.unused import OR_A_NOTE

# From best to worst. Where several columns speak of a row, the worst holds.
_WORDS = {
    "": "",
    "info": "info done log logged",
    "pass": "pass passed p ok good go accept accepted io bestanden gut conforme réussi ✓ ✔ "
    "合格 通过 通過 良 良品 합격 годен",
    "marginal": "marginal",
    "skipped": "skip skipped notrun nottested untested notexecuted",
    "invalid": "invalid error abort aborted terminated interrupted timeout incomplete running "
    "none noverdict",
    "fail": "fail failed failure f ng nok notok nogo bad reject rejected nio nichtbestanden "
    "schlecht nonconforme échec faillow failhigh ✗ ✘ 不合格 失败 失敗 不良 불합격 брак",
}
_RANK = {said: rank for rank, said in enumerate(_WORDS)}
_STATUS = {word: said for said, words in _WORDS.items() for word in words.split()}
_YES = ("1", "true", "yes", "y", "wahr", "ja", "vrai", "oui", "是")
_NO = ("0", "false", "no", "n", "falsch", "nein", "faux", "non", "否")
# By a heading's last word: what its cells may say, beside the words above.
_HEADINGS: dict[str, Mapping[str, str]] = {
    "outcome|verdict|status|result|judge?ment|judge|passfail|passfailstatus|pf|okng|disposition|ergebnis"
    "|bewertung|resultat|statut|判定|结果|結果|状态|판정|결과": {},
    "pass|passed|passfg|passflag|ok|good": dict.fromkeys(_YES, "pass") | dict.fromkeys(_NO, "fail"),
    "fail|failed|rejected": dict.fromkeys(_YES, "fail") | dict.fromkeys(_NO, ""),
    "valid": dict.fromkeys(_YES, "") | dict.fromkeys(_NO, "invalid"),
}
_OF_THE_UNIT = "uut|dut|unit|part|device|board|run|overall|final|total|gesamt"
_BINS = {"bin", "hbin", "sbin", "hardbin", "softbin"}
_ALARMS = {"error", "alarm", "fault", "flag", "flags", "flg", "invalid", "overload", "overflow"}


class Stated(NamedTuple):
    """Each list has an entry for each row, which is empty where the table says nothing."""

    # Of the reading: a key of `_WORDS`.
    outcomes: list[str]
    # Of the unit: pass, fail or none.
    verdicts: list[str]
    columns: list[str]


def stated_in(sheet: Sheet, used: Collection[str], row_is_a_unit: bool) -> Stated:
    """`row_is_a_unit` is for a file whose rows each had all of a unit's readings."""
    nothing = [""] * len(sheet.lines)
    said, columns = {True: nothing, False: nothing}, []
    for column in (name for name in sheet.columns if name not in used):
        if found := _status_heading(sheet.heading(column)):
            of_unit = found[0] or row_is_a_unit
            pairs = zip(said[of_unit], _statuses(sheet, column, found[1]), strict=True)
            said[of_unit] = [a if _RANK[a] > _RANK[b] else b for a, b in pairs]
            columns.append(column)
    verdicts = [x if x in ("", "pass", "fail") else "none" for x in said[True]]
    return Stated(said[False], verdicts, columns)


def is_status_heading(heading: str) -> bool:
    return _status_heading(heading) is not None


def speaks_of_readings(heading: str) -> bool:
    found = _status_heading(heading)
    return found is not None and not found[0]


def status_in(cell: str) -> str:
    """A key of `_WORDS`; empty if the cell is no word for one."""
    return _STATUS.get(_word(cell), "")


def is_yes_or_no(cell: str) -> bool:
    return _word(cell) in (*_YES, *_NO)


def _status_heading(heading: str) -> tuple[bool, Mapping[str, str]] | None:
    """Whether it speaks of the unit, and what its cells may say."""
    key = key_of(heading)
    for names, others in _HEADINGS.items():
        if found := re.fullmatch(f"({_OF_THE_UNIT})?(?:test|step|is)?({names})", key):
            return bool(found[1]) or key == "verdict", others
    return None


def objections(sheet: Sheet, used: Collection[str]) -> list[str]:
    """For each row, why a column that is not used may speak against a pass; or else empty."""
    found = [""] * len(sheet.lines)
    for column in (name for name in sheet.columns if name not in used and not is_note(name)):
        heading, cells = sheet.heading(column), sheet.column(column)
        against = _against(set(words_in(heading)), {x for x in set(cells) if not is_blank(x)})
        causes = {
            cell: f"the column {heading!r} says {cell!r}, which may mean a failure; "
            f"give each unit's result in a column 'verdict', or {OR_A_NOTE}"
            for cell in against
        }
        if causes:
            found = [causes.get(cell, other) for cell, other in zip(cells, found, strict=True)]
    return found


def _against(words: set[str], cells: set[str]) -> set[str]:
    unpassed = {cell for cell in cells if _STATUS.get(_word(cell)) != "pass"}
    if words & _BINS:
        return {cell for cell in unpassed if not re.fullmatch(r"(?i)(bin ?)?0*1([.,]0+)?", cell)}
    # A column "Error" may hold each reading's deviation.
    if words & _ALARMS and not any(re.fullmatch(r"[-+]?\d*[.,]\d\S*", cell) for cell in cells):
        return {x for x in unpassed if _word(x) not in (*_NO, "none", "noerror", "00", "0x00")}
    # A lone F may be a unit or a grade, unless the rest of its column is P.
    letters = {_word(cell) for cell in cells} <= {"p", "f"}
    return {x for x in cells if _STATUS.get(_word(x)) == "fail" and (x[1:] or letters)}


def _word(cell: str) -> str:
    return re.sub(r"[\s._*!()-]", "", unicodedata.normalize("NFKC", cell).lower())


def _statuses(sheet: Sheet, column: str, others: Mapping[str, str]) -> list[str]:
    cells, known = sheet.column(column), {**_STATUS, **others}
    said = {x: "" if is_blank(x) else known.get(_word(x)) for x in dict.fromkeys(cells)}
    for cell in (cell for cell in said if said[cell] is None):
        raise sheet.error(
            sheet.lines[cells.index(cell)],
            f"the column {sheet.heading(column)!r} says {cell!r}; "
            f"write pass, fail, invalid or skipped, or {OR_A_NOTE}",
        )
    return [said[cell] or "" for cell in cells]
