"""`guardband sync`."""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from guardband.cli.selecting import store_option
from guardband.cli.status import BAD_INPUT, NO_VERDICT, PASS
from guardband.reports.quantities import counted
from guardband.reports.terminal.console import Console
from guardband.results.dispositions import files_in
from guardband.results.folder import records_in
from guardband.results.places import note_places
from guardband.results.store.address import address_of
from guardband.results.store.errors import StoreDown, StoreError
from guardband.results.store.queue import Queue, queues_of
from guardband.suite import Suite


@click.command("sync")
@click.argument("folders", metavar="[DIR]...", nargs=-1, type=click.Path(path_type=Path))
@store_option
def command(folders: tuple[Path, ...], store: str | None) -> int:
    """Deliver waiting runs to their stores.

    With DIR, every record below it is added too, which rebuilds a store. Exits 3 if a store
    cannot be reached, and 2 if a store or a record is refused.

    Example: guardband sync reports/runs --store postgresql://lab@db.example/results
    """
    project = Suite.around(Path.cwd()).project
    named = Queue(project, address_of(store, project))
    records = [path for folder in folders for path in records_in(folder)]
    note_places(project, [path.parent for path in records])
    records += [file for record in records for file in files_in(record.parent)]
    others = [queue for queue in queues_of(project) if queue.folder != named.folder]
    statuses = [_sync(named, records)]
    for queue in others:
        if store is None and not folders:
            statuses.append(_sync(queue, []))
        elif not queue.address.default:
            _say(f"{counted(len(queue.waiting()), 'run')} still waiting for {queue.address}")
    return BAD_INPUT if BAD_INPUT in statuses else max(statuses)


def _sync(queue: Queue, records: Sequence[Path]) -> int:
    from guardband.results.store.database import Store

    if queue.address.default and not (records or queue.waiting() or queue.address.exists()):
        _say(f"No run is waiting for {queue.address}")
        return PASS
    store = Store(queue.address)
    try:
        store.check()
        delivery = queue.deliver(store)
        delivery.offer(store, records)
    except StoreError as error:
        _complain(f"{error}; {counted(len(queue.waiting()), 'run')} waiting on disk")
        return NO_VERDICT if isinstance(error, StoreDown) else BAD_INPUT
    _say(
        f"{counted(delivery.added, 'run')} added to {queue.address}; {delivery.known} already there"
    )
    if delivery.dispositions:
        _say(f"Voids and rejects added: {delivery.dispositions}")
    for refusal in delivery.refused:
        _complain(refusal)
    return BAD_INPUT if delivery.refused else PASS


def _say(text: str) -> None:
    Console(sys.stdout).say(text)


def _complain(text: str) -> None:
    Console(sys.stderr).say(f"guardband: {text}")
