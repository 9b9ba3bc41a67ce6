"""Dimming control: the brightness register, the five modes, the ramp and the PWM input."""

import pytest

from fixtures.mp3313 import dimming, ramps, string_trace, strings
from fixtures.mp3313.board import STRINGS, Board
from fixtures.mp3313.chip import Mapping, Mode
from guardband import Check

MAPPINGS: tuple[Mapping, ...] = ("linear", "exponential")
MODES: tuple[Mode, ...] = ("register", "pwm", "product", "ramped_register", "current_times_duty")
# Code and duty in %.
POINTS = ((1400, 60), (1900, 35))
# With the slope on, what the current does when the duty changes, and when the code does.
RESPONSES: dict[Mode, dict[str, str]] = {
    "register": {"duty": "stays", "code": "ramps"},
    "pwm": {"duty": "ramps", "code": "stays"},
    "product": {"duty": "ramps", "code": "ramps"},
    "ramped_register": {"duty": "jumps", "code": "ramps"},
    "current_times_duty": {"duty": "jumps", "code": "ramps"},
}


@pytest.mark.limits("BRT_LSB_LATCH")
@pytest.mark.not_in("production")
def test_lsbs_wait_for_the_msbs(board: Board, check: Check) -> None:
    """The three LSBs change the current only once the eight MSBs are written."""
    board.select_string(1)
    for start, end in ((800, 807), (807, 800)):
        before = dimming.current_at(board, "linear", start)
        dimming.write_lsbs(board, end)
        moved = dimming.linear_steps(before, board.string_current(1))
        check("BRT_LSB_LATCH", moved == 0, code=end, step="lsbs_alone_change_nothing")
        dimming.write_msbs(board, end)
        moved = dimming.linear_steps(before, board.string_current(1))
        check("BRT_LSB_LATCH", abs(start + moved - end) <= 2, code=end, step="msbs_apply_them")


@pytest.mark.limits("DIM_MONOTONIC")
@pytest.mark.parametrize("string", STRINGS)
def test_dimming_is_monotonic(board: Board, check: Check, string: int) -> None:
    """The current does not fall at any major carry of the code, in either mapping."""
    board.select_string(string)
    for mapping in MAPPINGS:
        board.chip.configure(mapping=mapping)
        for code in dimming.major_carries():
            before = dimming.current_at(board, mapping, code - 1, string)
            after = dimming.current_at(board, mapping, code, string)
            check("DIM_MONOTONIC", not dimming.falls(before, after), mapping=mapping, code=code)


@pytest.mark.limits("BRT_MODE_{number}")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
@pytest.mark.parametrize("number", range(len(MODES)))
@pytest.mark.not_in("production")
def test_brightness_mode(board: Board, check: Check, number: int) -> None:
    """Code and duty combine as the mode's equations say, and only the right ones ramp."""
    limit, mode = f"BRT_MODE_{number}", MODES[number]
    board.select_string(1)
    gains = {
        (mapping, code, duty): dimming.own_gain(board, mode, mapping, code, duty)
        for mapping in MAPPINGS
        for code, duty in POINTS
    }
    for (mapping, code, duty), gain in gains.items():
        board.chip.configure(mode=mode, mapping=mapping, pwm_hysteresis=0)
        dimming.set_duty(board, duty)
        current = dimming.current_at(board, mapping, code)
        follows = dimming.agree(current, gain * dimming.equation(mode, mapping, code, duty))
        check(limit, follows, mapping=mapping, code=code, duty=duty, step="follows_equation")

    for change, response in ramps.responses(board, mode).items():
        wanted = RESPONSES[mode][change]
        check(limit, response == wanted, step=f"current_{wanted}_on_new_{change}")


@pytest.mark.limits("T_RAMP_ERROR")
@pytest.mark.needs("scope_istring")
def test_ramp_time(board: Board, check: Check) -> None:
    """At each slope, a change of code takes the time of equation 3."""
    string_trace.check_amplifier(board)
    low, high = 16, 1040
    for step in (0.125e-3, 0.25e-3, 0.5e-3, 1e-3, 2e-3, 4e-3, 8e-3, 16e-3):
        board.chip.disable()
        board.chip.configure(ramp=True, ramp_step=step)
        ramps.light_slowly(board, low, step)
        # The way down is timed at one slope only, since the slow ones take many seconds.
        for start, end in [(low, high), (high, low)] if step == 1e-3 else [(low, high)]:
            error = ramps.ramp_time(board, step, start, end).error_from(step * abs(end - start - 1))
            check("T_RAMP_ERROR", error, slope=step, code0=start, code1=end)


@pytest.mark.limits("PWM_POLARITY")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
@pytest.mark.not_in("production")
def test_pwm_polarity(board: Board, check: Check) -> None:
    """Active high, the high time sets the current. Active low, the low time sets the same."""
    board.select_string(1)
    current = {}
    for active in ("high", "low"):
        board.chip.configure(mode="ramped_register", pwm_active=active, pwm_hysteresis=0)
        for duty in (25, 75):
            dimming.set_duty(board, duty)
            current[active, duty] = board.string_current(1)
    check("PWM_POLARITY", current["high", 75] > current["high", 25], step="high_time_brightens")
    for duty in (25, 75):
        mirrored = dimming.agree(current["low", duty], current["high", 100 - duty])
        check("PWM_POLARITY", mirrored, duty=duty, step="active_low_mirrors_it")


@pytest.mark.limits("PWM_HYSTERESIS")
@pytest.mark.needs("generator_pwm", "dmm_pwm")
def test_pwm_hysteresis(board: Board, check: Check) -> None:
    """A reversal must overcome the hysteresis. A step in the same direction need not."""
    board.select_string(1)
    for rate, clocks in [(800e3, clocks) for clocks in range(7)] + [(4e6, 4), (24e6, 4)]:
        board.chip.configure(mode="ramped_register", sample_rate=rate, pwm_hysteresis=clocks)
        pulses = dimming.Pulses(board, rate)
        pulses.step(20)
        for way in (-1, 1):
            point = {"rate": rate, "hysteresis": clocks, "direction": way}
            # Sampling blurs a width by a clock, so each step keeps two away from the setting.
            within = max(clocks - 2, 0)
            if within:
                held = pulses.step(way * within) == 0
                check("PWM_HYSTERESIS", held, step="small_reversal_is_ignored", **point)
            turned = pulses.step(way * (clocks + 2 - within)) == way
            check("PWM_HYSTERESIS", turned, step="large_reversal_is_followed", **point)
            went_on = pulses.step(way * 2) == way
            check("PWM_HYSTERESIS", went_on, step="same_direction_is_followed", **point)


@pytest.mark.limits("BRT_LSB_LATCH", "BRT_MODE_0", "BRT_MODE_3", "PWM_POLARITY", "PWM_SHUTDOWN")
@pytest.mark.needs("generator_pwm")
@pytest.mark.only_in("production")
def test_dimming_at_one_point(board: Board, check: Check) -> None:
    """The LSBs wait; the duty dims in mode 3 and not in 0; PWM low darkens; and codes ramp."""
    found, (low, high), ramped = board.bench.in_one_go(
        lambda: (
            dimming.screen(board),
            strings.as_pwm_falls_and_rises(board),
            ramps.is_under_way(board),
        )
    )
    steady, duty = found["steady"], dimming.SCREENING_DUTY / 100
    waits = abs(dimming.linear_steps(steady, found["lsbs"])) <= 2
    check("BRT_LSB_LATCH", waits, step="lsbs_alone_change_nothing")
    check("BRT_MODE_0", dimming.agree(found["register"], steady), step="ignores_the_duty")
    check("BRT_MODE_3", dimming.agree(found["active_high"], steady * duty), step="follows_equation")
    mirrored = dimming.agree(found["active_low"], steady * (1 - duty))
    check("PWM_POLARITY", mirrored, step="active_low_mirrors_it")
    check("PWM_SHUTDOWN", low == "dark", step="low_darkens")
    check("PWM_SHUTDOWN", high == "lit", step="high_lights")
    check("BRT_MODE_0", ramped, step="current_ramps_on_new_code")
