"""Real stations in small projects, driven as an operator or a handler would."""

import http.client
import io
import json
import re
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, chdir, redirect_stdout
from types import SimpleNamespace

import openpyxl
import pytest
from pystdf.IO import Parser

from guardband.cli.main import main

LIMITS = """
id,min,max,unit,kind,bin
V_OUT,1.7,1.9,V,measured,7
I_Q,,50,µA,measured,
LEDS,,,,function,
"""
# A unit behaves as the first letter of its serial says. Any other letter is a good unit.
PLAN = """
import os, signal, time
from pathlib import Path
from guardband import BenchError
from guardband.plugin.fixtures import RUNNING

@pytest.fixture
def unit(request):
    return request.node.stash[RUNNING][0].record

@pytest.mark.limits("V_OUT")
def test_output(check, unit, tag):
    "Output voltage"
    tag("pid", os.getpid())
    # What is measured is the unit in the socket, whichever serial was scanned.
    socket = Path(f"socket-{unit.site}")
    kind = (socket.read_text() if socket.exists() else unit.serial)[0]
    bad = kind in "BX" or (kind == "R" and unit.attempt == 1)
    check("V_OUT", Reading(2.04 if bad else {"E": 1.8495, "W": 1.88}.get(kind, 1.8), "V", 0.001))

@pytest.mark.limits("I_Q")
def test_current(check, unit):
    "Quiescent current"
    kind = unit.serial[0]
    if kind == "N":
        raise BenchError("the dmm does not answer; check its cable")
    if kind in "CX":
        os._exit(9)
    if kind == "S":
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    Path(f"holding-{unit.serial}").touch()
    while kind in "HS" and not Path(f"go-{unit.serial}").exists():
        time.sleep(0.02)
    check("I_Q", Reading(80e-6 if kind == "I" else 20e-6, "A", 1e-7))

@pytest.mark.limits("LEDS")
def test_leds(check, unit, ask):
    check("LEDS", unit.serial[0] != "Q" or ask("Are all <b>LEDs</b> lit?"))
"""
VERDICT = re.compile(r"(.*?)  (PASS|FAIL|NO VERDICT|REFUSED)  (.*)")


def until(condition, seconds=120):
    deadline, pause = time.monotonic() + seconds, 0.02
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause := min(1.5 * pause, 0.25))
    return found


class Station:
    def __init__(self, project, arguments, env, stdin=None):
        self.process = project.start("station", *arguments, stdin=stdin, **env)
        self.lines = []
        self.headers = {}
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                self.lines.append(line.rstrip("\n"))

    def said(self, pattern):
        def found():
            alive = self._reader.is_alive()
            match = next(filter(None, (re.search(pattern, line) for line in self.lines)), None)
            assert match or alive, self.lines
            return match

        return until(found)

    @property
    def port(self):
        return int(self.said(r"http://127.0.0.1:(\d+)/")[1])

    def request(self, method, path, body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, body, self.headers | headers)
            reply = connection.getresponse()
            text = reply.read().decode()
        finally:
            connection.close()
        is_json = reply.headers.get_content_type() == "application/json"
        return reply.status, json.loads(text) if is_json else text

    def post(self, route, **body):
        return self.request("POST", f"/api/{route}", json.dumps(body))

    @property
    def status(self):
        return self.request("GET", "/api/status")[1]

    def site(self, number=1):
        return self.status["sites"][number - 1]

    def start(self, serial, site=1):
        until(lambda: self.site(site)["state"] == "free")
        code, started = self.post("start", serial=serial, site=site)
        assert code == 202, started
        return started["id"]

    def result(self, run):
        def done():
            reply = self.request("GET", f"/api/result/{run}")[1]
            return reply["state"] == "done" and reply

        return until(done)

    def test(self, serial, site=1):
        return self.result(self.start(serial, site))

    def stop(self):
        self.process.terminate()
        status = self.process.wait(120)
        self._reader.join(120)
        return status

    def end(self):
        try:
            self.stop()
        finally:
            self.process.kill()


class Factory:
    def __init__(self, project, stack):
        self.project, self.path, self._stack = project, project.path, stack
        project.part(LIMITS, PLAN)

    def grades(self, rules=""):
        """A G unit is Prime. An E unit is inside Prime by less than its uncertainty."""
        self.project.write("grades/prime.csv", "id,min,max,unit\nV_OUT,1.75,1.85,V")
        self.project.write("grades/good.csv", "id,max,unit\nV_OUT,1860,mV")
        entry = '[[grades]]\nname = "{}"\nbin = {}\nlimits = "grades/{}.csv"\n'
        grades = entry.format("Prime", 3, "prime") + entry.format("<b>Good</b>", 4, "good")
        self.rules(f'{rules}\nbin_names = {{ 7 = "Output" }}\n{grades}')

    def rules(self, text):
        self.project.write("station.toml", text)

    def station(self, *options, part="ldo", port=0, stdin=None, **env):
        station = Station(self.project, [part, "--port", port, *options], env, stdin)
        self._stack.callback(station.end)
        return station

    def terminal(self, scans, *options, part="ldo"):
        """The finished command, with `verdicts` as "SERIAL WORD" and `details` beside them."""
        ran = self.project.guardband("station", part, "--terminal", *options, input=scans)
        assert ran.status == 0 and not ran.stderr, ran
        found = [match for line in ran.stdout.splitlines() if (match := VERDICT.fullmatch(line))]
        ran.verdicts = [f"{match[1]} {match[2]}" for match in found]
        ran.details = [match[3] for match in found]
        assert len(re.findall(r"\bPASS\b", ran.stdout)) == sum(x[2] == "PASS" for x in found), ran
        return ran

    def records(self, serial=None):
        files = self.path.glob("reports/runs/*/record.json")
        found = [json.loads(file.read_text(encoding="utf-8")) for file in files]
        return sorted(
            (each for each in found if serial in (None, each["serial"])), key=lambda x: x["started"]
        )

    def counts(self, *options):
        """Of one lot, as the station, `report` and a reader of the STDF export each must give."""
        here = ["report", "ldo", *options, "--out", str(self.path / "lot")]
        stdf = self.path / "lot.stdf"
        with chdir(self.path), redirect_stdout(io.StringIO()):
            assert main(here) == main(["export", "ldo", *options, "--out", str(stdf)]) == 0
        page = (self.path / "lot" / "report.html").read_text("utf-8")
        book = openpyxl.load_workbook(self.path / "lot" / "report.xlsx")
        rows = [row for row in book["Bins"].values if row[0] == "production"]
        report = {(int(row[1]), row[2] or row[3], row[3]): row[4] for row in rows}

        found = defaultdict(list)
        with stdf.open("rb") as file:
            parser = Parser(inp=file)

            def keep(_, each):
                kind, values = each
                found[type(kind).__name__].append(dict(zip(kind.fieldNames, values, strict=True)))

            parser.addSink(SimpleNamespace(after_send=keep))
            parser.parse()
        words = {"P": "PASS", "F": "FAIL", " ": "NO VERDICT"}
        named = {x["HBIN_NUM"]: (x["HBIN_NAM"], words[x["HBIN_PF"]]) for x in found["Hbr"]}
        # As a reader of STDF does, a part with a verdict replaces those of its id before it.
        parts = sorted(found["Prr"], key=lambda each: not each["PART_FLG"] & 0x10)
        last = {each["PART_ID"]: each["HARD_BIN"] for each in parts}
        assert Counter((number, *named[number]) for number in last.values()) == report
        (total,) = found["Pcr"]
        row = next(x for x in book.worksheets[0].values if str(x[0]).startswith("plan production"))
        numbers = [each for each in row[1:] if each is not None]
        yields = [numbers[at] for at in (0, 1, 3, 4, 6)]
        return SimpleNamespace(
            yields=yields,
            bins=report,
            attempts=total["PART_CNT"],
            good=total["GOOD_CNT"],
            page=page,
        )

    def load(self, *serials):
        """Put these units into the sites, from site 1 on."""
        for site, serial in enumerate(serials, 1):
            (self.path / f"socket-{site}").write_text(serial)

    def holding(self, serial):
        until((self.path / f"holding-{serial}").exists)

    def let_go(self, serial):
        (self.path / f"go-{serial}").touch()


@pytest.fixture
def factory(project):
    with ExitStack() as stack:
        yield Factory(project, stack)


@pytest.fixture
def another_factory(new_project):
    with ExitStack() as stack:
        yield Factory(new_project(), stack)


@pytest.fixture(scope="session", name="until")
def waiting():
    return until
