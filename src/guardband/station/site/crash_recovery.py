"""Giving an attempt its record when its worker has died."""

import time
from contextlib import suppress
from dataclasses import replace

from guardband.errors import BadInput
from guardband.results.folder import RECORD, read_record, sync_folders
from guardband.results.recovery import abandoned, read_journal, unfinished_of
from guardband.run.archive.archive import Archive
from guardband.run.outcome import RunOutcome
from guardband.run.planned import Plan
from guardband.run.run import opening_record
from guardband.station.line.filing import folder_of
from guardband.station.site.messages import GRACE_SECONDS, StartUnit, WorkerConfig

_STEP_SECONDS = 0.05


def recover_attempt(
    config: WorkerConfig, order: StartUnit, why: str, simulated: bool
) -> RunOutcome:
    """A record that was finished is kept. Any other is aborted, and so never a pass."""
    job, heading = config.job, {"software": config.software, "simulated": simulated}
    archive = Archive(job.suite.project, job.store)
    record = opening_record(job, Plan(), {**order.heading(job), **heading, "aborted": True})
    folder = folder_of(job, order.attempt)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # The worker of a killed station may still be writing its own.
        deadline = time.monotonic() + 2 * GRACE_SECONDS
        while not (folder / RECORD).exists() and time.monotonic() < deadline:
            with abandoned(folder) as dead:
                if dead:
                    with suppress(OSError, BadInput):
                        record = read_journal(folder)
                    record = replace(record, reasons=(why, *record.reasons))
                    archive.save(record, folder)
                    break
            time.sleep(_STEP_SECONDS)
        saved = read_record(folder)
    except (OSError, BadInput) as error:
        reasons = (why, f"its record could not be saved: {error}")
        return RunOutcome.of(replace(record, reasons=reasons))
    sync_folders(folder, folder.parent)
    # This drops the dead worker's pointer to the folder, and queues a record that it had finished.
    list(unfinished_of(job.suite.project))
    return RunOutcome.of(saved)
