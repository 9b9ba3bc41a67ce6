"""How long each test took last time."""

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

# Seconds by the clock on a real bench and on a simulated one, and the seconds that a simulated
# bench says a real one would take.
Source = Literal["real", "simulated", "rehearsal"]


class Durations:
    """Those of one plan, kept in the project. They are a convenience, and never stop a run."""

    def __init__(self, project: Path, part: str, plan: str) -> None:
        self._file, self._plan = project / "reports" / "durations" / f"{part}.json", plan

    def expected(self, simulated: bool) -> dict[str, float]:
        """By test id. A real run's own time goes before a rehearsal's."""
        sources = ("simulated",) if simulated else ("rehearsal", "real")
        known = self._read()
        return {id: x for name in sources for id, x in known.get(self._key(name), {}).items()}

    def keep(self, seconds: Mapping[Source, Mapping[str, float]]) -> None:
        known = self._read()
        for source, tests in seconds.items():
            known.setdefault(self._key(source), {}).update(
                (id, round(x, 3)) for id, x in tests.items()
            )
        draft = self._file.with_suffix(f".{os.getpid()}.part")
        with suppress(OSError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            try:
                draft.write_text(json.dumps(known), "ascii")
                draft.replace(self._file)
            finally:
                draft.unlink(missing_ok=True)

    def _key(self, source: str) -> str:
        return f"{self._plan} {source}"

    def _read(self) -> dict[str, dict[str, float]]:
        with suppress(OSError, ValueError, TypeError, AttributeError):
            return {
                key: {id: float(x) for id, x in tests.items() if 0 <= x < 1e9}
                for key, tests in json.loads(self._file.read_bytes()).items()
            }
        return {}
