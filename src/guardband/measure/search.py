"""Finding the stimulus at which a chip responds: a voltage, temperature, duty or pulse width."""

import math
from collections.abc import Callable

from guardband.errors import ChipFailure, OutOfReach
from guardband.measure.reading import Reading, expanded
from guardband.measure.screening import take_screen, try_at_limits
from guardband.measure.stamp import Stamp, gathering
from guardband.units import parse_unit, same_kind


def find_threshold(
    responds: Callable[[float], bool],
    *,
    name: str,
    unit: str,
    inactive: float,
    active: float,
    resolution: float,
    measure: Callable[[float], Reading],
    reset: bool | Callable[[], object] = False,
    guess: float | None = None,
    log: bool = False,
) -> Reading:
    """Bisect from `inactive`, where the chip must not respond, to `active`, where it must.

    `responds` applies a setting. `measure` turns the final one into a reading, with the accuracy
    of the stimulus. Settings and `resolution` are in `unit`, which has no prefix. `name` says in
    a failure what was looked for.

    A chip with hysteresis or a latch needs `reset` before each step that follows a response:
    True goes back to `inactive`, and a function does whatever else releases the chip.
    `guess` saves steps if the threshold is near it. `log` halves ratios and not differences.

    Under `check.threshold` in production, the chip is first tried just inside the row's bounds,
    and is searched only if it does not switch between them.
    """
    _check(unit, inactive, active, resolution, log)
    screen, tripped = take_screen(unit), False
    stamps: dict[float, set[Stamp]] = {}

    def shown(setting: float) -> str:
        return f"{setting:g} {unit}".strip()

    def ask(setting: float) -> bool:
        with gathering() as stamps[setting]:
            answer = responds(setting)
        if isinstance(answer, Reading) or answer not in (True, False):
            raise TypeError(f"the search for {name} needs True or False, and got {answer!r}")
        return bool(answer)

    def confirm_release() -> None:
        if ask(inactive):
            raise ChipFailure(f"{name}: the chip still responds when back at {shown(inactive)}")

    def step(setting: float) -> bool:
        nonlocal tripped
        if tripped and callable(reset):
            reset()
        elif tripped and reset:
            confirm_release()
        tripped = ask(setting)
        return tripped

    def level(setting: float, doubt: float, *steps: float) -> Reading:
        """It rests on these steps, and on no other."""
        reading = measure(setting)
        if not same_kind(reading.unit, unit):
            raise ValueError(
                f"the search for {name} is in {unit!r}, its reading in {reading.unit!r}"
            )
        rests_on = frozenset(stamp for each in steps for stamp in stamps[each])
        return reading._stamped(rests_on).with_error(expanded(doubt))

    if callable(reset):
        reset()
    if step(inactive):
        raise ChipFailure(f"{name}: the chip already responds at {shown(inactive)}")
    if screen and try_at_limits(
        screen,
        step,
        # `measure` may read a little short of the setting, as the search's last step allows.
        lambda setting: level(setting, resolution / 2, setting),
        inactive=inactive,
        active=active,
        resolution=resolution,
    ):
        return screen.result
    if not step(active):
        message = f"{name}: the chip does not respond even at {shown(active)}"
        raise OutOfReach(message, active, unit, rising=active > inactive)

    near, far = _bisect(step, inactive, active, resolution, guess, log)
    # A chip that stays tripped drives the search to this end, as a threshold there would.
    if near == inactive:
        if callable(reset):
            reset()
        confirm_release()

    return level((near + far) / 2, (far - near) / 2, near, far)


def _bisect(
    step: Callable[[float], bool],
    near: float,
    far: float,
    resolution: float,
    guess: float | None,
    log: bool,
) -> tuple[float, float]:
    """The closest settings without and with a response."""
    scale, unscale = (math.log, math.exp) if log else (float, float)

    def inside(setting: float) -> bool:
        return min(near, far) < setting < max(near, far)

    if guess is not None and inside(guess):
        # Strides that grow from the guess. The first is midway, in ratio, between the
        # resolution and the whole range, so a poor guess costs only a few steps.
        span = scale(far) - scale(near)
        finest = resolution / guess if log else resolution
        stride = math.copysign(math.sqrt(abs(span) * finest) / 2, span)
        while inside(guess):
            if step(guess):
                far, guess = guess, unscale(scale(guess) - stride)
            else:
                near, guess = guess, unscale(scale(guess) + stride)
            stride *= 3

    while abs(far - near) > resolution:
        middle = unscale((scale(near) + scale(far)) / 2)
        if not inside(middle):
            break
        near, far = (near, middle) if step(middle) else (middle, far)
    return near, far


def _check(unit: str, inactive: float, active: float, resolution: float, log: bool) -> None:
    if parse_unit(unit).power:
        raise ValueError(f"a search works in {parse_unit(unit).name}, not in {unit}")
    if not math.isfinite(active - inactive) or active == inactive:
        raise ValueError(f"a search needs two different ends, not {inactive} and {active}")
    if not 0 < resolution < math.inf:
        raise ValueError(f"a search's resolution must be above 0, not {resolution}")
    if log and min(inactive, active) <= 0:
        raise ValueError(f"a logarithmic search needs ends above 0, not {inactive} and {active}")
