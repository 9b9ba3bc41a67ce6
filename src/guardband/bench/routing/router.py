"""Making and breaking a board's links, by relay or by asking a person."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import nullcontext
from difflib import get_close_matches
from functools import partial

from guardband.bench.routing.paths import Path, all_paths
from guardband.bench.safety.interlock import Interlock, Output
from guardband.clock import Clock
from guardband.errors import BenchError, nearest
from guardband.files.kinds import GPIO
from guardband.files.wiring import GROUND, Link, Wiring
from guardband.instruments.pool import InstrumentPool

# Asks for these links to be made (True) or broken, and returns once that is done.
ManualMove = Callable[[dict[str, bool]], None]
# In place of a kind, for a DMM whose current input leads to the net.
AMMETER = "ammeter"
# So long before the bench has settled, a meter's relays may start to move. It is about the time
# that they take, so that a meter does not load a net through a long wait.
_METER_LEAD = 0.025


class Router:
    """Makes and breaks links, in an order that is safe."""

    def __init__(
        self,
        wiring: Wiring,
        pool: InstrumentPool,
        interlock: Interlock,
        clock: Clock,
        move_by_hand: ManualMove,
    ) -> None:
        self._wiring, self._links = wiring, wiring.links
        self._pool = pool
        self._interlock = interlock
        self._clock = clock
        self._move_by_hand = move_by_hand
        self._ends = {n: [*map(wiring.at, link.terminals)] for n, link in wiring.links.items()}
        # An instrument's terminal goes to one place at a time.
        self._rivals = {
            name: {
                other
                for other, rival in wiring.links.items()
                if other != name and not rival.fixed and rival.terminals & link.terminals
            }
            for name, link in wiring.links.items()
        }
        self._nets = {*wiring.nets, GROUND}
        self._reached = _reached(wiring)
        # Moves that wait for the next routing, which may well undo them.
        self._scheduled: dict[str, bool] = {}
        # Nobody knows where the last run left the leads.
        self._leads_known = not any(link.by_hand for link in wiring.links.values())
        self.restore_chip: Callable[[], None] = lambda: None
        self.settling = 0.0
        # Told of each move by hand: before the power goes off, once it is off, and after the move.
        self.before_manual_move: ManualMove = lambda leads: None
        self.unpowered: ManualMove = lambda leads: None
        self.after_manual_move: ManualMove = lambda leads: None
        # When a link was last broken.
        self.broke_at = 0.0
        # The links that have been made, less those whose relays have since been seen to open.
        self.may_have_welded: set[str] = set()

    def lacks(self, link: str) -> str:
        """Why this link cannot be used here; empty if it can."""
        if link not in self._links:
            close = get_close_matches(link, [*self._links, *self._wiring.kinds], n=1, cutoff=0.85)
            return f"the board has no link {link!r}" + "".join(f", but a {x!r}" for x in close)
        absent = sorted(self._wiring.instruments_of(self._links[link]) - self._pool.entries.keys())
        return f"the bench has no {absent[0]}" if absent else ""

    def find(self, kind: str, *nets: str, using: str | None = None) -> list[Path]:
        """For each instrument of this kind that reaches `nets`, its path to the first of them."""
        paths = self._reached.get(kind, {}).get(nets, {})
        return [path for name, path in paths.items() if using in (None, name)]

    def path(self, kinds: Sequence[str], *nets: str, using: str | None = None) -> Path:
        """Of the one instrument that reaches `nets`, of the first of these kinds that has any."""
        paths = next(filter(None, (self.find(kind, *nets, using=using) for kind in kinds)), None)
        if not paths:
            raise BenchError(self._why_not(kinds, nets, using))
        if paths[1:]:
            names = [path.instrument for path in paths]
            raise BenchError(
                f"{' and '.join(names)} each reach {' against '.join(nets)}; "
                f"say which, as in using={names[0]!r}"
            )
        return paths[0]

    def _why_not(self, kinds: Sequence[str], nets: Sequence[str], using: str | None) -> str:
        for net in nets:
            if net not in self._nets:
                return f"the board has no net {net!r}; {nearest(net, self._nets)}"
        reached = [x for kind in kinds for x in self._reached.get(kind, {}).items()]
        names = {name for _, paths in reached for name in paths}
        if using and using not in names:
            return f"using={using!r} names nothing that this call can use; {nearest(using, names)}"
        to = " against ".join
        others = [to(each) for each, paths in reached if using is None or using in paths]
        who = using or ("GPIO lines" if "i2c" in kinds else kinds[0])
        cannot = f"on this board the {who} cannot reach {to(nets)}"
        if others:
            return f"{cannot}, but only {', '.join(others[:8])}"
        if "dmm" in kinds:
            return f"{cannot}; the wiring file needs a link for its HI, and one for its LO"
        return f"{cannot}, or any other net; add a link to the wiring file"

    def route(self, close: Iterable[str] = (), open: Iterable[str] = ()) -> None:
        wanted = self._scheduled | {self._known(name): False for name in open}
        closing = [*map(self._known, close)]
        for name in closing:
            if rival := next((x for x in closing if x in self._rivals[name]), None):
                shared = min(self._links[name].terminals & self._links[rival].terminals)
                raise BenchError(
                    f"refused: {name} and {rival} share {shared}, which goes to one place at a "
                    "time; close one of them"
                )
            wanted |= dict.fromkeys(self._rivals[name], False) | {name: True}
        self._move(wanted, by_hand=True)
        self._scheduled = {}

    def moves_to_make(self, link: str) -> dict[str, bool]:
        """The links that would change, were this one made."""
        wanted = dict.fromkeys(self._rivals[link], False) | {link: True}
        return {n: made for n, made in wanted.items() if made != (n in self._interlock.closed)}

    def move_relays_now(self, moves: Mapping[str, bool]) -> None:
        """Move only these. Scheduled moves stay scheduled."""
        self._move(dict(moves), by_hand=False)

    def rest(self, but: Collection[str]) -> None:
        """Schedule each link to return to its default. Meters stay where they are."""
        self._scheduled = {
            name: link.closed_at_rest
            for name, link in self._links.items()
            if not self._is_a_meters(name)
            if name not in but or link.by_hand
        }

    def catch_up(self) -> None:
        """Make the scheduled moves of relays."""
        if relays := {n: made for n, made in self._scheduled.items() if not self._links[n].by_hand}:
            self._scheduled = {n: made for n, made in self._scheduled.items() if n not in relays}
            self._move(relays, by_hand=False)

    def relays_were_opened(self, but_of: Collection[str]) -> None:
        """Those of every switch, except the switches with these names."""
        relays = {n: x for n, x in self._links.items() if x.relay and x.switch not in but_of}
        self._interlock.doubtful &= {n for n, x in self._links.items() if x.relay} - relays.keys()
        self._interlock.closed -= relays.keys()
        self._interlock.closed |= {name for name, link in relays.items() if link.closed_at_rest}

    def _is_a_meters(self, link: str) -> bool:
        """An ammeter's link does not count, since it is part of the circuit."""
        ends = self._ends[link]
        return any(x.kind.off_with is None for x in ends) and all(x.pin != "amps" for x in ends)

    def _known(self, name: str) -> str:
        if name not in self._links:
            raise BenchError(f"the board has no link {name!r}; {nearest(name, self._links)}")
        return name

    def _move(self, wanted: dict[str, bool], by_hand: bool) -> None:
        closed = self._interlock.closed
        moves = {name: made for name, made in wanted.items() if made != (name in closed)}
        if by_hand and not self._leads_known:
            moves = {n: n in closed for n, link in self._links.items() if link.by_hand} | moves
        if not moves:
            return
        leads = {name: made for name, made in moves.items() if self._links[name].by_hand}
        for name in moves:
            self._refuse_if_stuck(name, self._links[name], powered=not leads)
        broken = closed - {name for name, made in moves.items() if not made}
        final = broken | {name for name, made in moves.items() if made}
        self._interlock.allow_links(final)
        for name in final - closed:
            for terminal in (x for x in self._ends[name] if x.kind.off_with):
                self._pool.get(terminal.instrument)  # Opening it turns its output off.
        if not leads:
            self._move_relays(moves, broken, final)
            return
        self._interlock.expect_all_known()
        self.before_manual_move(leads)
        outputs = self._interlock.all_off()
        self.unpowered(leads)
        with self._clock.spending("operator"):
            self._move_by_hand(leads)
        self._leads_known = True
        self._move_relays(moves, broken, final)
        self._scheduled = {}
        self.after_manual_move(leads)
        self._power_up(outputs)

    def _power_up(self, outputs: dict[str, Output]) -> None:
        """The chip is set up again before the signals that would start it come back."""
        rails = [terminal for terminal in outputs if self._wiring.at(terminal).kind.is_rail]
        for terminal in rails:
            self._interlock.turn_on(terminal, outputs.pop(terminal))
        if rails:
            self.restore_chip()
        for terminal, output in outputs.items():
            self._interlock.turn_on(terminal, output)
        self._clock.sleep(self.settling if rails else 0, "settling")

    def _refuse_if_stuck(self, name: str, link: Link, powered: bool) -> None:
        if link.fixed:
            raise BenchError(f"the link {name} is a fixed wire on this board")
        if link.strap and powered and self._interlock.powered:
            raise BenchError(f"refused: the strap {name} changes only with the power off")
        for output, lead in self._wiring.sense_leads.items():
            if powered and lead in link.terminals and output in self._interlock.live:
                raise BenchError(f"refused: {name} has {lead}, so turn {output} off to move it")

    def _move_relays(self, moves: dict[str, bool], broken: set[str], final: set[str]) -> None:
        """Break before make. Only a voltmeter or a probe moves before the bench has settled."""
        if broken not in (final, self._interlock.closed):
            self._interlock.allow_links(broken)
        links = {name: self._links[name] for name in moves}
        steps = [
            ({name: False for name, made in moves.items() if not made}, broken),
            ({name: True for name, made in moves.items() if made}, final),
        ]
        # A switch opens before it closes. That is the wrong order for a link that is made at
        # rest, and says nothing of another switch, or of a power relay that follows later.
        plain = all(
            x.relay and not (x.closed_at_rest or x.power_relay_seconds) for x in links.values()
        )
        if plain and len({link.switch for link in links.values()}) == 1:
            steps = [(moves, final)]
        early = all(
            x.relay and not x.closed_at_rest and self._only_looks(x) for x in links.values()
        )
        self._clock.settle(but_for=_METER_LEAD if early else 0.0)
        with self._clock.meanwhile() if early else nullcontext():
            for step, state in steps:
                self._drive(step, state)

    def _only_looks(self, link: Link) -> bool:
        """Whether each of its wires leads to a voltmeter or a scope."""
        ends = {name: self._wiring.at(name) for name in link.terminals}
        meters = {n for n, x in ends.items() if x.kind.name in ("dmm", "scope") and x.pin != "amps"}
        return not link.strap and all(meters.intersection(pair) for pair in link.joins.items())

    def _drive(self, moves: Mapping[str, bool], state: set[str]) -> None:
        """`state` has the links that are made after these moves."""
        interlock = self._interlock
        relays = [(self._links[n], made) for n, made in moves.items() if self._links[n].relay]
        # Until the switch confirms, either state may hold.
        moving, breaks = interlock.closed ^ state, bool(interlock.closed - state)
        self.may_have_welded |= state - interlock.closed
        interlock.doubtful |= moving
        interlock.closed = interlock.closed | state
        switches = {x: self._pool.get(x) for x in sorted({link.switch for link, _ in relays})}
        for name, switch in switches.items():
            own = [(x.relay, made != x.closed_at_rest) for x, made in relays if x.switch == name]
            move = switch.move
            if len(set(moves.values())) == 1 and hasattr(switch, "move_at_once"):
                move = partial(switch.move_at_once, makes=not breaks)
            move(
                open=[relay for relay, closes in own if not closes],
                close=[relay for relay, closes in own if closes],
            )
        self._clock.sleep(max((x.power_relay_seconds or 0 for x, _ in relays), default=0), "relays")
        interlock.closed = state
        interlock.doubtful -= moving
        if breaks:
            now, both = self._clock.now(), any(moves.values())
            self.broke_at = getattr(switch, "broke_at", now) if both else now


def _reached(wiring: Wiring) -> dict[str, dict[tuple[str, ...], dict[str, Path]]]:
    """By kind, nets and instrument: the first link that takes the instrument there."""
    reached: dict[str, dict[tuple[str, ...], dict[str, Path]]] = {}
    for path in all_paths(wiring):
        terminal, kind = path.at, path.kind
        places: list[tuple[str, tuple[str, ...]]]
        if (kind, terminal.pin) == ("dmm", "hi"):
            places = [(kind, (path.net, path.minus))] if path.lo_is_wired else []
        elif (kind, terminal.pin) == ("dmm", "amps"):
            places = [(AMMETER, (path.minus,))] if path.lo_is_wired else []
        else:
            places = [(kind, (path.net,))] if terminal.pin in ("", GPIO) else []
        for use, nets in places:
            paths = reached.setdefault(use, {}).setdefault(nets, {})
            paths.setdefault(terminal.instrument, path)
    return reached
