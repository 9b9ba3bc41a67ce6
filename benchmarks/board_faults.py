"""The sweeps of fault_sweep.py that break a board: its leads, its relays and its nets."""

import re
from contextlib import chdir, redirect_stdout
from copy import copy, deepcopy
from io import StringIO
from pathlib import Path

import relay_board
from fault_sweep import (
    HEADLINE,
    HEADLINE_DEFECTS,
    VERDICTS,
    Tally,
    each_case,
    harm,
    run,
    sound_run,
    wrongs,
)

from guardband.bench.routing.net_graph import both_ways, reach
from guardband.cli.main import main
from guardband.errors import BenchError
from guardband.files.toml import read_toml
from guardband.files.wiring import Wiring
from guardband.run.bench_source import BenchSource
from guardband.suite import Suite
from guardband.virtual import faults

TUTORIAL = Path(__file__).resolve().parents[1] / "docs" / "tutorial.md"
SAVED_BLOCK = re.compile(r"`([^`\n]+)`:\n\n```(?:markdown|toml|python)\n(.*?)^```", re.M | re.S)
STARTER_DEFECTS = ("V_OUT=3.5", "LOAD_REG=2", "V_EN_ON=0.5", "I_Q=5mA")
# All but PG_LOW: a PG that never falls has no start to time.
BUCK_DEFECTS = (
    *("V_OUT_ERROR=1.5", "LINE_REG=0.4", "LOAD_REG=0.7", "EFFICIENCY=82", "I_Q=12mA"),
    *("V_RIPPLE=28mV", "V_DIP=80mV", "T_RECOVER=160us", "T_DELAY=1.6ms", "T_SS=2.8ms"),
    *("T_PG=1.5ms", "I_LIMIT=2.4", "T_HICCUP=28ms", "OC_FLAG=0", "V_UVLO=4.5"),
    *("V_UVLO_HYS=0.45", "READ_VOUT=1.5", "READ_IOUT=7"),
)
# Each part's options, and the defects of a unit that is bad in all that is measured.
PARTS = {
    "mp3313": ({"only": [HEADLINE]}, HEADLINE_DEFECTS),
    "ldo": ({}, STARTER_DEFECTS),
    "ldo_i2c": ({}, (*STARTER_DEFECTS, "CHIP_ID=0", "V_OUT_1V8=1.9")),
    relay_board.PART: ({}, relay_board.DEFECTS),
    "buck": ({}, BUCK_DEFECTS),
    "ref25": ({}, ("VOUT=2.51", "LINE=4mV", "IQ=2mA")),
}
# Here a bad unit passes most tests, so that some passes come before its first failure.
PRODUCTION = {
    "mp3313": ({"plan": "production"}, ("I_Q=5mA",)),
    "is31fl3733": ({"plan": "production"}, ("I_SD_HW=8uA",)),
    "mp3387a": ({"plan": "production"}, ("I_ST=50uA",)),
}
# Fixed wires of instruments from which that plan takes no reading.
UNUSED_IN_PRODUCTION = {"mp3313": ("scope2 lead open",)}
# Every step with every fault would take days.
MID_RUN_SAMPLE, STALLS_SAMPLE = 100, 20
STALL_SECONDS = (0.005, 0.02, 0.1, 1.0, 10.0)
FARADS = (0, 0, 0, 1e-7, 1e-5, 1e-4, 1e-3)


def units(project, given):
    """Each part's wiring, and the options of a good and a bad unit."""
    with chdir(project), redirect_stdout(StringIO()):
        main(["init"])
        main(["init", "--part", "ldo_i2c", "--i2c"])
        main(["init", "--like", "buck"])
        relay_board.write()
        for name, text in SAVED_BLOCK.findall(TUTORIAL.read_text(encoding="utf-8")):
            Path(name).parent.mkdir(parents=True, exist_ok=True)
            Path(name).write_text(text, encoding="utf-8")
        main(["limits", "import", "ref25.md", "--out", "testplans/ref25/limits.csv"])
    parts = PRODUCTION if given.production else PARTS
    for part in given.part or parts:
        options, defects = parts[part]
        wiring = read_toml(Suite(project).wiring_file(part, None), Wiring)
        options = {**options, "part": part, "noise": str(given.seed)}
        yield part, wiring, {"good": options, "bad": {**options, "set": defects}}


def chosen(both, given):
    return {unit: options for unit, options in both.items() if given.unit in (None, unit)}


def leads(wiring):
    terminals = sorted({end for link in wiring.links.values() for end in link.terminals})
    return {f"{terminal} lead open": terminal for terminal in terminals}


def cases_from_the_start(wiring, told):
    """Each fault by name, and whether it changes anything that the unbroken run does."""
    links = wiring.links
    states = told | {(name, link.closed_at_rest) for name, link in links.items()}
    cases, idle = {}, []
    for name, link in links.items():
        # A lead cannot be in two places, so one that is moved by hand fails only to be connected.
        for closed in (False, True) if link.relay else ((False,) if link.by_hand else ()):
            fault = faults.stuck(name, closed=closed)
            if (name, not closed) in states:
                cases[f"{name} stuck {'closed' if closed else 'open'}"] = [fault], True
            else:
                idle.append(fault)
    # A link that is never moved cannot show that it is stuck at rest, so those share a run.
    if idle:
        cases[f"all {len(idle)} idle links stuck at rest"] = idle, False
    for name, terminal in leads(wiring).items():
        used = any((x, True) in states for x, link in links.items() if terminal in link.terminals)
        cases[name] = [faults.open_lead(terminal)], used
    if any(link.by_hand for link in links.values()):
        cases["no lead is moved"] = [faults.ignored_requests()], True
    return cases


class AfterOneUnit(BenchSource):
    """Every run but the first is the second unit of a lot, as on a virtual station."""

    first = None

    def take(self, job, operator):
        session = super().take(job, operator)
        if self.first:
            session.follow(self.first)
            session._kept = deepcopy(session._kept)
        return session

    def give_back(self, session, in_doubt):
        if not self.first:
            session.park()
            self.first = copy(session)
        session.stop()


def from_the_start(project, given, dice, second_unit=False):
    """With `second_unit`, each fault begins between a lot's first unit and its second."""
    tally = Tally()
    for part, wiring, both in units(project, given):
        told, line = set(), AfterOneUnit() if second_unit else None
        if line:
            sound_run(project, both["good"], "good", benches=line)

        def watch(bench, told=told):
            def note(link, made, move=bench.harness.set_link):
                told.add((link, made))
                move(link, made)

            bench.harness.set_link = note

        sound = {"good": sound_run(project, both["good"], "good", watch, benches=line)[0]}
        if given.unit != "good":
            sound["bad"] = sound_run(project, both["bad"], "bad", benches=line)[0]
        if line and sound["good"].self_check != "short":
            raise SystemExit(f"the second unit of {part} did not get the short self-check")
        cases = cases_from_the_start(wiring, told)
        unused = UNUSED_IN_PRODUCTION.get(part, ()) if given.production else ()
        print(f"{part}: {len(cases)} faults", flush=True)
        names = [name for name in cases if given.only.search(name)]
        for name in dice.sample(names, min(given.sample or len(names), len(names))):
            broken, used = cases[name]
            for unit, options in chosen(both, given).items():
                try:
                    record, bench = run(project, options, *broken, benches=line)
                except BenchError as error:
                    tally.add(unit, f"{part}, {name}", "crashed", [str(error)])
                    continue
                found = wrongs(record, bench, sound[unit])
                if record.verdict == "pass" and used and name not in unused:
                    found.append("the run uses that path, and did not notice")
                tally.add(unit, f"{part}, {name}", record.verdict, found)
                if unit == "good":
                    why = f": {record.reasons[0].rpartition('.py::')[2]}" if record.reasons else ""
                    print(f"  {name}: {record.verdict}{why}"[:160], flush=True)
    return tally


def shorts(project, given, dice):
    """Each net shorted to ground, under a good chip. Only one at the socket may fail the unit."""
    tally = Tally()
    for part, wiring, both in units(project, given):
        if not wiring.socket:
            continue
        sound, _ = sound_run(project, both["good"], "good")
        tested = {
            x.conditions["pin"] for x in sound.measurements if x.conditions.get("to") == "GND"
        }
        fixed = [name for name, link in wiring.links.items() if link.fixed]
        wires = both_ways(wiring.wires(fixed))
        nets = [net for net in wiring.nets if given.only.search(net)]
        for net in dice.sample(nets, min(given.sample or len(nets), len(nets))):
            record, bench = run(project, both["good"], faults.short(net))
            at_the_socket = not wiring.pin_nets.isdisjoint(reach(net, wires))
            if at_the_socket:
                found = harm(bench)
                if net in tested and record.bin_name not in ("SHORT", "NO VERDICT"):
                    found.append(f"its bin is {record.bin_name}")
            else:
                found = wrongs(record, bench, sound, readings=False)
            unit = "shorted" if at_the_socket else "good"
            tally.add(unit, f"{part}, {net} shorted", record.verdict, found)
            print(f"  {part}, {net}: {record.bin_name}", flush=True)
    return tally


def capacitor(net, farads):
    return lambda bench: bench.circuit.capacitor(net, farads)


def stalls(project, given, dice):
    """A computer that stalls at random, on the board as it is and with a capacitor on a pin."""
    tally = Tally()
    for part, wiring, both in units(project, given):
        pins = wiring.socket.nets if wiring.socket else [*wiring.nets]
        for _ in range(given.sample or STALLS_SAMPLE):
            unit, seconds = dice.choice([*both]), dice.choice(STALL_SECONDS)
            net, farads = dice.choice(pins), dice.choice(FARADS)
            record, bench = run(
                project,
                both[unit],
                faults.slow_computer(seconds, seed=dice.randrange(10**6)),
                *([capacitor(net, farads)] if farads else []),
            )
            # The capacitor may rightly change what the powered chip does.
            judged = [x for x in record.tests if not farads or "contact" in x.id]
            right = {"good": ("pass", "none"), "bad": ("pass", "fail", "none")}[unit]
            found = [f"{x.id}: {x.message}" for x in judged if x.verdict not in right]
            if not farads and record.verdict not in (VERDICTS[unit], "none"):
                found.append(f"the verdict is {record.verdict}")
            what = f"{part}, stalls of {seconds:g} s, {farads:g} F on {net}"
            tally.add(unit, what, record.verdict, found + harm(bench))
    return tally


def welded(link):
    """If its relay is closed at that moment, it stays so."""
    return lambda bench: bench.harness.is_closed(link) and bench.harness.jam(link, True)


def in_mid_run(project, given, dice):
    tally = Tally()
    for part, wiring, both in units(project, given):
        breaks = {name: faults.open_lead(terminal) for name, terminal in leads(wiring).items()}
        for name, link in wiring.links.items():
            if not link.fixed:
                breaks[f"{name} stuck open"] = faults.stuck(name, closed=False)
            if link.relay:
                breaks[f"{name} welded"] = welded(name)
            if link.by_hand:
                breaks["no lead is moved"] = faults.ignored_requests()
        line = AfterOneUnit() if given.second_unit else None
        if line:
            sound_run(project, both["good"], "good", benches=line)
        for unit, options in chosen(both, given).items():
            steps = []
            watch = faults.at_each_step(steps.append)
            sound, _ = sound_run(project, options, unit, watch, benches=line)
            cases = [(step, name) for step in steps for name in breaks if given.only.search(name)]
            print(f"{part}, {unit} unit: {len(steps)} steps, {len(cases)} faults", flush=True)
            cases = dice.sample(cases, min(given.sample or MID_RUN_SAMPLE, len(cases)))
            for (step, name), outcome in each_case(project, options, sound, cases, breaks, line):
                what = f"{part}, {name} from {step.role} step {step.number} ({step.sent[:40]})"
                tally.add(unit, what, *outcome)
    return tally
