"""Which bench and board a command asks for. No file has been read yet."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.results.record import Simulation


@dataclass(frozen=True, kw_only=True)
class BenchChoice:
    """The options that choose a bench, parsed."""

    file: str | None = None
    board: str | None = None
    virtual: bool = False
    # What cannot do with the default bench, such as "a station"; or else empty.
    required_by: str = ""
    # Seconds to queue for a bench that is in use.
    wait: float = 0.0
    # Seconds at each corner's temperature before its tests. None is the instrument's usual time.
    soak: float | None = None
    transcript: Path | None = None
    # The rest is for a virtual bench. `virtual_options` are the flags that gave it.
    simulation: Simulation = field(default_factory=lambda: Simulation(0, 0))
    # Where units' one-time memory is kept, and whose is on the bench. With None, each is fresh.
    memories: Path | None = None
    serial: str = ""
    # On a line, this share of the units breaks one of these limits.
    defect_rate: float = 0.0
    defect_limits: tuple[Limit, ...] = ()
    virtual_options: tuple[str, ...] = ()

    def remembering(self, project: Path, part: str, serial: str) -> "BenchChoice":
        """With virtual units that keep what is burnt into them."""
        return replace(self, memories=project / "reports" / "virtual" / part, serial=serial)

    def refuse_virtual_options(self, this_run: str) -> None:
        for option in self.virtual_options:
            raise BadInput(f"{option} applies to virtual runs, and this one {this_run}")
