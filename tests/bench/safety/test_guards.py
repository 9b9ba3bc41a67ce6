"""The guard, the safe end and the plain board, through `guardband.connect`."""

import pytest

import guardband
from guardband import BenchError
from guardband.virtual.bench import VirtualBench


@pytest.fixture
def benches(monkeypatch, tmp_path):
    """Each virtual bench that gets built, to look beneath the drivers."""
    built, build = [], VirtualBench.__init__

    def remember(self, *arguments, **named):
        build(self, *arguments, **named)
        built.append(self)

    monkeypatch.setattr(VirtualBench, "__init__", remember)
    monkeypatch.chdir(tmp_path)
    return built


def smu_at(bench, volts):
    bench.smu.source_volts(volts, 1e-3)
    bench.smu.on()


HARMFUL = {
    "a rail too high": (lambda b: b.power("VIN", 6.1, amps=0.1), "6.1 V on VIN"),
    "the same by channel": (lambda b: b.supply.set(2, 12, 0.1), "12 V on VIN"),
    "NaN": (lambda b: b.power("VIN", float("nan"), amps=0.1), "VIN"),
    "a logic pin too high": (lambda b: b.generator.level(1, 5.5), "5.5 V on PWM"),
    "the same by net": (lambda b: b.drive("PWM", True, volts=5.5), "5.5 V on PWM"),
    "pulses too high": (lambda b: b.pulses("PWM", 1e3, 1e-4, volts=5.5), "5.5 V on PWM"),
    "a level that GPIO lacks": (lambda b: b.drive("EN", True, volts=1.8), "only a generator"),
    "a pulse too low": (lambda b: b.generator.square(1, 1e3, 50, -1, 3), "-1 V on PWM"),
    "a relay to a live source": (
        lambda b: (smu_at(b, 10), b.route(open=["gpio_en"], close=["smu_en"])),
        "10 V on EN",
    ),
    "the same by relay number": (
        lambda b: (smu_at(b, 10), b.switch.move(close=[302, 305])),
        "10 V on EN",
    ),
    "a current's voltage limit": (
        lambda b: (
            b.route(open=["gpio_en"], close=["smu_en"]),
            b.smu.source_amps(1e-6, 20),
            b.smu.on(),
        ),
        "20 V on EN",
    ),
    "a pin that a GPIO line holds low": (
        lambda b: (b.drive("EN", False), smu_at(b, 5), b.route(close=["smu_en"])),
        "gpio4 holds its net low",
    ),
    "two sources": (lambda b: (smu_at(b, 3), b.route(close=["smu_vin"])), "both are on"),
    "a strap under power": (
        lambda b: b.route(close=["second_inductor"]),
        "only with the power off",
    ),
    "a fixed wire": (lambda b: b.route(open=["scope_sw"]), "fixed wire"),
    "a misspelt link": (lambda b: b.route(close=["blead"]), "did you mean 'bleed'"),
}


@pytest.mark.parametrize("case", HARMFUL)
def test_harm_is_refused_and_the_chip_lives(benches, case):
    attempt, message = HARMFUL[case]
    with guardband.connect("mp3313", noise=1) as board:
        with pytest.raises(BenchError, match=message):
            attempt(board.bench)
        board.prepare()
        board.light()
        assert board.string_current(1).value == pytest.approx(0.025, rel=0.03)
    assert benches[0].unit.overstressed is None


def test_a_crash_ends_with_signals_off_before_rails(benches):
    with pytest.raises(ZeroDivisionError), guardband.connect("mp3313", noise=1) as board:
        board.light()
        board.load_output(0.03)
        bench, states = benches[0], []
        assert {"supply1", "supply2", "generator1", "gpio4", "load"} <= set(bench.outputs_on())
        advance = bench.clock._sleep
        bench.clock._sleep = lambda s: (states.append(set(bench.outputs_on())), advance(s))
        1 / 0  # noqa: B018
    assert bench.outputs_on() == []
    assert all("supply2" in on for on in states if on & {"generator1", "gpio4", "supply1"})
    with pytest.raises(BenchError):
        board.bench.power("VIN", 3, amps=0.1)


def test_outputs_are_off_after_a_run_whose_test_crashed(project):
    project.write(
        "crash.py",
        """
        from guardband import Bench
        from guardband.virtual.bench import VirtualBench

        close = VirtualBench.close
        Bench.amps_through = lambda *_, **__: 1 / 0

        def noting(self):
            open("on.txt", "w").write(repr(self.outputs_on()))
            close(self)

        VirtualBench.close = noting
        """,
    )
    ran = project.run("mp3313", "--only", "I_ACCURACY", "--noise", "1", "--", "-p", "crash")
    assert (ran.status, (project.path / "on.txt").read_text()) == (3, "[]"), ran


def test_the_minimal_bench_runs_the_headline_groups_with_few_prompts(project):
    only = "V_OVP_??,OVP_FLAG,I_ACCURACY,I_MATCH_*,T_PWM_SD_*"
    how = ("--bench", "minimal", "--board", "plain", "--virtual", "--noise", "1")
    ran = project.run("mp3313", "--only", only, "--set", "V_OVP_38=39.3", *how)
    assert (ran.status, ran.failed, ran.record["reasons"]) == (1, {"V_OVP_38"}, []), ran
    assert 4 <= len(ran.record["prompts"]) <= 10
    assert "Connect DMM HI to CATHODE2" in ran.stdout


def test_a_lead_is_moved_only_with_everything_off(benches, monkeypatch):
    move, live = VirtualBench.move_by_hand, []
    monkeypatch.setattr(
        VirtualBench, "move_by_hand", lambda b, *how: (live.append(b.outputs_on()), move(b, *how))
    )
    with guardband.connect(
        "mp3313", bench="minimal", board="plain", virtual=True, noise=1
    ) as board:
        board.light(1000)
        # The chip is back at its code, though it lost its registers with the power.
        assert board.string_current(2).value == pytest.approx(0.01224, rel=0.03)
    assert live
    assert not any(live)


def test_pause_on_fail_has_the_test_and_a_powered_chip(project):
    typed = "print('OUT', round(board.bench.volts('VIN').value, 1), ovp)\nc\n"
    how = ("--set", "V_OVP_17=18.3", "--noise", "1", "--pause-on-fail")
    ran = project.run("mp3313", "--only", "V_OVP_17", *how, input=typed)
    assert ran.status == 1, ran
    assert "Paused: V_OVP_17" in ran.stdout
    assert "OUT 3.6 17" in ran.stdout


def test_a_run_that_may_pause_counts_in_no_yield(project):
    project.part("id,max,unit\nV,2,V", 'def test_it(check):\n    check("V", 1)')
    assert project.run("ldo", "--pause-on-fail").record["partial"]


def test_the_transcript_has_every_role_in_order_of_time(project):
    project.run("mp3313", "--only", "T_PWM_SD_4M", "--noise", "1", "--transcript", "bytes.txt")
    head, *lines = (project.path / "bytes.txt").read_text("ascii").splitlines()
    assert "SIMULATED" in head
    times, roles = zip(*(line.split()[:2] for line in lines), strict=True)
    assert list(map(float, times)) == sorted(map(float, times))
    assert {"supply", "dmm", "scope", "generator", "switch", "i2c"} <= set(roles)
    assert any("> *IDN?" in line for line in lines)
