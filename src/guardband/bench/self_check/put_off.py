"""The proofs that wait for the end of a unit, so that each is made once.

A lead that has come off stays so, as a relay that has stuck does. So a path that works at the end
has worked for every pass before it.
"""

from collections.abc import Callable
from contextlib import suppress

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.paths import BrokenPath, Path
from guardband.bench.self_check.proofs import Proofs
from guardband.bench.self_check.usage import Usage
from guardband.errors import ChipFailure, NoAcknowledge

# A level that the DMM cannot take for none.
_PLAIN_VOLTS = 1.0


class PutOff:
    """The paths that passes rest on, and that have not been proved since."""

    def __init__(self, access: BenchAccess, usage: Usage, proofs: Proofs) -> None:
        self._access, self._usage, self._proofs = access, usage, proofs
        # Relays between two nets.
        self.bridges: set[str] = set()
        self._sources: set[Path] = set()
        self._prepared: set[Path] = set()

    def note_prepared_sources(self) -> None:
        """Those that `prepare` turns on and a DMM reaches can be proved at the end."""
        self._prepared = {x for x in self._giving_a_level() if self._access.voltmeter(x)}

    def take(self, sources: set[Path]) -> set[Path]:
        """Returns those of them that can wait."""
        self._sources |= (taken := sources & self._prepared)
        return taken

    def prove(self, prepare: Callable[[], None], *, passing: bool) -> None:
        """Raises BrokenPath. A unit that is not `passing` is given no more power."""
        sources, self._sources = self._sources, set()
        if sources and passing:
            self._prove_sources(sources, prepare)
        names, self.bridges = sorted(self.bridges), set()
        if names:
            self._prove_bridges(names)

    def _giving_a_level(self) -> set[Path]:
        access = self._access
        return {x for x in access.live() if x.kind != "smu" and access.level(x) >= _PLAIN_VOLTS}

    def _prove_sources(self, sources: set[Path], prepare: Callable[[], None]) -> None:
        if not sources <= self._giving_a_level():
            with suppress(ChipFailure, NoAcknowledge):
                prepare()
            self._access.router.catch_up()
        self._usage.working.clear()
        for path in sorted(sources):
            if not self._proofs.source(path):
                raise BrokenPath(
                    f"{path.terminal} cannot be shown to reach {path.net} after the last test; "
                    f"check {self._access.paths.advice(path)}"
                )

    def _prove_bridges(self, names: list[str]) -> None:
        access, check = self._access, self._proofs.bridges
        access.interlock.all_off()
        access.router.rest(but=())
        access.router.catch_up()
        for bridge in (check.seen_at_rest[name] for name in names):
            if not check.moves_clearly(bridge):
                check.expect_to_move(bridge)
