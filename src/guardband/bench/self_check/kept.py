"""What a full self-check has shown of a bench, for the units that follow on it."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Sighting(NamedTuple):
    """A level that a DMM can read, by the names of its link and of the source's terminal.

    With no `source`, a test reads it, whatever gives it.
    """

    link: str
    source: str = ""


@dataclass
class KeptProofs:
    """It says only where a proof can be made. No lead or relay is taken on trust from it."""

    # The relays between two nets that the DMM cannot see move, with a good chip in the socket.
    unseen: set[str] = field(default_factory=set)
    # The sources that the full check proves, and where.
    in_full: set[Sighting] = field(default_factory=set)
    # For each test of a unit that passed, by its number: the levels that were still to come, and
    # the last test that had each. None looks beyond an irreversible step.
    ahead: dict[int, dict[Sighting, int]] = field(default_factory=dict)
