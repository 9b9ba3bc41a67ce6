"""Reading other testers' files, each by the reader of its format."""

from collections.abc import Sequence
from dataclasses import replace

from guardband.analysis.dataset import Dataset
from guardband.analysis.imported.files import Files, short_names, unique
from guardband.analysis.imported.joining import Joiner
from guardband.analysis.imported.runs import with_sources
from guardband.limits.limit import Limit, by_id
from guardband.results.selection import Selection


def with_imported(
    dataset: Dataset,
    files: Files,
    selection: Selection,
    limits: Sequence[Limit] = (),
    numbered: Sequence[Sequence[Limit]] = (),
    *,
    gauge_study: bool = False,
    by: str | None = None,
) -> Dataset:
    """`limits` judge a table with no bounds. Tests are joined to `numbered`, or to the runs' rows.

    `by` is what the runs will be grouped by, which a table may have as a column.
    """
    if not files.foreign:
        dataset = replace(dataset, warnings=(*dataset.warnings, *files.warnings))
        return with_sources(dataset, [], selection)
    # The readers take a third of a second to import.
    from guardband.analysis.imported.openhtf.reading import read_openhtf
    from guardband.analysis.imported.stdf.reading import read_stdf
    from guardband.analysis.imported.stdf.units import UnitNames
    from guardband.analysis.imported.tables.reading import read_readings
    from guardband.analysis.imported.tables.vocabulary import Purpose

    newest_first = dict.fromkeys(dataset.runs["limits_hash"][::-1])
    joiner = Joiner([*numbered, *(dataset.limits[name] for name in newest_first)])
    purpose = Purpose(gauge_study, by, by_id(limits), joiner)
    stdf = unique(files.stdf)
    names = short_names([*files.tables, *stdf, *files.openhtf])
    sources = [read_readings(path, names[path], purpose) for path in files.tables]
    logged, unread = read_stdf(
        {path: names[path] for path in stdf}, joiner, UnitNames(gauge_study, by)
    )
    sources += logged
    sources += read_openhtf({names[x]: unique(paths) for x, paths in files.openhtf.items()}, joiner)
    dataset = replace(dataset, warnings=(*dataset.warnings, *files.warnings, *unread))
    return with_sources(dataset, sources, selection)
