"""Whether a source has been in its limit, from an event register that latches."""

from collections.abc import Collection, Hashable

from pydantic import Field

from guardband.files.toml import Schema
from guardband.instruments.transport import replies
from guardband.instruments.transport.scpi import Query, ScpiSession
from guardband.instruments.transport.settings import Template, fill


class LatchFacts(Schema):
    """The `latch` of a model file."""

    query: Template = Field(description="the query that reads and clears the event register")
    bit: int = Field(ge=0, le=15, description="the number of the bit that says it was limiting")
    # Sent on opening, where the bit has to be given its meaning.
    setup: Template | None = None


class SummaryFacts(Schema):
    """The `summary` of a model file: one event register, whose bit n stands for channel n."""

    query: Template = Field(description="the query that reads and clears the summary register")
    enable: Template = Field(description="the command that sends a channel's events to it")


class SummaryWatch:
    """Tells from one query which channels have gone on regulating since each was asked in full.

    Turning a channel on is an event. Only a summary that has shown that one is believed.
    """

    def __init__(self, summary: SummaryFacts | None) -> None:
        self._summary = summary
        self._enabled: Collection[int] = ()
        self.seen: set[int] = set()
        # Those that regulated when they were last asked, and have been on since.
        self.regulating: set[int] = set()

    def enable(self, scpi: ScpiSession, channels: Collection[int]) -> None:
        """Before any is on, so that the summary can show that event."""
        if self._summary:
            scpi.send(*(fill(self._summary.enable, channel=own) for own in channels))
            self._enabled = channels

    def quiet(self, scpi: ScpiSession, on: Collection[int]) -> set[int]:
        """Of the channels that are `on`."""
        if not (self._summary and self._enabled and on):
            return set()
        bits = scpi.state(self._summary.query, replies.integer)
        eventful = {own for own in self._enabled if bits >> own & 1}
        self.seen |= eventful
        self.regulating -= eventful
        return self.regulating.intersection(self.seen, on)


class LimitWatch:
    """The register latches only the start of a limit, so one that goes on is remembered here."""

    def __init__(self, latch: LatchFacts | None) -> None:
        self._latch = latch
        self._was_limiting: dict[Hashable, bool] = {}

    def was_limiting(self, channel: int) -> bool:
        """When it was last asked."""
        return self._was_limiting.get(channel, False)

    def limited(self, scpi: ScpiSession, now: Query, channel: int | None = None) -> bool:
        """`now` asks whether the output is in its limit at present."""
        if self._latch is None:
            return bool(scpi.state(*now))
        events, limiting = scpi.states(
            (fill(self._latch.query, channel=channel), replies.integer), now
        )
        was, self._was_limiting[channel] = self._was_limiting.get(channel, False), limiting
        return bool(was or limiting or events >> self._latch.bit & 1)
