"""Which of a unit's runs a certificate may rest on."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from guardband.analysis.dataset import Dataset
from guardband.errors import BadInput
from guardband.results.attempts.clearing import Judged, judged_in, standing
from guardband.results.attempts.notes import OPEN, Note, Notes
from guardband.results.attempts.order import in_order, name_key
from guardband.results.attempts.units import may_be_one_lot
from guardband.results.dispositions import dispositions_in, in_words
from guardband.results.record import Disposition, Record
from guardband.results.recovery import unrecorded
from guardband.results.rows import RunRow
from guardband.results.selection import Selection

# A run is known by its record, or else by the project's note of it.
Known = RunRow | Note


class Certified(NamedTuple):
    """The run that a certificate rests on, and the unit's attempts."""

    record: Record
    # In order. The last is that of the record.
    attempts: Sequence[Known]
    # Its voided runs, which neither certify nor count against it.
    voided: Sequence[tuple[RunRow, Disposition]]


def certified(dataset: Dataset, project: Path, serial: str, lot: str | None) -> Certified:
    """`dataset` has the runs of the serial. Raises BadInput unless the last one certifies it."""
    every = dataset.rows()

    def refusal(why: str) -> BadInput:
        return BadInput(f"no certificate for {serial}: {why}")

    voided = [
        (run, void)
        for run in dataset.voided
        for void in dataset.dispositions[run.id]
        if void.kind == "void" and may_be_one_lot(run.lot, lot or "")
    ]
    if voided and not every:
        raise refusal(f"its run {voided[-1][0].id} was {in_words(voided[-1][1])}")
    runs = _of_the_unit(every, serial, lot)
    notes = Notes(project, runs[0].part).of(serial)
    read = {run.id for run in (*every, *dataset.voided)}
    attempts = _with_notes(runs, notes, read)
    for note in (note for note in notes if note.folder and note.id in read):
        for each in dispositions_in(Path(note.folder), note.id):
            if each.kind not in [x.kind for x in dataset.dispositions.get(note.id, ())]:
                raise refusal(
                    f"its run {note.id} was {in_words(each)}; these runs do not say so, "
                    f"so `guardband sync` {note.folder} first, or give that folder"
                )

    def judged_at(place: int) -> Sequence[Judged]:
        run = attempts[place]
        return run.rejected if isinstance(run, Note) else judged_in(dataset.record(run.id))

    last = attempts[-1]
    for run in attempts:
        if isinstance(run, Note) and run.verdict == OPEN and (run is last or _has_a_journal(run)):
            raise refusal(
                f"the run {run.id}{_where(run)} has no record among these; if it was killed, "
                "`guardband recover` gives it one, and otherwise test the unit again"
            )
    if last.verdict != "pass" or last.partial:
        word = {"fail": "failed", "none": "has no verdict", "pass": "is partial"}[last.verdict]
        raise refusal(
            f"its latest run, {last.id}{_where(last)}, {word}; "
            "a certificate needs a passing run of a whole plan"
        )
    for failure in standing(attempts, judged_at):
        run = attempts[failure.place]
        plan = f" the plan {run.plan}" if run.plan else ""
        way_out = "; test it again, with a store that holds both runs" if failure.by_clock else ""
        raise refusal(f"it failed{plan} in {run.id}{_where(run)}, and {failure.why}{way_out}")
    record = dataset.record(last.id)
    at_hand = read | {note.id for note in notes}
    for run_id in record.earlier_failures:
        if run_id not in at_hand:
            raise refusal(
                f"it failed in {run_id}, which is not among these runs; "
                "give the store or the folders that hold all of its runs"
            )
    alike = (record.part, record.simulated)
    return Certified(record, attempts, [x for x in voided if (x[0].part, x[0].simulated) == alike])


def _of_the_unit(runs: list[RunRow], serial: str, lot: str | None) -> list[RunRow]:
    if not any(lot is None or name_key(run.lot) == name_key(lot) for run in runs):
        where = "" if lot is None else f" in lot {lot!r}"
        raise BadInput(f"no run has the serial {serial!r}{where}")
    own = [run for run in runs if may_be_one_lot(run.lot, lot or "")]
    if len(parts := sorted({run.part for run in own})) > 1:
        raise BadInput(f"{serial} is a serial of several parts; name one: {', '.join(parts)}")
    simulated = all(run.simulated for run in own)
    alike = [run for run in runs if (run.part, run.simulated) == (parts[0], simulated)]
    lots = {name_key(run.lot): run.lot for run in alike if name_key(run.lot)}
    if len(lots) > 1 and not lot:
        named = ", ".join(sorted(lots.values()))
        raise BadInput(f"{serial} is a serial in the lots {named}; give --lot")
    if lot and name_key(lot) not in lots:
        raise BadInput(f"{serial} has real runs, and none of them is in lot {lot!r}")
    # A retest with no lot may be of any unit with this serial: it can refuse, and cannot certify.
    return [
        run
        for run in alike
        if run in own and (name_key(run.lot) or len(lots) < 2 or run.verdict != "pass")
    ]


def _with_notes(runs: list[RunRow], notes: Sequence[Note], read: set[str]) -> list[Known]:
    """With the unit's runs that are noted and were not `read`, or whose record lost a reading."""
    known: dict[str, Known] = {run.id: run for run in runs}
    for note in notes:
        if note.id in known:
            lost = bool(note.rejected) and not known[note.id].failed
        else:
            alike = note.simulated in (None, runs[0].simulated) and note.id not in read
            lost = alike and all(may_be_one_lot(note.lot, run.lot) for run in runs)
        if lost:
            known[note.id] = note
    # A pass with no record at hand neither certifies nor clears.
    return [x for x in in_order(known.values()) if isinstance(x, RunRow) or x.verdict != "pass"]


def _has_a_journal(note: Note) -> bool:
    return bool(note.folder and unrecorded([Path(note.folder)], Selection()))


def _where(run: Known) -> str:
    return f" ({run.folder})" if isinstance(run, Note) and run.folder else ""
