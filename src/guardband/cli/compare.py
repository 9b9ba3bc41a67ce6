"""`guardband compare`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from guardband.cli.selecting import (
    dataset_of,
    from_option,
    out_option,
    selection_options,
    store_option,
)
from guardband.cli.status import OF_VERDICT
from guardband.errors import BadInput, BenchError
from guardband.results.folder import read_record, write_whole
from guardband.results.places import Places
from guardband.results.record import Record
from guardband.results.selection import selection_of
from guardband.suite import Suite

if TYPE_CHECKING:
    from guardband.analysis.dataset import Dataset
    from guardband.analysis.drift.comparison import Comparison


@click.command("compare")
@click.argument("part")
@store_option
@from_option()
@click.option("--run", metavar="RUN", help="The run to judge; by default the newest.")
@click.option("--baseline", metavar="RUN", help="Compare with this one run.")
@click.option("--since", "shift", metavar="RUN", help="History starts with this run.")
@out_option("reports/compare")
@click.option(
    "--junitxml",
    metavar="FILE",
    type=click.Path(path_type=Path),
    help="Add the findings to this JUnit file, or write a new one.",
)
@click.option(
    "--publish", is_flag=True, help="Put all that the page links to into --out, for CI to publish."
)
@selection_options("serial", "plan", "bench", "station")
def command(
    part: str,
    store: str | None,
    paths: tuple[Path, ...],
    run: str | None,
    baseline: str | None,
    shift: str | None,
    out: Path | None,
    junitxml: Path | None,
    publish: bool,
    **filters: Any,
) -> int:
    """Set a run against the earlier ones of its serial, plan and bench.

    RUN is a run's folder or its id. Exits 1 on a regression: a new failure, a limit or corner
    that vanished, or a value that moved by more than its noise. Exits 3 with too little history.

    Example: guardband compare mp3313 --serial GOLDEN-1
    """
    from guardband.analysis.drift.comparison import compare
    from guardband.reports.html import render
    from guardband.reports.output import withdrawn_if_refused, write_files
    from guardband.reports.run.links import RunLinks
    from guardband.reports.studies.comparison import (
        comparison_lines,
        comparison_markdown,
        comparison_page,
    )
    from guardband.reports.terminal.console import Console

    if baseline and shift:
        raise BadInput("--baseline and --since both say what to compare with; give one")
    suite, selection = Suite.around(Path.cwd()), selection_of(part, **filters)
    if run and Path(run).exists() and not (baseline or shift):
        # The other units' runs need not be read.
        selection = replace(selection, serial=read_record(Path(run)).serial)
    out = out or suite.project / "reports" / "compare"
    with withdrawn_if_refused(out, "compare.html", "compare.md"):
        dataset = dataset_of(store, paths, selection)
        if not run and dataset.warnings:
            raise BenchError(
                f"the newest run may be missing, so name one with --run. {dataset.warnings[0]}"
            )
        if not run and dataset.runs.empty:
            suite.plans(part)
            raise BenchError(f"there is no run of {part} to compare")
    record = _named("--run", run or dataset.runs["id"].iloc[-1], part, dataset)
    others = {"--baseline": baseline, "--since": shift}
    base, start = (_other(x, name, record, dataset) if name else None for x, name in others.items())
    comparison = compare(dataset, record, base, start)
    compared = {each.id: each for each in (record, comparison.previous) if each}
    places = Places(suite.project, [*paths, *(Path(x) for x in (run, baseline) if x)])

    def record_of(id: str) -> Record:
        return compared.get(id) or dataset.record(id)

    links = RunLinks(places, out, record_of, suite.templates(), compared if publish else ())
    page = render("comparison.html", comparison_page(comparison, links), suite.templates())
    write_files(out, {"compare.md": comparison_markdown(comparison), "compare.html": page})
    links.write()
    if junitxml:
        _add_to_junit(junitxml, comparison)
    console = Console(sys.stdout)
    *lines, verdict = comparison_lines(comparison, console)
    lines += map(console.plain, dataset.warnings)
    if folder := places.of(record.id, record.folder):
        lines.append(console.encodable(f"Run: {folder}"))
    console.lines([*lines, console.encodable(f"Report: {out / 'compare.html'}"), verdict])
    return OF_VERDICT[comparison.verdict]


def _add_to_junit(path: Path, comparison: "Comparison") -> None:
    from guardband.reports.studies.junit import with_comparison

    content = with_comparison(path, comparison)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, content)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from error


def _named(option: str, name: str, part: str, dataset: "Dataset") -> Record:
    if (dataset.runs["id"] == name).any():
        return dataset.record(name)
    if not Path(name).exists():
        raise BadInput(f"{option} {name} is neither a folder nor the id of a run of {part}")
    record = read_record(Path(name))
    if record.part != part:
        raise BadInput(f"{option} {name} is a run of {record.part}, not of {part}")
    return record


def _other(option: str, name: str, record: Record, dataset: "Dataset") -> Record:
    other = _named(option, name, record.part, dataset)
    if other.simulated != record.simulated:
        raise BadInput(f"{option} {name}: a simulated run is never compared with a real one")
    if option == "--baseline" and other.id == record.id:
        raise BadInput(f"--baseline {name} is the run to be judged; name another, or give --run")
    if option == "--baseline" and (other.verdict == "none" or other.aborted):
        raise BadInput(f"--baseline {name} is incomplete; name a run with a verdict")
    return other
