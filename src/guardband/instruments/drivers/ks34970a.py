"""The Keysight 34970A, 34972A and DAQ970A as a switch (User's Guide, "Switch Commands")."""

from collections.abc import Iterable, Sequence
from functools import partial

from pydantic import NonNegativeFloat, PositiveInt

from guardband.files.toml import Schema
from guardband.instruments.connection import Connection
from guardband.instruments.drivers.checks import SelfChecks, findings
from guardband.instruments.drivers.scpi_instrument import ScpiFacts, ScpiInstrument
from guardband.instruments.protocols import Finding
from guardband.instruments.transport import replies
from guardband.instruments.transport.settings import Setting

# With a scan list, closing one channel of a multiplexer opens the last.
_NO_SCAN = Setting("scan", "ROUT:SCAN (@)")


class _Card(Schema):
    """A switch card: its relays, and whether they are changeover relays."""

    # The first and last number of each run of relays.
    relays: tuple[tuple[PositiveInt, PositiveInt], ...]
    # One wire each, with a contact that is made at rest. Otherwise two wires, open at rest.
    changeover: bool = False
    # It takes ROUT:CLOS:EXCL, which opens all its relays and then closes those that are listed.
    exclusive: bool = False


class SwitchFacts(ScpiFacts):
    """A switch's model file."""

    slots: tuple[PositiveInt, ...]
    relay_seconds: NonNegativeFloat
    cards: dict[str, _Card]


class Keysight34970A(ScpiInstrument):
    """The driver of a Keysight switch unit."""

    def __init__(self, connection: Connection) -> None:
        self._facts = connection.model.facts(SwitchFacts)
        self._relays: dict[int, list[int]] = {}
        self._exclusive: list[list[int]] = []
        # The closed relays, while all are known, and the latest time at which one can have opened.
        self._closed: set[int] | None = None
        self.broke_at = 0.0
        super().__init__(connection, self._facts.scpi)

    def move(self, *, open: Iterable[int] = (), close: Iterable[int] = ()) -> None:
        opening, closing = self._known(open), self._known(close)
        if both := set(opening) & set(closing):
            raise self._connection.error(f"cannot both open and close relay {min(both)}")
        before, self._closed = self._closed, None
        with self._clock.spending("relays"):
            if closing:
                self._scpi.apply(_NO_SCAN)
            if self._in_one_command(before, opening, closing):
                swap = _both(f"ROUT:CLOS:EXCL {_listed(closing)}", opening, closing)
                self._drive(swap, len(opening) + len(closing))
                self.broke_at = self._scpi.done_at - self._facts.relay_seconds
            else:
                # Nothing closes until the others have read back as open: were they on one line,
                # the second command would run although the first had been refused.
                if opening:
                    self._drive(_state(opening, False), len(opening))
                    self.broke_at = self._scpi.done_at
                if closing:
                    self._drive(_state(closing, True), len(closing), read_back=False)
        if before is not None:
            self._closed = before.difference(opening).union(closing)

    def move_at_once(self, *, open: Iterable[int], close: Iterable[int], makes: bool) -> None:
        """For relays that all break their links, or all make them, so that the order is free."""
        opening, closing = self._known(open), self._known(close)
        if not self._dialect.compound:
            self.move(open=opening, close=closing)
            return
        before, self._closed = self._closed, None
        moves = {"OPEN": opening, "CLOS": closing}
        command = ";:".join(f"ROUT:{verb} {_listed(x)}" for verb, x in moves.items() if x)
        with self._clock.spending("relays"):
            if closing:
                self._scpi.apply(_NO_SCAN)
            self._drive(_both(command, opening, closing), len(opening) + len(closing), not makes)
        self.broke_at = self.broke_at if makes else self._scpi.done_at
        if before is not None:
            self._closed = before.difference(opening).union(closing)

    def forget_settings(self) -> None:
        self._closed = None

    def make_safe(self) -> None:
        self._closed = None
        with self._clock.spending("relays"):
            super().make_safe()
            # The read-back gives what was commanded, even while contacts are still moving.
            self._scpi.ask("*OPC?", replies.flag)
        self._closed = set()

    def self_check(self) -> list[Finding]:
        return findings(self.self_check_steps())

    def after_opening(self) -> None:
        """No *RST, which opens every relay: the board may still have power."""
        self._find_cards()

    def off_commands(self) -> Sequence[Setting]:
        return [_state(relays, False) for relays in self._relays.values()]

    def self_check_steps(self) -> SelfChecks:
        def read(relays: list[int]) -> None:
            self._scpi.ask(f"ROUT:CLOS? {_listed(relays)}", partial(_flags, len(relays)))

        reads = {f"slot {s}: read the relays": partial(read, r) for s, r in self._relays.items()}
        return {"cards": self._find_cards, **reads}

    def _in_one_command(
        self, closed: set[int] | None, opening: list[int], closing: list[int]
    ) -> bool:
        """Whether the move is on one card, of which no other relay has to stay closed."""
        return bool(opening and closing) and any(
            closed is not None
            and closed.intersection(card) == {*opening}
            and {*card}.issuperset(closing)
            for card in self._exclusive
        )

    def _drive(self, state: Setting, count: int, read_back: bool = True) -> None:
        """A link that is not made is no worse than a relay that is stuck open. So in a run that
        needs no `read_back`: the error queue proves it, before any result stands."""
        self._scpi.carry_out(state, count * self._facts.relay_seconds, read_back)

    def _find_cards(self) -> None:
        # Each on a line of its own: no query may follow a reply of bare text.
        fitted = {n: self._scpi.state(f"SYST:CTYP? {n}", _card) for n in self._facts.slots}
        for slot, card in self._connection.entry.cards.items():
            found = fitted.get(slot, "0")
            if found.upper() != card.upper():
                raise self._connection.error(
                    f"has {'no card' if found == '0' else f'a {found}'} in slot {slot}, where the "
                    f"bench file says {card}; move the cards or correct the file"
                )
            if found not in self._facts.cards:
                raise self._connection.error(
                    f"has a {found} in slot {slot}; add its relays to {self._connection.model.path}"
                )
        self._relays = {
            slot: [slot + n for a, b in self._facts.cards[card].relays for n in range(a, b + 1)]
            for slot, card in fitted.items()
            if card in self._facts.cards
        }
        self._exclusive = [
            relays
            for slot, relays in self._relays.items()
            if self._facts.cards[fitted[slot]].exclusive
        ]

    def _known(self, relays: Iterable[int]) -> list[int]:
        known = [each for slot in self._relays.values() for each in slot]
        asked = list(relays)
        for relay in asked:
            if relay not in known:
                raise self._connection.error(
                    f"has no relay {relay!r} on its cards; check the wiring file and the slots"
                )
        return [each for each in known if each in asked]


def _card(reply: str) -> str:
    return replies.identity(reply.strip('"')).model


def _listed(relays: Sequence[int]) -> str:
    """A channel list, with each run as first:last."""
    firsts = [n for n in relays if n - 1 not in relays]
    lasts = [n for n in relays if n + 1 not in relays]
    runs = (f"{a}" if a == b else f"{a}:{b}" for a, b in zip(firsts, lasts, strict=True))
    return f"(@{','.join(runs)})"


def _flags(count: int, reply: str) -> list[bool]:
    flags = [replies.flag(each) for each in reply.split(",")]
    if len(flags) != count:
        raise ValueError(f"{len(flags)} states for {count} relays")
    return flags


def _both(command: str, opening: Sequence[int], closing: Sequence[int]) -> Setting:
    both = sorted([*opening, *closing])
    return Setting(
        "relays",
        command,
        f"ROUT:CLOS? {_listed(both)}",
        lambda reply: _flags(len(both), reply) == [relay in closing for relay in both],
    )


def _state(relays: Sequence[int], closed: bool) -> Setting:
    listed = _listed(relays)
    return Setting(
        "relays",
        f"ROUT:{'CLOS' if closed else 'OPEN'} {listed}",
        f"ROUT:CLOS? {listed}",
        lambda reply: set(_flags(len(relays), reply)) == {closed},
    )
