"""Faults between the computer and an instrument."""

import random

from guardband.virtual.adapters import AdapterTwin
from guardband.virtual.bench import Fault, VirtualBench
from guardband.virtual.faults.steps import Chooser, IoStep, Mishap, Steps
from guardband.virtual.faults.usb import FaultyUsb
from guardband.virtual.faults.visa import FaultyVisa
from guardband.virtual.ft232h import FT232H
from guardband.virtual.ft232h.hub import usb_of


def at_each_step(choose: Chooser) -> Fault:
    """Ask `choose` before every I/O step. It returns one of `step.possible`, or None."""

    def inject(bench: VirtualBench) -> None:
        if isinstance(bench.visa, FaultyVisa):
            raise ValueError("a bench takes one at_step or at_each_step; let one choose for both")
        steps, twins = Steps(choose), {}
        for role, twin in bench.twins.items():
            if isinstance(twin, FT232H):
                twin.usb = FaultyUsb(steps, role, twin, bench.clock)
            elif not isinstance(twin, AdapterTwin):
                twins[bench.entries[role].address] = role, twin
        bench.usb = usb_of(bench.twins.values())
        bench.visa = FaultyVisa.between(steps, twins, bench.clock, bench.interfaces)

    return inject


def slow_computer(seconds: float, *, seed: int | None = None) -> Fault:
    """It stalls so long before each I/O step, or with a seed for random times of that mean."""

    def inject(bench: VirtualBench) -> None:
        dice = random.Random(seed)

        def stall(step: IoStep) -> None:
            bench.circuit.advance(seconds if seed is None else dice.expovariate(1 / seconds))

        at_each_step(stall)(bench)

    return inject


def at_step(role: str, number: int, mishap: Mishap) -> Fault:
    """Once, at the role's `number`th I/O step, or the first after it where that can happen."""

    def inject(bench: VirtualBench) -> None:
        due = [mishap]

        def choose(step: IoStep) -> Mishap | None:
            reached = step.role == role and step.number >= number and mishap in step.possible
            return due.pop() if reached and due else None

        at_each_step(choose)(bench)

    return inject
