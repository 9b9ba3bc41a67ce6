"""Breaking a virtual bench on purpose, beneath pyvisa and pyftdi."""

from guardband.virtual.bench import Fault, injected
from guardband.virtual.faults.hardware import (
    error_on_every_poll,
    from_step,
    ignored_requests,
    indefinite_blocks,
    nacks,
    never_triggers,
    on_making,
    open_interlock,
    open_lead,
    short,
    slow_to_arm,
    stuck,
)
from guardband.virtual.faults.links import at_each_step, at_step, slow_computer
from guardband.virtual.faults.steps import IoStep, Mishap

__all__ = [
    "Fault",
    "IoStep",
    "Mishap",
    "at_each_step",
    "at_step",
    "error_on_every_poll",
    "from_step",
    "ignored_requests",
    "indefinite_blocks",
    "injected",
    "nacks",
    "never_triggers",
    "on_making",
    "open_interlock",
    "open_lead",
    "short",
    "slow_computer",
    "slow_to_arm",
    "stuck",
]
