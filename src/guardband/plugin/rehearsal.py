"""The full plan on a bench file's virtual twin, for its uncertainties. No run is kept."""

import os

from guardband.errors import BadInput
from guardband.instruments.setup import Setup
from guardband.plugin.job import prepare_job
from guardband.plugin.launch import launch_unkept
from guardband.plugin.options import Options
from guardband.results.record import Record


def rehearse(setup: Setup) -> Record | str:
    """The record, or why there can be none."""
    if not setup.board:
        return f"{setup.part} has no wiring file and no virtual chip"
    options = Options(bench=str(setup.bench_path), board=setup.board, virtual=True, noise="0")
    try:
        return launch_unkept(prepare_job(setup.suite, setup.part, options)).record
    except BadInput as error:
        why = str(error).removesuffix(", or use a real bench")
        return why.replace(f"{setup.suite.project}{os.sep}", "")
