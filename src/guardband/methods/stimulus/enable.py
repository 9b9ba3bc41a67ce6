"""The net that turns a chip on, whatever drives it."""

from collections.abc import Callable
from contextlib import ExitStack

from guardband import Bench, BenchError
from guardband.bench.calls.stimulus import LOGIC_VOLTS
from guardband.files.kinds import WITH_LINES
from guardband.methods.stimulus.feed import Feed, sources_of


def switch_for(bench: Bench, net: str, undo: ExitStack) -> tuple[Callable[[bool], None], float]:
    """What turns the net on and off, and its level when it is on."""
    if sources_of(bench, net):
        feed = Feed(bench, net, undo)
        if feed.found <= 0:
            raise BenchError(
                f"{net} is set to {feed.found:g} V; set the level that starts the chip"
            )
        return lambda on: feed.set(feed.found if on else 0.0), feed.found
    path = bench._router.path(["generator", *WITH_LINES], net)
    live = path.terminal in bench._interlock.live
    low, high = bench._interlock.spans[path.terminal] if live else (0.0, 0.0)
    if low != high:
        raise BenchError(f"{net} carries pulses; hold it high or low before the method is called")
    adapter = bench._interlock.pinouts.get(path.instrument)
    volts = high or (adapter.volts if adapter else LOGIC_VOLTS)

    def turn(on: bool) -> None:
        bench.drive(net, on, volts=volts)

    if path.kind == "generator" and not live:
        undo.callback(bench._guarded(path.at).off)
    undo.callback(turn, bool(high))
    return turn, volts
