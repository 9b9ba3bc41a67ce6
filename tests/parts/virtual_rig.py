"""Ideal sources, and a rig that puts them around a virtual chip: no instruments and no driver."""

import numpy as np

from guardband.virtual import GROUND, Circuit, Hidden, V
from guardband.virtual.circuit import Past
from guardband.virtual.defects.die import behind_pins
from guardband.virtual.defects.pins import PinDefects
from guardband.virtual.harness import Harness


class Source:
    """A supply or an SMU from `net` to ground. It starts off, which is open."""

    def __init__(self, circuit, net):
        self.branch = circuit.branch(GROUND, net)

    def force_volts(self, volts, limit, sink=0.0):
        self.branch.set(self._pull(volts), limit, floors=[-sink])

    def force_amps(self, amps, compliance):
        self.branch.set(amps, self._pull(compliance), floors=[self._pull(-compliance)])

    def off(self):
        self.branch.set()

    def _pull(self, volts):
        return (volts - V(self.branch.b)) / 0.005


class Sink:
    """An electronic load from `net` to ground. It starts off."""

    def __init__(self, circuit, net):
        self.branch = circuit.branch(net, GROUND)
        self._fully_on = V(net) / 0.03

    def draw_amps(self, amps):
        self.branch.set(amps, self._fully_on, floors=[0.0])

    def hold_volts(self, volts, limit):
        self.branch.set((V(self.branch.a) - volts) / 0.01, limit, self._fully_on, floors=[0.0])


class WithoutBias(Hidden):
    """So that a sense resistor carries the chip's current alone."""

    def draw_for_board(self, name, least, most):
        return 0.0 if name.endswith("bias") else super().draw_for_board(name, least, most)


class ChipRig:
    def __init__(self, wiring, build, seed, overrides):
        self.wiring, self.circuit = wiring, Circuit()
        self.past = Past(self.circuit)
        defects = overrides.pop("defects", ())
        pins = PinDefects(wiring.socket, defects)
        self.harness = Harness(self.circuit, wiring, seed, pins)
        hidden = WithoutBias(seed, overrides, defects=defects, pins=pins)
        self.unit = build(behind_pins(self.circuit, pins), hidden, "default")

    def wait(self, seconds):
        self.circuit.advance(seconds)
        return self

    def links(self, **states):
        for name, closed in states.items():
            self.harness.set_link(name, closed)
        return self

    def volts(self, net, minus=GROUND, aperture=0.02):
        now = self.wait(aperture).circuit.now
        return self.past.mean_volts(net, now - aperture, now, minus)

    def trace(self, net, seconds, points=20001):
        times = self.circuit.now + np.linspace(0, seconds, points)
        return self.wait(seconds).past.sample(net, times)

    def truth(self, limit_id, **conditions):
        return self.unit.truth(limit_id, conditions)
