"""Runs that wait on disk for their store: a folder for each store, a whole record for each run.

Queueing imports no database library, and the store's URL is kept without its password.
"""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from guardband.errors import BadInput
from guardband.results.dispositions import is_a_disposition
from guardband.results.folder import write_whole
from guardband.results.store.address import Address, address_of, own_store

if TYPE_CHECKING:
    from guardband.results.store.database import Store

_OWN, _URL = "default", "url.txt"
# What goes into the store in one transaction.
_BATCH_RUNS, _BATCH_BYTES = 100, 2**19


@dataclass
class Delivery:
    """A count of the runs that were offered to a store."""

    added: int = 0
    known: int = 0
    # The voids and rejects that were added.
    dispositions: int = 0
    # A sentence for each record that the store would not take.
    refused: list[str] = field(default_factory=list)

    def offer(self, store: "Store", paths: Sequence[Path]) -> list[Path]:
        """Returns the files whose records the store now has. Raises StoreError."""
        stored = []
        for batch in self._batches(paths):
            for path, outcome in store.add_many(batch).items():
                if isinstance(outcome, BadInput):
                    self.refused.append(str(outcome))
                else:
                    stored.append(path)
                    if is_a_disposition(path):
                        self.dispositions += outcome
                    else:
                        self.added += outcome
                        self.known += not outcome
        return stored

    def _batches(self, paths: Sequence[Path]) -> Iterator[dict[Path, bytes]]:
        batch, size = dict[Path, bytes](), 0
        for path in paths:
            try:
                batch[path] = path.read_bytes()
                size += len(batch[path])
            except FileNotFoundError:
                pass  # Another process has just delivered it.
            except OSError as error:
                self.refused.append(f"cannot read {path}: {error.strerror}")
            if size > _BATCH_BYTES or len(batch) >= _BATCH_RUNS:
                yield batch
                batch, size = {}, 0
        if batch:
            yield batch


class Queue:
    """Any number of processes may fill and deliver one queue at once."""

    def __init__(self, project: Path, address: Address) -> None:
        self.address = address
        # The project's own queue is not named by a path, so that the project may move.
        name = _OWN if address.default else hashlib.sha256(os.fsencode(str(address))).hexdigest()
        self.folder = _queues(project) / name[:16]

    def put(self, run_id: str, source: Path | str) -> None:
        """`source` is the run's record.json, or its text. Raises OSError.

        For a void or a reject, `run_id` ends in a dot and that word.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        if not self.address.default and not (self.folder / _URL).exists():
            write_whole(self.folder / _URL, str(self.address))
        file = self.folder / f"{Path(run_id).name}.json"
        # A run whose folder was full has queued its whole record, and a recovered one has less.
        if not file.exists():
            with source.open("rb") if isinstance(source, Path) else nullcontext(source) as content:
                write_whole(file, content)

    def waiting(self) -> list[Path]:
        """Newest first, so that a backlog does not hold up the run that has just ended."""
        return sorted(self.folder.glob("*.json"), reverse=True)

    def deliver(self, store: "Store", go_on: Callable[[], bool] = lambda: True) -> Delivery:
        """Raises StoreError. A run leaves the queue only once the store has committed it."""
        delivery = Delivery()
        waiting = self.waiting()
        for start in range(0, len(waiting), _BATCH_RUNS):
            batch = [path for path in waiting[start : start + _BATCH_RUNS] if go_on()]
            for path in delivery.offer(store, batch):
                with suppress(OSError):
                    path.unlink()
        return delivery


def queues_of(project: Path) -> list[Queue]:
    """The project's queues that hold a run. Their addresses have no password."""
    queues = [Queue(project, own_store(project))]
    for file in sorted(_queues(project).glob(f"*/{_URL}")):
        try:
            queues.append(Queue(project, address_of(file.read_text("utf-8"), project)))
        except (OSError, ValueError, BadInput):
            raise BadInput(
                f"{file} names no store; write its URL there, or delete the folder"
            ) from None
        queues[-1].folder = file.parent
    return [queue for queue in queues if queue.waiting()]


def _queues(project: Path) -> Path:
    return project / "reports" / "queue"
