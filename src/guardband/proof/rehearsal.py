"""Virtual runs that only their caller sees."""

import os
import tempfile
from pathlib import Path

from guardband.bench.configuration.config import BenchConfig
from guardband.errors import BadInput
from guardband.plugin.callers import Unattended
from guardband.plugin.execute import execute
from guardband.results.record import Record
from guardband.results.store.address import own_store
from guardband.run.archive.archive import Archive
from guardband.run.job import Job, prepare_job
from guardband.run.options import Options


def rehearse(job: Job, *plugins: object) -> Record:
    """The run leaves nothing in the project. Ctrl-C in it is the caller's too."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Archive(Path(folder), own_store(Path(folder)))
        archive.keeps_traces = False
        run = execute(job.on_a_fresh_unit(), [Unattended(archive), *plugins])
    if run.interrupted:
        raise KeyboardInterrupt
    return run.record


def rehearse_bench(config: BenchConfig) -> Record | str:
    """The full plan on the bench's twins, for its uncertainties; or why that cannot be run."""
    if not config.board:
        return f"{config.part} has no wiring file and no virtual chip"
    options = Options(
        bench=config.choice.file and str(config.bench_path),
        board=config.board,
        virtual=True,
        noise="0",
    )
    try:
        return rehearse(prepare_job(config.suite, config.part, options))
    except BadInput as error:
        why = str(error).removesuffix(", or use a real bench")
        return why.replace(f"{config.suite.project}{os.sep}", "")
