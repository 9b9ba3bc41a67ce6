"""`guardband serve`."""

import sys
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from guardband import signals
from guardband.cli.options import run_options
from guardband.errors import BadInput
from guardband.run.options import Options

if TYPE_CHECKING:
    from guardband.files.bench import BenchFile


@click.command("serve")
@click.argument("part")
@run_options("bench", "board", "unit", "noise", "set", "defect")
@click.option("--write", required=True, metavar="FILE", help="The bench file to write, for runs.")
@click.option("--sockets", is_flag=True, help="Put every instrument on a raw socket.")
@click.option("--quirks", is_flag=True, help="Add each model's known quirks on a raw socket.")
def command(part: str, write: str, sockets: bool, quirks: bool, **given: Any) -> int:
    """Serve the virtual bench on this computer, until Ctrl-C.

    Each instrument is on the transport that its address in the bench file names.

    Example: guardband serve mp3313 --write served.toml
    """
    with signals.interrupting():
        try:
            _serve(
                part, Path(write), Options(**given, virtual=True), sockets=sockets, quirks=quirks
            )
        except KeyboardInterrupt:
            signals.ignore()
    return 0


def _serve(part: str, path: Path, options: Options, *, sockets: bool, quirks: bool) -> None:
    from guardband.bench.configuration.config import choose_config
    from guardband.bench.environment.virtual import simulate
    from guardband.limits.table import limits_file, read_limits
    from guardband.reports.terminal.console import Console
    from guardband.run.bench_options import bench_choice
    from guardband.suite import Suite
    from guardband.virtual.serving.server import Server

    suite = Suite.around(Path.cwd())
    choice = bench_choice(options, read_limits(limits_file(suite.plans(part))))
    # The server never hears a serial, so the seed stands for one.
    choice = choice.remembering(suite.project, part, f"served-{choice.simulation.unit}")
    suite.make_importable(part)
    config, seeds = choose_config(suite, part, choice, serving=True), choice.simulation
    output, notes = Console(sys.stdout), Console(sys.stderr)
    server = Server(
        config.bench,
        config.models,
        part,
        config.board,
        lambda text: notes.say(f"guardband: {text}"),
        sockets=sockets,
    )
    with closing(server):
        bench = simulate(
            replace(config, bench=server.file), seeds, server.pace.clock_for, choice.serial
        )
        server.start(bench, quirks=quirks)
        _write(path, server.file)
        what = f"{part}, board {config.board}, unit {seeds.unit}, noise {seeds.noise}"
        notes.say(f"SIMULATED: {what}. Reach it with --bench {path}", *config.stand_ins())
        lines = [
            f"{name} {config.models[name].header.name} {entry.address}"
            for name, entry in server.file.entries.items()
        ]
        output.say(*lines, "ready")
        server.keep_time()


def _write(path: Path, file: "BenchFile") -> None:
    import tomli_w

    from guardband.results.folder import write_whole

    tables = file.model_dump(mode="json", exclude_defaults=True)
    heading = "# SIMULATED. Written by `guardband serve`, and valid while that keeps running.\n"
    try:
        if path.exists() and not _may_be_replaced(path):
            raise BadInput(f"{path} exists and is not a served bench file; --write another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path.resolve(), heading + tomli_w.dumps({"format": file.format} | tables))
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}; --write another name") from error


def _may_be_replaced(path: Path) -> bool:
    from guardband.files.bench import BenchFile
    from guardband.files.toml import read_toml

    with suppress(BadInput):
        return path.is_file() and (
            not path.stat().st_size or read_toml(path, BenchFile).served is not None
        )
    return False
