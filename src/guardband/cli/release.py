"""`guardband release`."""

import sys
from pathlib import Path

import click

from guardband.cli.options import run_options
from guardband.cli.status import PASS
from guardband.errors import BadInput

_LONGEST_NAME = 80


@click.command("release")
@click.argument("part")
@click.argument("serial", required=False)
@click.option("--by", metavar="NAME", help="The supervisor, for the record.")
@click.option("--done", is_flag=True, help="The step did happen: go on after it.")
@click.option("--repeat", is_flag=True, help="The step did not happen: run it again.")
@click.option("--simulated", is_flag=True, help="The virtual unit, where a real one is held too.")
@run_options("store")
def command(
    part: str,
    serial: str | None,
    by: str | None,
    done: bool,
    repeat: bool,
    simulated: bool,
    store: str | None,
) -> int:
    """Release a unit whose irreversible step did not finish.

    Look at the unit first, since only the chip knows whether the step took. With no SERIAL, it
    lists the units that are held.

    Example: guardband release ldo SN-0042 --by "Ana Silva" --done
    """
    from guardband.reports.terminal.console import Console
    from guardband.results.steps.events import held_steps, releases, why_held
    from guardband.results.steps.ledger import Ledger
    from guardband.results.store.address import address_of
    from guardband.results.store.errors import StoreError
    from guardband.suite import Suite

    suite, console = Suite.around(Path.cwd()), Console(sys.stdout)
    suite.plans(part)
    address = address_of(store, suite.project)
    if not address.default and not address.exists():
        raise BadInput(f"there is no store at {address}; check the path")
    kinds = {"SIMULATED: ": True} if simulated else {"": False, "SIMULATED: ": True}
    ledgers = {mark: Ledger(suite.project, part, address, x) for mark, x in kinds.items()}
    if serial is None:
        if by or done or repeat:
            raise BadInput("name the unit's serial after the part")
        held = [mark + why_held(x) for mark, ledger in ledgers.items() for x in ledger.held()]
        console.say(*held or [f"No unit of {part} is held."])
        if trouble := ledgers["SIMULATED: "].store_trouble:
            raise BadInput(f"other stations' units may be missing here: {trouble}")
        return PASS
    name = (by or "").strip()
    if not name or not name.isprintable() or len(name) > _LONGEST_NAME:
        raise BadInput(f"--by takes the supervisor's name, of {_LONGEST_NAME} characters at most")
    if done == repeat:
        raise BadInput("give either --done, if the step did happen, or --repeat, if it did not")
    for mark, ledger in ledgers.items():
        if held_steps(ledger.of(serial)):
            console.say(*(mark + x for x in releases(ledger.release(serial, name, repeat))))
            try:
                ledger.confirmed(serial)
            except StoreError as error:
                console.say(
                    f"Other stations will hear of it with the unit's next run here: {error}"
                )
            return PASS
    unasked = ledger.store_trouble and f", as far as this project knows: {ledger.store_trouble}"
    raise BadInput(f"{serial} is not held{unasked}")
