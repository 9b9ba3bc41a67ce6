"""`guardband.connect`: the guarded board, for a script or a notebook."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from guardband import signals
from guardband.instruments.person import AtTheKeyboard
from guardband.instruments.rig import Rig
from guardband.instruments.setup import choose_setup
from guardband.suite import Suite


@contextmanager
def connect(
    part: str,
    *,
    bench: str | os.PathLike[str] | None = None,
    board: str | None = None,
    virtual: bool = False,
    unit: int = 0,
    noise: int | None = None,
    set: Mapping[str, float] | None = None,
    wait: float = 0.0,
) -> Iterator[Any]:
    """The part's board as a test gets it. On exit every output goes off.

    The arguments are those of `guardband run`; values in `set` are in base units. A part with
    no board gives its `Bench`.
    """
    suite = Suite.around(Path.cwd())
    suite.plans(part)
    suite.make_importable()
    named = None if bench is None else os.fspath(bench)
    setup = choose_setup(suite, part, bench=named, board=board, virtual=virtual)
    setup.refuse_unless_virtual(unit=unit, noise=noise is not None, set=set)
    seed = int.from_bytes(os.urandom(4)) if noise is None else noise
    person = AtTheKeyboard()
    rig = Rig(setup, person, unit=unit, noise=seed, overrides=set or {}, wait=wait)
    with signals.interrupting():
        try:
            rig.start()
            if rig.simulated:
                person.tell(f"SIMULATED: {part} is on a virtual bench")
            if rig.board is not None:
                rig.board.prepare()
            yield rig.bench if rig.board is None else rig.board
        finally:
            with signals.uninterrupted():
                rig.stop()
