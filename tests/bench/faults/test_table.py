"""Each fault of docs/explanation/faults.md, met by a whole run."""

import re

import pytest

from guardband.virtual import faults

BOTH = pytest.mark.parametrize("bench", ["keysight", "rigol"])
TWO_NETS = """
    @pytest.mark.limits("V_LOGIC")
    def test_logic(board, check):
        board.bench.dmm.volts(upto=1000, aperture=0.2)
        check("V_LOGIC", board.bench.volts("PWM", upto=10))

    @pytest.mark.limits("V_IN")
    def test_input(board, check):
        check("V_IN", board.bench.volts("VIN", upto=10))
"""
READS = """
    @pytest.mark.limits("CHIP_ID")
    def test_reads(board, check):
        for _ in range(20):
            check("CHIP_ID", board.chip.registers.read(CHIP_ID) == 1)
"""


def no_verdict(record, *words):
    assert record.verdict == "none"
    assert all(word in " ".join(record.reasons) for word in words), record.reasons


def replies_of(role, heard):
    def listen(bench):
        twin = bench.twins[role]
        execute = twin.execute
        twin.execute = lambda *a, **k: (heard.append(execute(*a, **k) or b""), heard[-1] or None)[1]

    return listen


def test_a_trace_that_holds_line_feeds_leaves_the_next_reply_its_own(broken):
    plan = """
        @pytest.mark.limits("V_LOGIC")
        def test_level(board, check):
            # Code 10 lies 3.7 divisions of 1 V below the middle of the screen.
            for step in range(8):
                board.bench.generator.level(1, volts := 3.4 + step / 30)
                trace = board.bench.capture({"PWM": Window(4, 10)}, after=1e-3, points=1000)["PWM"]
                check("V_LOGIC", 3.3 * trace.mean().value / volts)
    """
    heard = []
    record = broken(replies_of("scope", heard), plan=plan)
    assert any(reply.startswith(b"#") and b"\n" in reply for reply in heard)
    assert (record.verdict, len(record.measurements)) == ("pass", 8), record.reasons


@BOTH
def test_blocks_of_no_stated_length_and_a_slow_scope_change_nothing(broken, bench):
    heard = []
    odd = faults.indefinite_blocks(), replies_of("scope", heard), faults.slow_to_arm(0.5)
    record, sound = broken(*odd, bench=bench), broken(faults.slow_to_arm(0.05), bench=bench)
    assert {reply[:2] for reply in heard if reply.startswith(b"#")} == {b"#0"}
    assert record.verdict == sound.verdict == "pass"
    assert record.measurements[0].value == pytest.approx(sound.measurements[0].value, abs=3e-6)


@BOTH
def test_the_trace_before_is_not_measured_when_the_scope_never_triggers(broken, bench):
    record = broken(faults.never_triggers(), bench=bench)
    no_verdict(record, "never triggered")
    assert record.measurements == ()


def test_small_setpoints_arrive_with_all_their_digits(broken):
    plan = """
        def test_small(smu, generator):
            smu.source_amps(1.234567e-7, 1)
            generator.pulses(1, 1e3, 2.5e-7, 0, 3.3)
    """
    steps = []
    broken(faults.at_each_step(steps.append), plan=plan)
    assert any(x.role == "smu" and b" 1.234567e-07" in x.sent for x in steps)
    assert any(x.role == "generator" and b"WIDT 2.5e-07" in x.sent for x in steps)


def test_a_2450_in_place_of_a_2400_is_refused_naming_both(broken):
    def swap(bench):
        bench.twins["smu"].identity = "KEITHLEY INSTRUMENTS,MODEL 2450,VIRTUAL,1.7.12b"

    no_verdict(broken(swap, plan="def test_smu(smu): pass", bench="rigol"), "2400", "2450")


def test_a_2400_keeps_its_limit_and_is_not_read_with_its_output_off(broken):
    plan = """
        @pytest.mark.limits("I_LEAK")
        def test_leak(board, check, smu):
            board.bench.route(open=["generator_pwm"], close=["smu_pwm"])
            smu.source_volts(3.3, 1e-6)
            smu.on()
            check("I_LEAK", smu.amps())
            assert smu.limiting() and board.bench.volts("PWM") < 1.5
            smu.off()
            smu.amps()
    """
    record = broken(plan=plan, bench="rigol")
    no_verdict(record, "smu (2400", "off")
    assert "AssertionError" not in record.tests[0].message


@pytest.mark.parametrize("role", ["supply", "dmm", "scope", "generator", "switch"])
def test_an_error_on_every_poll_is_bounded(broken, role):
    steps = []
    counting = faults.at_each_step(steps.append)
    record = broken(faults.error_on_every_poll(role), counting, bench="rigol")
    no_verdict(record, role, "-310")
    assert 0 < sum(step.role == role for step in steps) < 1000


@BOTH
def test_a_generator_left_set_for_50_ohms_gives_the_pin_its_level(broken, bench):
    def touch(bench):
        bench.twins["generator"].connect(False).write(b":OUTP1:LOAD 50\n")

    record = broken(touch, plan=TWO_NETS, bench=bench)
    assert record.verdict == "pass"
    assert record.measurements[0].value == pytest.approx(3.3, abs=0.06)


def test_a_nack_on_every_fifth_transfer_is_retried_and_counted(broken):
    record = broken(faults.nacks(5), plan=READS)
    assert record.verdict == "pass"
    assert next(x.retries for x in record.instruments if x.role == "i2c") >= 10


@pytest.mark.parametrize("seed", range(4))
def test_nacks_at_random_never_fail_a_good_unit(broken, seed):
    record = broken(faults.nacks(5, seed=seed), plan=READS)
    assert record.verdict == "pass" or "no acknowledge" in record.reasons[0]
    assert record.verdict != "fail"
    assert next(x.retries for x in record.instruments if x.role == "i2c")


def test_a_flaky_bus_is_not_taken_for_a_chip_that_sleeps(broken):
    plan = """
        def test_awake(board, check):
            for _ in range(200):
                check("CHIP_ID", board.answers())
    """
    record = broken(faults.nacks(5, seed=2), plan=plan)
    assert [each.outcome for each in record.measurements] == ["pass"] * 200


def test_a_read_that_clears_flags_is_not_retried(broken):
    plan = """
        def test_flags(board):
            for _ in range(5):
                board.chip.faults()
    """
    no_verdict(broken(faults.nacks(5), plan=plan), "0x36 in 1 attempt;")


@BOTH
@pytest.mark.parametrize("mishap", ["late", "dropped"])
def test_a_lost_reply_is_not_the_next_tests_reading(broken, bench, mishap):
    state = []

    def choose(step):
        if step.role == "dmm" and re.search(rb"RANG 1000\b", step.sent) and not state:
            state.append(0)
        elif state and step.role == "dmm" and step.action == "read" and b"READ?" in step.sent:
            state.append(step)
            return mishap if len(state) == 3 else None
        return None

    record = broken(faults.at_each_step(choose), plan=TWO_NETS, bench=bench)
    assert [test.verdict for test in record.tests] == ["none", "pass"]
    assert [(x.limit, round(x.value, 1)) for x in record.measurements] == [("V_IN", 3.6)]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (faults.stuck("dmm_vin", closed=True), "stuck"),
        (faults.stuck("string2", closed=False), "relay string2"),
        (faults.stuck("short3", closed=True), "short3"),
        (faults.stuck("scope_pwm", closed=True), "scope3 sees"),
        (faults.open_lead("dmm_lo"), "contact check"),
        (faults.open_lead("scope1"), "SW"),
        (faults.short("VL"), "supply1 is in its current limit"),
    ],
)
def test_a_broken_board_gives_no_verdict_even_on_a_bad_unit(broken, fault, words):
    no_verdict(broken(fault, set=["T_PWM_SD_24M=0.8ms"]), words)


@pytest.mark.parametrize("pin", ["VIN", "OUT"])
def test_a_short_at_the_socket_fails_the_unit(broken, pin):
    record = broken(faults.short(pin))
    assert (record.verdict, record.bin_name) == ("fail", "SHORT")


def test_a_silent_bus_exits_3_with_the_address_and_what_to_check(project):
    script = """
        from guardband.cli.main import main
        from guardband.virtual import faults

        with faults.injected(faults.nacks()):
            raise SystemExit(main(["run", "mp3313", "--only", "V_OVP_17", "--out", "out"]))
    """
    ran = project.python(project.write("deaf.py", script), out=project.path / "out")
    assert ran.status == 3, ran
    assert all(word in " ".join(ran.stdout.split()) for word in ("0x36", "SDA", "AD1")), ran
    assert ran.record["measurements"] == []


def test_stray_bytes_on_usb_are_never_taken_for_the_chips(broken):
    steps = []
    plan = READS.replace("range(20)", "range(2)")
    broken(faults.at_each_step(steps.append), plan=plan)
    # The shutdown begins with the generator. A register read has five replies.
    while steps.pop().role != "generator":
        pass
    for step in [x for x in steps if (x.role, x.action) == ("i2c", "read")][-5:]:
        no_verdict(broken(faults.at_step("i2c", step.number, "junk"), plan=plan), "do not match")


@pytest.mark.parametrize(
    ("link", "closed"), [("bleed", False), ("bleed", True), ("load_out", True)]
)
def test_a_stuck_relay_of_the_power_stage_leaves_no_trap_for_the_next_test(broken, link, closed):
    plan = """
        def test_load(board):
            board.light()
            board.load_output(0.06)

        def test_ovp(board):
            board.ovp_peak(30)

        @pytest.mark.limits("CHIP_ID")
        def test_no_flag(board, check):
            board.light()
            check("CHIP_ID", not board.chip.faults().ovp)
    """
    no_verdict(broken(faults.stuck(link, closed=closed), plan=plan), "relay")


def test_an_adapter_that_fails_just_after_its_reset_is_not_left_driving_a_pin(broken):
    due = ["timeout"]

    def choose(step):
        setting_its_mode = (step.role, step.sent) == ("i2c", b"\x0b")
        return due.pop() if setting_its_mode and due else None

    no_verdict(broken(faults.at_each_step(choose)), "failed on USB")
