"""`guardband doctor`."""

import sys
from pathlib import Path

import click

from guardband.cli.options import run_options
from guardband.cli.status import NO_VERDICT, PASS
from guardband.errors import BadInput


@click.command("doctor")
@click.argument("part", required=False)
@run_options("bench", "board", "virtual", "wait")
@click.option("--wiring", is_flag=True, help="Print the connection list, and open nothing.")
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="Where --wiring writes bom.csv and netlist.csv; by default under reports/wiring/.",
)
@click.option("--search", is_flag=True, help="Also look for instruments. This broadcasts.")
def command(
    part: str | None,
    bench: str | None,
    board: str | None,
    virtual: bool,
    wait: str | None,
    wiring: bool,
    out: Path | None,
    search: bool,
) -> int:
    """Check a bench with every output off, and say what to fix.

    With no PART it checks the instruments of --bench alone.

    Example: guardband doctor mp3313 --bench minimal --board plain --virtual
    """
    from guardband import signals
    from guardband.bench.configuration.choice import BenchChoice
    from guardband.bench.configuration.config import NO_PART, choose_config
    from guardband.bench.doctor.diagnosis import diagnose
    from guardband.bench.doctor.discovery import discover
    from guardband.bench.doctor.materials import Connection, Material, bill_of_materials, netlist
    from guardband.bench.operator import KeyboardOperator
    from guardband.bench.session import BenchSession
    from guardband.limits.table import limits_file, read_limits
    from guardband.proof.rehearsal import rehearse_bench
    from guardband.reports.output import write_files
    from guardband.reports.terminal.doctor import DoctorReport
    from guardband.results.csv_files import csv_text
    from guardband.run.bench_options import seconds_of
    from guardband.suite import Suite

    suite, seconds = Suite.around(Path.cwd()), seconds_of("--wait", wait or "0")
    if part is not None:
        read_limits(limits_file(suite.plans(part)))
    elif bench is None or virtual or wiring or board:
        raise BadInput("name a part; without one, give just --bench FILE to check its instruments")
    part = part or NO_PART
    suite.make_importable(part)
    if out and not wiring:
        raise BadInput("--out is for the files of --wiring; give that too")
    if wiring and search:
        raise BadInput("--wiring touches no instrument, and --search does; give one of them")
    if wiring and suite.wiring_file(part, board) is None:
        raise BadInput(f"{part} has no connection list; write fixtures/{part}/wiring.toml")
    # A connection list needs no addresses, so an example's will do.
    virtual = virtual or (wiring and bench is not None)
    config = choose_config(
        suite, part, BenchChoice(file=bench, board=board, virtual=virtual, wait=seconds)
    )
    if wiring:
        DoctorReport(sys.stdout, config).wiring()
        name = part if board is None else f"{part}-{config.board}"
        out = out or suite.project / "reports" / "wiring" / name
        bom = csv_text(Material._fields, bill_of_materials(config))
        nets = csv_text(Connection._fields, netlist(config))
        write_files(out, {"bom.csv": bom, "netlist.csv": nets})
        shown = out.relative_to(Path.cwd()) if out.is_relative_to(Path.cwd()) else out
        click.echo(f"Wrote bom.csv and netlist.csv in {shown}")
        return PASS
    operator = KeyboardOperator()
    session = BenchSession(config, operator)
    report = DoctorReport(sys.stdout, config)
    with signals.interrupting():
        if search:
            report.found(*discover(session))
        diagnosis = diagnose(session, operator)
    report.diagnosis(diagnosis)
    if part != NO_PART:
        report.uncertainties(rehearse_bench(config))
    report.verdict(diagnosis)
    return PASS if diagnosis.fit else NO_VERDICT
