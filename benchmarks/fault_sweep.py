"""Break a run at every I/O step, and boards at every relay and lead.

Exits 1 if a good unit failed, a bad one passed, a reading was wrong or an output stayed on.
"""

import argparse
import gc
import json
import os
import random
import re
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

from guardband.bench.operator import Nobody
from guardband.plugin.callers import Unattended
from guardband.plugin.execute import execute
from guardband.results.store.address import own_store
from guardband.results.verdict import concluded
from guardband.run.archive.archive import Archive
from guardband.run.job import prepare_job
from guardband.run.options import Options
from guardband.run.run import Run
from guardband.suite import Suite
from guardband.virtual import faults

BENCHES = ("keysight", "rigol")
SHORT_LIMITS = """\
id,min,max,unit,kind
I_ACCURACY,-3,3,%,measured
CHIP_ID,,,,function
T_PWM_SD_24M,0.54,0.66,ms,measured
"""
# One judged reading each from the DMM, the bus and the scope.
SHORT_PLAN = """\
import pytest
from fixtures.mp3313.chip import CHIP_ID, ideal_current

@pytest.mark.limits("I_ACCURACY", "CHIP_ID", "T_PWM_SD_24M")
def test_short(board, check):
    board.select_string(1)
    check("I_ACCURACY", board.string_current(1).error_from(ideal_current("linear", 2047)))
    check("CHIP_ID", board.chip.registers.read(CHIP_ID) == 1)
    check("T_PWM_SD_24M", board.pwm_shutdown_time(24e6))
"""
HEADLINE = "V_OVP_??,OVP_FLAG,I_ACCURACY,I_MATCH_*,T_PWM_SD_*,LOAD_REGULATION"
# A bad unit is bad in all that is measured, so that no failure hides behind another.
SHORT_DEFECTS = ("I_ACCURACY=3.6", "CHIP_ID=0", "T_PWM_SD_24M=0.7ms")
HEADLINE_DEFECTS = (
    *("V_OVP_17=18.5", "V_OVP_23=21.5", "V_OVP_30=31.5", "V_OVP_38=36.5", "OVP_FLAG=0"),
    *("I_ACCURACY=3.6", "I_MATCH_HIGH=1.5", "I_MATCH_LOW=2.5", "LOAD_REGULATION=0"),
    *("T_PWM_SD_24M=0.7ms", "T_PWM_SD_4M=2.5ms", "T_PWM_SD_800K=29ms"),
)
GARBLED = ("truncated", "junk", "changed")
HANG_SECONDS = 120
VERDICTS = {"good": "pass", "bad": "fail"}


def run(project, options, *broken, then=lambda record, bench: None, benches=None):
    """The record and the virtual bench. Nothing is saved: that would double the cost."""

    class Unsaved(Archive):
        keeps_traces = False

        def save(self, record, folder):
            then(record := concluded(record), built[0])
            self.release(folder)
            return record

    with tempfile.TemporaryDirectory(dir=project) as home, faults.injected(*broken) as built:
        options = {"noise": "1", **options}
        part = options.pop("part", "mp3313")
        job = prepare_job(Suite(project), part, Options(**options, virtual=True))
        archive = Unsaved(Path(home), own_store(Path(home)))

        class Caller:
            def pytest_guardband_new_run(self, job, plan):
                return Run(job, plan, Nobody(), archive, benches)

        return execute(job, [Caller() if benches else Unattended(archive)]).record, built[0]


def wrongs(record, bench, sound, out_of_reach=None, readings=True):
    """What a broken run got wrong. `sound` is the same unit's record with no fault."""
    found = []
    if record.verdict not in (sound.verdict, "none"):
        found.append(f"the verdict is {record.verdict}")
    tests = {test.id: test.verdict for test in sound.tests}
    found += [
        f"{x.id}: {x.message}" for x in record.tests if x.verdict not in (tests[x.id], "none")
    ]
    true = _in_order(sound)
    for place, each in _in_order(record).items() if readings else ():
        if each.outcome == "invalid" or each.value is None:
            continue
        meant = true[place]
        if abs(each.value - meant.value) > (each.uncertainty or 0) + (meant.uncertainty or 0):
            found.append(f"{each.limit} reads {each.value:.5g}, not {meant.value:.5g}")
    said = [*record.reasons, *(test.message for test in record.tests)]
    found += [text for text in said if "crashed" in text]
    found += [
        f"{x} is on" for x in bench.outputs_on() if bench.wiring.at(x).instrument != out_of_reach
    ]
    return found + harm(bench)


def harm(bench):
    """A pin beyond its absolute maximum is wrong, whether or not the chip has borne it."""
    return [bench.unit.overstressed] if bench.unit.overstressed else []


def _in_order(record):
    """Each reading by its place among its test's readings of that limit."""
    counts, found = Counter(), {}
    for each in record.measurements:
        counts[each.test, each.limit] += 1
        found[each.test, each.limit, counts[each.test, each.limit]] = each
    return found


class Tally:
    def __init__(self):
        self.verdicts, self.wrong = Counter(), 0

    def add(self, unit, what, verdict, found):
        self.verdicts[unit, verdict] += 1
        self.wrong += bool(found)
        if found:
            print(f"WRONG {unit} unit, {what}: {'; '.join(found[:3])}", flush=True)

    def show(self, title):
        print(f"{title}: {self.verdicts.total()} runs, {self.wrong} wrong")
        for (unit, verdict), count in sorted(self.verdicts.items()):
            print(f"  {unit} unit, {verdict}: {count}", flush=True)


def sound_run(project, options, unit, *watching, benches=None):
    record, bench = run(project, options, *watching, benches=benches)
    if (said := [*record.reasons, *harm(bench)]) or record.verdict != VERDICTS[unit]:
        raise SystemExit(f"with no fault the {unit} unit gets {record.verdict}: {said}")
    return record, bench


def sweep_steps(project, given, dice):
    only, bad = [HEADLINE], HEADLINE_DEFECTS
    if not given.headline:
        only, bad = [], SHORT_DEFECTS
        (plans := project / "testplans" / "mp3313").mkdir(parents=True)
        (plans / "limits.csv").write_text(SHORT_LIMITS)
        (plans / "test_short.py").write_text(SHORT_PLAN)
    tally = Tally()
    for bench in BENCHES:
        for unit, defects in (("good", ()), ("bad", bad)):
            options, steps = {"bench": bench, "only": only, "set": defects}, []
            sound, _ = sound_run(project, options, unit, faults.at_each_step(steps.append))
            cases = [(s, m) for s in steps for m in _mishaps(s, dice, given.every_mishap)]
            print(f"{bench}, {unit} unit: {len(steps)} steps, {len(cases)} faults", flush=True)
            cases = [(s, m) for s, m in cases if given.only.search(f"{s.role} {m} {s.action}")]
            if given.sample:
                cases = dice.sample(cases, given.sample)
            for (step, mishap), outcome in each_case(project, options, sound, cases):
                what = f"{bench}, {mishap} at {step.role} step {step.number}"
                tally.add(unit, f"{what} ({step.action} {step.sent[:60]})", *outcome)
    return tally


def _mishaps(step, dice, everything):
    if everything:
        return step.possible
    garbled = [each for each in GARBLED if each in step.possible]
    return ["timeout", "dropped", *([dice.choice(garbled)] if garbled else [])]


def each_case(project, options, sound, cases, breaks=None, benches=None):
    """A case is a step, and a mishap or the name of one of the board's faults in `breaks`."""
    return (_forking if hasattr(os, "fork") else _anew)(
        project, options, sound, cases, breaks or {}, benches
    )


def _outcome(record, bench, sound, step, mishap):
    return record.verdict, wrongs(record, bench, sound, step.role * (mishap == "unplugged"))


def _anew(project, options, sound, cases, breaks, benches):
    for step, what in cases:
        fault = (
            faults.from_step(step.role, step.number, breaks[what])
            if what in breaks
            else faults.at_step(step.role, step.number, what)
        )
        yield (
            (step, what),
            _outcome(*run(project, options, fault, benches=benches), sound, step, what),
        )


def _forking(project, options, sound, cases, breaks, benches):
    """One sound run, from which a child branches off for each fault. One runs at a time."""
    due, done, child, built = {}, [], [], []
    for step, mishap in cases:
        due.setdefault(step, []).append(mishap)

    def choose(step):
        for mishap in () if child else due.pop(step, ()):
            reading, writing = os.pipe()
            if not (pid := os.fork()):
                signal.alarm(HANG_SECONDS)
                gc.disable()
                child.extend((writing, step, mishap))
                if mishap not in breaks:
                    return mishap
                breaks[mishap](built[0])
                return None
            os.close(writing)
            with os.fdopen(reading) as pipe:
                said = pipe.read()
            os.waitpid(pid, 0)
            done.append(((step, mishap), json.loads(said or '["died", ["it hung or died"]]')))
        return None

    def report(record, bench):
        if child:
            os.write(child[0], json.dumps(_outcome(record, bench, sound, *child[1:])).encode())
            os._exit(0)

    try:
        run(
            project,
            options,
            built.append,
            faults.at_each_step(choose),
            then=report,
            benches=benches,
        )
    finally:
        if child:
            traceback.print_exc(file=sys.__stderr__)
            os._exit(1)
    if due:
        raise SystemExit(f"the run did not repeat itself: {min(due)} never came")
    return done


def sweep_board(project, given, dice):
    from board_faults import from_the_start

    return from_the_start(project, given, dice)


def sweep_mid_run(project, given, dice):
    from board_faults import in_mid_run

    return in_mid_run(project, given, dice)


def sweep_between_units(project, given, dice):
    from board_faults import from_the_start

    return from_the_start(project, given, dice, second_unit=True)


def sweep_shorts(project, given, dice):
    from board_faults import shorts

    return shorts(project, given, dice)


def sweep_stalls(project, given, dice):
    from board_faults import stalls

    return stalls(project, given, dice)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    sweeps = {"steps": sweep_steps, "board": sweep_board, "mid-run": sweep_mid_run}
    sweeps |= {"between-units": sweep_between_units, "shorts": sweep_shorts, "stalls": sweep_stalls}
    parser.add_argument("sweep", nargs="?", choices=sweeps, help="by default all")
    parser.add_argument(
        "--part",
        action="append",
        help="but for steps: mp3313, ldo, ldo_i2c, ldo_relays, buck, ref25",
    )
    parser.add_argument(
        "--production",
        action="store_true",
        help="but for steps: that plan of mp3313, is31fl3733 and mp3387a",
    )
    parser.add_argument("--unit", choices=VERDICTS, help="board, mid-run, between-units: only that")
    parser.add_argument("--sample", type=int, default=0, metavar="N", help="N faults a unit")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--every-mishap", action="store_true", help="steps: all seven kinds")
    parser.add_argument(
        "--only",
        type=re.compile,
        default="",
        metavar="PATTERN",
        help="as in 'i2c junk' or 'bleed|lead open'",
    )
    parser.add_argument("--second-unit", action="store_true", help="mid-run: with the short check")
    parser.add_argument("--headline", action="store_true", help="steps: of the headline plans")
    given, wrong = parser.parse_args(), 0
    for name in [given.sweep] if given.sweep else sweeps:
        began, cpu = time.perf_counter(), sum(os.times()[:4])
        with tempfile.TemporaryDirectory() as folder:
            tally = sweeps[name](Path(folder).resolve(), given, random.Random(given.seed))
        tally.show(name)
        print(f"  {sum(os.times()[:4]) - cpu:.0f} s of CPU in {time.perf_counter() - began:.0f} s")
        wrong += tally.wrong
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
