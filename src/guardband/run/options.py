"""The options of a run. `guardband run` and plain pytest take the same ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


def _option(metavar: str | None, text: str, default: Any = None, shown: bool = True) -> Any:
    return field(default=default, repr=shown, metadata={"metavar": metavar, "help": text})


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options as typed. `prepare_job` parses them, and they go no further."""

    bench: str | None = _option("FILE", "A bench file: a path, or a name in instruments/.")
    board: str | None = _option("NAME", "Which of the part's wiring files to use.")
    virtual: bool = _option(None, "Simulate the bench.", False)
    plan: str = _option("NAME", "The plan, as named in limits.csv.", "full")
    only: Sequence[str] = _option("ID,GLOB", "Run only the tests that measure these limits.", ())
    corner: Sequence[str] = _option(
        "NAME=A,B", "Run at each value, as in vin=2.7,5.5. Repeatable.", ()
    )
    soak: str | None = _option("SECONDS", "Hold each temperature this long before its tests.")
    serial: str | None = _option("TEXT", "The unit's serial number.")
    lot: str | None = _option("TEXT", "The unit's lot.")
    tag: Sequence[str] = _option("KEY=TEXT", "Keep this in the record. Repeatable.", ())
    rule: str | None = _option("simple|guarded", "The decision rule; guarded in production.")
    limits: str | None = _option("FILE", "Your own bounds, laid over the part's by id.")
    out: str | None = _option("DIR", "Where the run goes; by default under reports/runs/.")
    resume: str | None = _option("DIR", "Go on with the killed or stopped run in this folder.")
    # The URL may hold a password, which a traceback with its variables would show.
    store: str | None = _option("URL", "The store; by default GUARDBAND_STORE.", shown=False)
    unit: str | None = _option("SEED", "Virtual: which unit to draw.")
    noise: str | None = _option("SEED", "Virtual: repeat a run's noise.")
    set: Sequence[str] = _option(
        "ID=VALUE", "Virtual: fix a true value, as in I_Q=3mA. Repeatable.", ()
    )
    defect: Sequence[str] = _option(
        "NAME", "Virtual: give the unit this defect of `prove`, as in open:EN. Repeatable.", ()
    )
    wait: str | None = _option("SECONDS", "Queue this long for a bench that is in use.")
    pause_on_fail: bool = _option(None, "Open a prompt in each failing check, power on.", False)
    transcript: str | None = _option("FILE", "Keep every byte exchanged, with times.")
