"""The guard on boards that nobody designed, judged by whether the virtual chip survives."""

import random
from itertools import combinations

import pytest

from guardband import BenchError

NETS = "ABCD"


def random_board(dice):
    maxima = {net: dice.choice([2, 4, 7, 15]) for net in NETS}
    pairs = dice.sample([*combinations(NETS, 2)], 4)
    joins = [("supply2", "A"), ("supply3", "B"), ("smu", "C"), ("generator1", "D"), *pairs[1:]]
    links = [
        f'l{n} = {{ joins = {{ {a} = "{b}" }}, relay = {201 + n} }}'
        for n, (a, b) in enumerate(joins)
    ]
    resistor = 'r = {{ between = ["{}", "{}"], ohms = 100, tolerance_percent = 1 }}'.format(
        *pairs[0]
    )
    return maxima, "\n".join(["[resistors]", resistor, "[links]", *links]), len(links)


@pytest.mark.parametrize("seed", range(12))
def test_nothing_that_the_guard_allows_destroys_the_chip(wired, seed):
    dice = random.Random(seed)
    maxima, links, count = random_board(dice)
    bench, virtual = wired(maxima, links)
    steps = [
        lambda volts: bench.power(dice.choice("AB"), volts, amps=0.1),
        lambda volts: bench.force("C", volts, amps=0.05),
        lambda volts: bench.drive("D", True, volts=min(volts, 9)),
        lambda _: bench.route(close=[f"l{dice.randrange(count)}"]),
        lambda _: bench.route(open=[f"l{dice.randrange(count)}"]),
    ]
    refused, highest = 0, 0
    for _ in range(60):
        try:
            dice.choice(steps)(dice.choice([1, 1.9, 2, 3.9, 4, 6.9, 14]))
        except BenchError as error:
            assert "refused" in str(error)
            refused += 1
        bench.wait(0.1)
        assert virtual.unit.overstressed is None
        highest = max(highest, *map(virtual.circuit.volts, NETS))
    assert refused and highest > 0.9


@pytest.mark.parametrize(("blocks", "allowed"), [("true", True), ("false", False)])
def test_only_a_resistor_that_blocks_protects_the_net_behind_it(wired, blocks, allowed):
    resistor = f'between = ["A", "B"], ohms = 1e6, tolerance_percent = 1, blocks = {blocks}'
    links = (
        f'[resistors]\ntop = {{ {resistor} }}\n[links]\nrail = {{ joins = {{ supply2 = "A" }} }}'
    )
    bench, _ = wired({"A": 15, "B": 2}, links)
    if allowed:
        bench.power("A", 12, amps=0.1)
    else:
        with pytest.raises(BenchError, match="12 V on B"):
            bench.power("A", 12, amps=0.1)
    assert bench.powered == allowed
