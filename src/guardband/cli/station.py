"""`guardband station`."""

import io
import os
import sys
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import click

from guardband import signals
from guardband.cli.options import run_options
from guardband.cli.status import PASS
from guardband.errors import BenchError
from guardband.run.options import Options


@click.command("station")
@click.argument("part")
@click.option("--bench", multiple=True, metavar="FILE", help="A bench file. One for each site.")
@click.option("--plan", default="production", metavar="NAME", help="By default production.")
@run_options("virtual", "board", "lot", "tag", "soak", "rule", "limits", "store", "noise", "set")
@click.option("--defect-rate", default=0.0, metavar="0..1", help="Virtual: the share of bad units.")
@click.option("--operator", metavar="NAME", help="For the records; by default the user's login.")
@click.option("--sites", type=click.IntRange(1, 64), metavar="N", help="Units in test at once.")
@click.option("--station-file", metavar="FILE", help="The line's rules; by default station.toml.")
@click.option("--host", default="127.0.0.1", metavar="ADDRESS", help="Where to listen.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=8750, metavar="P", help="By default 8750."
)
@click.option("--terminal", is_flag=True, help="Serials from standard input, and no page.")
def command(
    part: str,
    bench: tuple[str, ...],
    defect_rate: float,
    operator: str | None,
    sites: int | None,
    station_file: str | None,
    host: str,
    port: int,
    terminal: bool,
    **given: Any,
) -> int:
    """Test unit after unit: scan a serial, see PASS or FAIL.

    Example: guardband station mp3313 --virtual --lot L1 --defect-rate 0.1
    """
    from guardband.run.job import prepare_job
    from guardband.station import opening
    from guardband.station.shift.summary import lot_summary
    from guardband.station.ui import wording
    from guardband.station.ui.terminal import Printer, read_serials
    from guardband.suite import Suite

    config = opening.configure(
        prepare_job(Suite.around(Path.cwd()), part, Options(**given)),
        benches=bench,
        sites=sites,
        operator=operator,
        station_file=station_file,
        defect_rate=defect_rate,
    )
    printer = click.get_current_context().with_resource(closing(Printer(sys.stdout)))
    with signals.interrupting(), ExitStack() as stack:
        if not terminal:
            from guardband.station.ui import web
            from guardband.web import access, serving

            token = os.environ.get(access.VARIABLE, "")
            allowed = access.access_for(host, token, config.rules.hosts)
            listener = stack.enter_context(closing(serving.listening(host, port)))
        line = stack.enter_context(opening.running(config, printer.tell, printer.result))
        with suppress(KeyboardInterrupt):
            printer.tell(wording.heading(line))
            if terminal:
                read_serials(line, sys.stdin.buffer if sys.stdin else io.BytesIO(), printer)
            else:
                server = stack.enter_context(web.serving(line, allowed, listener, given["store"]))
                where = f"[{host}]" if ":" in host else host
                printer.tell(f"The page is at http://{where}:{listener.getsockname()[1]}/")
                while server.is_alive():
                    server.join(0.5)
                raise BenchError("the station's web server has ended")
        signals.ignore()
        line.watch.changes(at_most_old=0.0)
        line.figures()
    printer.tell(wording.summary(line, lot_summary(line.logbook.history, line.lot)))
    printer.tell(wording.backlog(line))
    return PASS
