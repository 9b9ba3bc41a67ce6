"""Measurement methods that any board can call."""

from guardband.methods.amplifier_bias import MISMATCH_AMPS, MOST_BIAS_AMPS, as_bias
from guardband.methods.apertures import LONG_APERTURE, MAINS_CYCLE, QUICK_APERTURE
from guardband.methods.calibration import Point, as_shown, calibrated
from guardband.methods.contact import expect_volts, expect_within
from guardband.methods.i2c.port import I2cPort
from guardband.methods.pins import check_pins
from guardband.methods.power.crest import crest
from guardband.methods.power.efficiency import efficiency, efficiency_of
from guardband.methods.power.overload import current_limit, hiccup_period
from guardband.methods.power.quiescent import quiescent_current
from guardband.methods.power.regulation import Regulation, line_regulation, load_regulation
from guardband.methods.power.ripple import ripple
from guardband.methods.power.start_up import StartUp, start_up
from guardband.methods.power.transient import Transient, load_transient
from guardband.methods.remote_sense import power_at_board
from guardband.methods.thresholds.forced_pin import ForcedPin
from guardband.methods.thresholds.hysteresis import Hysteresis, threshold_with_hysteresis
from guardband.methods.thresholds.lockout import lockout_threshold
from guardband.methods.thresholds.logic_input import LogicInput
from guardband.methods.thresholds.thermal import SOAK_SECONDS, shutdown_and_release

__all__ = [
    "LONG_APERTURE",
    "MAINS_CYCLE",
    "MISMATCH_AMPS",
    "MOST_BIAS_AMPS",
    "QUICK_APERTURE",
    "SOAK_SECONDS",
    "ForcedPin",
    "Hysteresis",
    "I2cPort",
    "LogicInput",
    "Point",
    "Regulation",
    "StartUp",
    "Transient",
    "as_bias",
    "as_shown",
    "calibrated",
    "check_pins",
    "crest",
    "current_limit",
    "efficiency",
    "efficiency_of",
    "expect_volts",
    "expect_within",
    "hiccup_period",
    "line_regulation",
    "load_regulation",
    "load_transient",
    "lockout_threshold",
    "power_at_board",
    "quiescent_current",
    "ripple",
    "shutdown_and_release",
    "start_up",
    "threshold_with_hysteresis",
]
