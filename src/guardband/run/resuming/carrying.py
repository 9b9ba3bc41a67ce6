"""What a resumed run takes over from its earlier part, and which tests it has left to do."""

import os
import shutil
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from guardband.limits.rules import rejects
from guardband.reports.quantities import counted
from guardband.reports.run.summary import short_name
from guardband.reports.wording import failure
from guardband.results.record import Record, Resumption, TestResult
from guardband.run.checking.context import UNPROVED
from guardband.run.planned import PlannedTest
from guardband.run.resuming.earlier_part import EarlierPart


def left_to_do(earlier: Record, tests: Sequence[PlannedTest]) -> list[PlannedTest]:
    """The tests that did not end, and before them those that bring the unit to its state again.

    The power has been off, so what a step put into the chip is gone. The unit may have been
    put in again, and may even be another one.
    """
    ended = {each.id: each.verdict for each in earlier.tests if not each.cut_off}
    gates = {test.id for test in tests if test.step or test.unpowered}
    undone = {x.id for x in tests if x.id not in ended or (x.id in gates and ended[x.id] != "pass")}
    last = max((n for n, test in enumerate(tests) if test.id in undone), default=-1)
    return [
        test
        for test in tests[: last + 1]
        if test.id in undone
        or (test.id in gates and not test.irreversible)
        or test.id == earlier.identified_by
    ]


def carried(earlier: Record, again: Sequence[PlannedTest]) -> Record:
    """The earlier record, less what the tests that run `again` are to replace.

    A test of those that has failed keeps a result, marked as cut off. A reading that still waited
    for the self-check is no reading, and stays behind.
    """
    repeated = {test.id: test for test in again}
    # The contact test's readings are withdrawn if the bench then fails its check.
    unpowered = {test.id for test in again if test.unpowered}
    left_behind = [
        n
        for n, x in enumerate(earlier.measurements)
        if x.outcome == "invalid"
        and (x.test in unpowered or (x.note == UNPROVED and x.test in repeated))
    ]
    gone = set(left_behind)
    measurements = tuple(x for n, x in enumerate(earlier.measurements) if n not in gone)

    def moved(index: int) -> int:
        return index - bisect_left(left_behind, index)

    results = {x.id: x for x in earlier.tests if x.id not in repeated or x.verdict == "fail"}
    for each in measurements:
        if (
            each.test in repeated
            and each.test not in results
            and rejects(each.outcome, earlier.rule)
        ):
            test, why = repeated[each.test], failure(each, earlier.limits[each.row])
            results[test.id] = TestResult(test.id, "fail", test.limits, test.summary, why)
    return replace(
        earlier,
        measurements=measurements,
        tests=tuple(replace(x, cut_off=x.id in repeated) for x in results.values()),
        prompts=tuple(replace(x, place=x.place and moved(x.place)) for x in earlier.prompts),
        figures=tuple(
            replace(x, measurement=x.measurement and moved(x.measurement))
            for x in earlier.figures
            if x.measurement not in gone
        ),
        attachments=tuple(
            replace(x, measurements=tuple(moved(n) for n in x.measurements if n not in gone))
            for x in earlier.attachments
        ),
    )


def resumption(kept: Record, again: Sequence[PlannedTest], earlier: Record, now: str) -> Resumption:
    ended = {each.id for each in earlier.tests if not each.cut_off}
    test = next((x.id for x in again if x.id not in ended), again[-1].id if again else "")
    return Resumption(earlier.id, now, test, len(kept.measurements))


def in_words(resumed: Resumption) -> str:
    where = f"at {short_name(resumed.test)}" if resumed.test else "after its last test"
    return (
        f"resumed {where} on {resumed.time[:19].replace('T', ' ')} UTC, with "
        f"{counted(resumed.place, 'reading')} from the aborted run {resumed.run}"
    )


def bring_files(earlier: EarlierPart, folder: Path) -> list[str]:
    """Its traces and attachments, so that the new folder is whole. Returns those that are lost."""
    lost = []
    for name in (each.file for each in earlier.record.attachments):
        source, target = earlier.folder / name, folder / name
        try:
            if not source.resolve().is_relative_to(earlier.folder.resolve()):
                raise FileNotFoundError
            target.parent.mkdir(parents=True, exist_ok=True)
            try:
                os.link(source, target)
            except OSError:
                shutil.copyfile(source, target)
        except OSError:
            lost.append(name)
    return lost
