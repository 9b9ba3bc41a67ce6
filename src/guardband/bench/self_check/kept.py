"""What a full self-check has shown of a bench, for the units that follow on it."""

from dataclasses import dataclass, field


@dataclass
class KeptProofs:
    """It holds nothing that was learnt of a chip, or that a loose lead could undo."""

    # The relays between two nets that the DMM cannot see move, with a good chip in the socket.
    unseen: set[str] = field(default_factory=set)
