"""What a full self-check has shown of a bench, for the units that follow on it."""

from dataclasses import dataclass, field


@dataclass
class KeptProofs:
    """It holds nothing that was learnt of a chip, or that a loose lead could undo."""

    # The relays between two nets that passes have rested on, and whether the DMM saw each move.
    bridges: dict[str, bool] = field(default_factory=dict)
