"""The runs that `report`, `grr` and `export` read. It loads pandas, so they import it late."""

from collections.abc import Sequence
from pathlib import Path

from guardband.analysis.dataset import Dataset, from_folders
from guardband.analysis.imported.files import files_in
from guardband.analysis.imported.loading import with_imported
from guardband.analysis.population import one_population
from guardband.analysis.units.account import with_units
from guardband.analysis.units.exports import exports_merged
from guardband.cli.selecting import dataset_of
from guardband.errors import BadInput
from guardband.limits.limit import Limit
from guardband.limits.table import limits_file, read_limits
from guardband.results.selection import Selection
from guardband.suite import Suite


def loaded(
    store: str | None,
    paths: Sequence[Path],
    selection: Selection,
    gauge_study: bool = False,
    by: str | None = None,
    numbered: Sequence[Limit] = (),
) -> Dataset:
    """A path is a record, a table, an STDF file, an OpenHTF record, or a folder.

    `by` is what the runs will be grouped by. The rows `numbered` join a tester's tests by their
    numbers, before the part's own do.
    """
    if paths and store is not None:
        raise BadInput("--store and --from both say where the runs are; give one")
    files = files_in(paths)
    dataset = from_folders(files.runs, selection) if paths else dataset_of(store, (), selection)
    part = selection.part or max(dataset.runs["part"], default="")
    plans = Suite.around(Path.cwd()).named("testplans", "*/").get(part) if files.foreign else None
    table = read_limits(limits_file(plans)) if plans else ()
    # The part's bounds judge a table only where the user has named the part.
    limits = table if selection.part else ()
    dataset = with_imported(
        dataset, files, selection, limits, (numbered, table), gauge_study=gauge_study, by=by
    )
    return with_units(exports_merged(dataset))


def analysed(
    store: str | None,
    paths: Sequence[Path],
    selection: Selection,
    simulated: bool | None,
    gauge_study: bool = False,
    by: str | None = None,
    numbered: Sequence[Limit] = (),
) -> Dataset:
    """What `loaded` gives, as one population."""
    return one_population(loaded(store, paths, selection, gauge_study, by, numbered), simulated)
