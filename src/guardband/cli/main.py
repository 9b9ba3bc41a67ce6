"""The `guardband` command. Exit status: 0 pass, 1 fail, 2 bad input, 3 no verdict."""

import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

import click

from guardband.cli.status import BAD_INPUT, NO_VERDICT
from guardband.errors import BadInput, BenchError, nearest
from guardband.results.store.address import without_passwords
from guardband.version import __version__

# Each is a module of this package with a `command`, imported only when it is asked for.
COMMANDS = (
    "init",
    "run",
    "station",
    "doctor",
    "serve",
    "replay",
    "limits",
    "prove",
    "report",
    "compare",
    "grr",
    "recover",
    "release",
    "sync",
    "export",
    "trace",
    "view",
)


class _Commands(click.Group):
    """The group of commands, each imported only when it is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:  # The shell is completing a line, and wants no complaint.
                return None
            raise BadInput(f"unknown command {cmd_name!r}; {nearest(cmd_name, COMMANDS)}")
        command: click.Command = import_module(f"guardband.cli.{cmd_name}").command
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="guardband %(version)s")
def guardband() -> None:
    """Check a chip against its datasheet on a lab bench.

    Example: guardband run mp3313
    """


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    # Our matrices are small. On a busy computer, waiting for a thread costs 100 times the work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes 60,000 objects and no garbage, and searching them is a tenth of a short run.
    gc.set_threshold(100_000)
    try:
        return int(guardband.main(arguments, "guardband", standalone_mode=False) or 0)
    except click.NoSuchOption as error:
        parameters = error.ctx.command.params if error.ctx else []
        known = [name for each in parameters for name in each.opts if name.startswith("--")]
        name = error.option_name
        return _stop(f"unknown option {name!r}; {nearest(name, known)}", BAD_INPUT)
    except click.ClickException as error:
        return _stop(error.format_message(), BAD_INPUT)
    except BadInput as error:
        return _stop(str(error), BAD_INPUT)
    except BenchError as error:
        return _stop(f"NO VERDICT: {error}", NO_VERDICT)
    except (KeyboardInterrupt, click.Abort):
        return _stop("NO VERDICT: interrupted", NO_VERDICT)
    except Exception as error:
        # Python's own status for a crash is 1, which here would mean a bad chip.
        sys.excepthook(type(error), error, error.__traceback__)
        return _stop("NO VERDICT: guardband crashed; please report the lines above", NO_VERDICT)
    finally:
        # Spares the interpreter a last search for garbage, a tenth of a short run.
        gc.freeze()
        _drop_dead_streams()


def _stop(message: str, status: int) -> int:
    with suppress(OSError):
        print("guardband:", " ".join(without_passwords(message).splitlines()), file=sys.stderr)
    return status


def _drop_dead_streams() -> None:
    """Python exits with 120 if its last flush fails, as it does once the terminal has closed."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
