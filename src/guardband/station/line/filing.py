"""A void's or a reject's way from the logbook to its run's folder and to the store's queue."""

from pathlib import Path

from guardband.results.dispositions import as_json, file_name
from guardband.results.folder import sync_folders, write_whole
from guardband.results.places import Places, default_folder
from guardband.results.record import Disposition
from guardband.results.store.queue import Queue
from guardband.run.job import Job
from guardband.station.line.history import Attempt


def folder_of(job: Job, attempt: Attempt) -> Path:
    """It keeps the name with which the run began."""
    serial = "" if attempt.from_chip else attempt.serial
    return default_folder(job.suite.project, attempt.id, job.part, serial)


def file(job: Job, attempt: Attempt, disposition: Disposition) -> None:
    """It may be done twice. Raises OSError."""
    text, folder = as_json(disposition), folder_of(job, attempt)
    queue = Queue(job.suite.project, job.store)
    queue.put(f"{disposition.run}.{disposition.kind}", text)
    sync_folders(queue.folder)
    # The folder may have been moved or deleted, since the store holds the record whole.
    if found := folder if folder.is_dir() else Places(job.suite.project).of(attempt.id):
        write_whole(found / file_name(disposition), text)
        sync_folders(found)
