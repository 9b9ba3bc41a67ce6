"""A relay that welds during a unit leaves its instrument on two nets, and may pass a bad chip."""

from contextlib import nullcontext, suppress

from guardband.bench.self_check.access import BenchAccess
from guardband.bench.self_check.paths import BenchFault
from guardband.bench.self_check.proofs import Proofs
from guardband.errors import BenchError


def expect_no_weld(access: BenchAccess, proofs: Proofs, *, last: bool, broke_off: bool) -> None:
    """If it is the `last` look at this unit, the power may go off and no relay need go back."""
    try:
        with nullcontext() if last else access.borrowing():
            _check(access, proofs, last)
    except BenchError as error:
        # The instrument that cost a test its verdict may still be out of reach.
        if isinstance(error, BenchFault) or not broke_off:
            raise


def _check(access: BenchAccess, proofs: Proofs, last: bool) -> None:
    scopes, smus, dmms = (_moved_on(access, kind) for kind in ("scope", "smu", "dmm"))
    for path in (x for name in smus if last for x in access.paths.of_instrument(name)):
        if path.link in access.interlock.closed and not path.at.pin:
            # The guard refuses that while other pins are rated against its net.
            with suppress(BenchError):
                access.guarded(path.at).off()
            if path.terminal not in access.interlock.live:
                access.open_all(path.terminal)
    # A probe and the SMU find a net best by its level. The ohmmeter needs none.
    proofs.isolation(*scopes, *smus)
    if last and dmms:
        with access.interlock.sequencing.together():
            access.interlock.all_off()
    with access.clock.meanwhile() if last else nullcontext():
        proofs.isolation(*dmms)


def _moved_on(access: BenchAccess, kind: str) -> list[str]:
    """The instruments of that kind that have gone from one relay to another since their check."""
    links, made = access.wiring.links, access.router.may_have_welded
    used = [x for x in access.paths.of_kind(kind) if x.link in made and links[x.link].relay]
    terminals = [path.terminal for path in used]
    return sorted({path.instrument for path in used if terminals.count(path.terminal) > 1})
