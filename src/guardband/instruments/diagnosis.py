"""First contact: what is wrong with a bench, found with every output off."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from guardband.errors import BadInput, BenchError, crash
from guardband.files.bench import ROLES, Role
from guardband.files.wiring import channel_of, role_of
from guardband.instruments.hookup import card_of
from guardband.instruments.lock import BenchLock
from guardband.instruments.person import Person
from guardband.instruments.rig import Rig
from guardband.instruments.roles import Finding, Identity
from guardband.instruments.setup import Setup
from guardband.instruments.shutdown import SAFE_ORDER


@dataclass
class Health:
    """What was found of one role."""

    role: Role
    # None if it could not be opened, or the bench has none.
    identity: Identity | None = None
    findings: list[Finding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def wrong(self) -> list[Finding]:
        return [each for each in self.findings if not each.ok]

    def trying(self, what: str, step: Callable[[], object]) -> bool:
        try:
            step()
        except BadInput:
            raise
        except Exception as error:  # A lab's own driver may raise anything.
            said = str(error) if isinstance(error, BenchError) else f"it {crash(error)}"
            self.findings.append(Finding(what, False, said))
        else:
            self.findings.append(Finding(what, True))
        return self.findings[-1].ok


@dataclass(frozen=True)
class Diagnosis:
    roles: list[Health]
    simulated: bool

    @property
    def fit(self) -> bool:
        return not any(health.wrong for health in self.roles)


def diagnose(rig: Rig, person: Person, wait: float) -> Diagnosis:
    """Ends with the rig stopped. Raises BenchError if the bench is in use."""
    setup, needed = rig.setup, _needed(rig.setup)
    roles = {role: Health(role) for role in ROLES if role in needed or role in rig.rack.entries}
    with ExitStack() as stack:
        if not setup.virtual:
            stack.enter_context(BenchLock(setup.bench, setup.part, wait=wait, tell=person.tell))
        stack.callback(_stop, rig, roles)
        # Opening a source turns it off. The adapter twitches its pins, so it comes last.
        order = dict.fromkeys(role for role in (*SAFE_ORDER, *ROLES) if role in roles)
        for role in sorted(order, key=lambda role: role == "i2c"):
            if roles[role].trying("open and identify", partial(rig.rack.get, role)):
                roles[role].identity = rig.rack.get(role).identity
        for role, health in roles.items():
            health.warnings += _calibration(setup, role)
            if health.identity:
                _check(rig, health)
                _check_channels(rig, health, needed.get(role, set()))
        if "switch" in needed and roles["switch"].identity:
            _check_relays(rig, roles["switch"], _powered_down(roles))
    return Diagnosis(list(roles.values()), rig.simulated)


def _needed(setup: Setup) -> dict[Role, set[str]]:
    """The terminals that the wiring uses, by role."""
    needed: dict[Role, set[str]] = {}
    for link in setup.wiring.links.values():
        if link.relay:
            needed.setdefault("switch", set())
        for end in link.terminals:
            if role := role_of(end):
                needed.setdefault(role, set()).add(end)
    return needed


def _calibration(setup: Setup, role: Role) -> Iterator[str]:
    entry = setup.bench.entries.get(role)
    if entry is None or (calibration := entry.calibration) is None:
        return
    if calibration.due < date.today():
        yield (
            f"its calibration expired on {calibration.due}, so the production plan gives no "
            "verdict; renew it, and date it in the bench file"
        )
    if calibration.date > min(date.today(), calibration.due):
        yield f"its calibration is dated {calibration.date}, which cannot be; correct the file"


def _check(rig: Rig, health: Health) -> None:
    driver = rig.rack.get(health.role)
    if health.trying("self-check", lambda: health.findings.extend(driver.self_check())):
        # Its own findings say more.
        health.findings.pop()


def _check_channels(rig: Rig, health: Health, terminals: set[str]) -> None:
    role, driver = health.role, rig.rack.get(health.role)
    for terminal in sorted(terminals) if role in ("supply", "generator", "scope") else ():
        channel = channel_of(terminal)
        if role == "scope":
            step = partial(driver.set_probe, channel, rig.setup.wiring.probe(terminal))
        else:
            step = partial(driver.off, channel)
        health.trying(f"the board's {terminal}", step)


def _check_relays(rig: Rig, health: Health, may_move: bool) -> None:
    if not may_move:
        health.warnings.append("the board may have power, so its relays were not looked for")
    for name, link in rig.setup.wiring.links.items():
        if link.relay is None:
            continue
        what = f"relay {link.relay} ({name})"
        card, changeover = card_of(rig.setup, link.relay)
        # A power relay on the board has contacts of its own.
        wanted = ""
        if not link.power_relay_seconds and changeover is False and link.closed_at_rest:
            wanted = "a contact that is made at rest"
        elif not link.power_relay_seconds and changeover and len(link.joins) > 1:
            wanted = "two wires a channel"
        if wanted:
            mend = f"the board needs {wanted}, which a {card} has not; move the cards"
            health.findings.append(Finding(what, False, mend))
        elif may_move:
            health.trying(what, partial(rig.rack.get("switch").move, open=[link.relay]))


def _powered_down(roles: dict[Role, Health]) -> bool:
    sources = [roles[role] for role in ("supply", "smu") if role in roles]
    return all(health.identity for health in sources)


def _stop(rig: Rig, roles: dict[Role, Health]) -> None:
    if not _powered_down(roles) and (switch := rig.rack.opened.pop("switch", None)):
        # Making it safe opens every relay, and none may break a current.
        switch.close()
    try:
        rig.stop()
    except BenchError as error:
        # The message names every role that it concerns.
        named = [health for role, health in roles.items() if f"the {role}" in str(error)]
        (named or [*roles.values()])[0].findings.append(Finding("turn off", False, str(error)))
