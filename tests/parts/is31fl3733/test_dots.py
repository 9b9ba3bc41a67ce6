"""One bad dot, anywhere, fails its row and is named by SW and CS."""

import importlib
import random
import re

import guardband

CORNERS = [(1, 1), (1, 16), (12, 1), (12, 16)]
EVERYWHERE = [(sw, cs) for sw in range(1, 13) for cs in range(1, 17)]
SAMPLE = random.Random(3733).sample([dot for dot in EVERYWHERE if dot not in CORNERS], 3)
PLACES = CORNERS + SAMPLE


def settings(limit, value, places):
    return [f"--set={limit}@SW{sw}.CS{cs}={value}" for sw, cs in places]


def failed_dots(ran, limit):
    assert ran.status == 1, ran
    assert not [test for test in ran.record["tests"] if test["verdict"] == "none"], ran
    return {
        (each["conditions"]["sw"], each["conditions"]["cs"])
        for each in ran.record["measurements"]
        if (each["limit"], each["outcome"]) == (limit, "fail")
    }


def run(project, only, *defects):
    """Each defect is a limit, its value and its places."""
    options = [option for defect in defects for option in settings(*defect)]
    return project.run("is31fl3733", "--noise=1", "--only", only, *options)


def test_dim_dots_and_dots_that_disobey_are_named_in_the_map(project):
    defects = {"I_LED": 0.00297, "DOT_ON_OFF": 0, "DOT_PWM": 0}
    ran = run(project, ",".join(defects), *((*each, PLACES) for each in defects.items()))
    assert [failed_dots(ran, limit) for limit in defects] == [set(PLACES)] * 3
    page = (ran.out / "report.html").read_text("utf-8")
    (figure,) = re.findall(r"<title>Average current of each dot[^<]*</title>.*?</svg>", page)
    assert set(re.findall(r"SW(\d+) CS(\d+)", figure)) == {(str(y), str(x)) for y, x in PLACES}
    assert "192 of 192 cells" in figure


def test_bad_dots_are_named(project):
    others = [(sw, 17 - cs) for sw, cs in SAMPLE]
    ran = run(project, "DOT_OPEN,DOT_SHORT", ("DOT_OPEN", 0, PLACES), ("DOT_SHORT", 0, others))
    assert (failed_dots(ran, "DOT_OPEN"), failed_dots(ran, "DOT_SHORT")) == ({*PLACES}, {*others})


def test_swapped_dots_are_named_with_their_partners(project):
    failed = failed_dots(run(project, "DOT_MAP", ("DOT_MAP", 0, PLACES)), "DOT_MAP")
    assert failed >= set(PLACES)
    assert len(failed) == 2 * len(PLACES)


def test_the_driver_numbers_dots_as_table_6_and_figure_9_do(checkout, monkeypatch):
    monkeypatch.chdir(checkout)
    with guardband.connect("is31fl3733", bench="keysight", virtual=True, noise=1) as board:
        chip = importlib.import_module("fixtures.is31fl3733.chip")
        board.prepare()
        sent = []
        monkeypatch.setattr(board.bench.i2c, "write", lambda _, data: sent.append(data.hex(" ")))
        board.chip.set_pwm({chip.Dot(12, 15): 0x11, chip.Dot(12, 16): 0xB5})
        board.chip.set_pwm({chip.Dot(12, 16): 0xB5})
        board.chip.switch_on([chip.Dot(2, 10)])
        board.chip.set_breath(3, chip.Breath(0.84, 0.84, 0.84, 0.84, "T4", loops=612))
    assert sent == [
        *("fe c5", "fd 01", "be 11 b5"),
        *("fe c5", "fd 00", "03 02"),
        *("fe c5", "fd 03", "0a 46 46 32 64"),
    ]
