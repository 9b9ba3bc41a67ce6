"""The order of a run's tests."""

from collections.abc import Mapping, Sequence

import pytest

from guardband.run.corners import Corner
from guardband.run.planned import PlannedTest


def in_order(
    chosen: Sequence[pytest.Item],
    found: Mapping[pytest.Item, PlannedTest],
    corners: Sequence[Corner],
) -> list[pytest.Item]:
    """Corner by corner, but no test crosses a step. `found` is in the order of the files.

    Those that need the power off come first. Between two steps, pytest and its plugins have had
    their say.
    """
    places = {tuple(corner.values()): place for place, corner in enumerate(corners)}
    keys, steps_before = {}, 0
    for item, test in found.items():
        corner = places.get(tuple(test.corner.values()), 0)
        keys[item] = not test.unpowered, steps_before, test.step, corner
        steps_before += test.step
    return sorted(chosen, key=keys.__getitem__)
