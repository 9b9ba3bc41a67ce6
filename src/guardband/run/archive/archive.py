"""The one way in which a run is kept. A record that is not on disk is never a pass."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from guardband.errors import BadInput
from guardband.reports.html import render_html
from guardband.reports.run.files import in_folder
from guardband.results.attachments.writing import with_room_made
from guardband.results.attempts.notes import Notes
from guardband.results.codec import record_parts
from guardband.results.csv_files import measurements_csv
from guardband.results.folder import RECORD, REPORT, TABLE, write_whole
from guardband.results.journal import Journal
from guardband.results.places import default_folder, note_places, runs_folder
from guardband.results.record import Record
from guardband.results.recovery import FolderLock
from guardband.results.store.address import Address
from guardband.results.store.queue import Queue
from guardband.results.verdict import concluded
from guardband.run.archive.earlier_runs import AskStore, earlier_runs, in_own_store


class Archive:
    """A project's `reports/` folder, and the store that its runs are queued for.

    `templates` are the folders from which report.html is rendered; with none it is not written.
    `ask_store` finds a unit's earlier runs.
    """

    keeps_traces = True

    def __init__(
        self,
        project: Path,
        store: Address,
        templates: Sequence[Path] = (),
        ask_store: AskStore = in_own_store,
    ) -> None:
        self.project, self.store, self.runs = project, store, runs_folder(project)
        # The records that the queue could not take, as in a read-only project.
        self.unqueued: list[Path] = []
        self.earlier_runs = partial(earlier_runs, project, partial(ask_store, store))
        self._templates = [*templates]
        self._locks: dict[Path, FolderLock] = {}

    def folder(self, part: str, run_id: str, serial: str) -> Path:
        return default_folder(self.project, run_id, part, serial)

    def open(self, record: Record, folder: Path) -> Journal:
        """Lock a run's folder, and begin its journal. Raises OSError."""
        folder.mkdir(parents=True, exist_ok=True)
        self._locks[folder] = FolderLock(folder, self.project, record.id)
        journal = Journal(folder, record)
        if not self.store.default:
            journal.note("update", {"store": str(self.store)})
        Notes(self.project, record.part).begin(record, folder)
        note_places(self.project, [folder])
        return journal

    def renamed(self, before: Record, record: Record, folder: Path) -> None:
        """A run that is under way has learnt its unit's serial."""
        notes = Notes(self.project, record.part)
        notes.forget(before.serial, {before.id})
        notes.begin(record, folder)

    def save(self, record: Record, folder: Path) -> Record:
        """Conclude the record, write its files, note the attempt, and queue it for the store."""
        final = self._write(record, folder)
        Notes(self.project, final.part).end(final)
        file = folder / RECORD
        try:
            source = file if file.exists() else "".join(record_parts(final))
            Queue(self.project, self.store).put(final.id, source)
        except OSError:
            self.unqueued.append(file)
        self.release(folder)
        return final

    def release(self, folder: Path) -> None:
        """If the run has no record yet, it can now be recovered as a killed one."""
        if lock := self._locks.pop(folder, None):
            lock.release(unqueued=folder / RECORD in self.unqueued)

    def _write(self, record: Record, folder: Path) -> Record:
        final, page = concluded(record), ""
        try:
            page = render_html(final, self._templates, in_folder()) if self._templates else ""
        except BadInput as error:
            warning = f"our own template was used: {error}"
            final = replace(final, warnings=(*final.warnings, warning))
            page = render_html(final, self._templates[-1:], in_folder())
        try:
            # The record goes last: once it is there, the run is complete.
            write_whole(folder / TABLE, measurements_csv(final.measurements, final.simulated))
            if page:
                write_whole(folder / REPORT, page)
            write_whole(folder / RECORD, record_parts(final))
        except OSError as error:
            if smaller := with_room_made(record, folder, error):
                return self._write(smaller, folder)
            reason = f"the results could not be saved in {folder}: {error.strerror}"
            final = concluded(replace(record, reasons=(*record.reasons, reason)))
            with suppress(OSError):
                (folder / REPORT).unlink(missing_ok=True)
                write_whole(folder / RECORD, record_parts(final))
        return final
