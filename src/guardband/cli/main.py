"""The `guardband` command. Exit status: 0 pass, 1 fail, 2 bad input, 3 no verdict."""

import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from guardband.cli import run
from guardband.cli.status import BAD_INPUT, NO_VERDICT
from guardband.errors import BadInput, BenchError, nearest
from guardband.version import __version__

app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)
app.command("run")(run.command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"guardband {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print it.")
    ] = False,
) -> None:
    """Check a chip against its datasheet on a lab bench.

    Example: guardband run mp3313
    """


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        return int(app(arguments, prog_name="guardband", standalone_mode=False) or 0)
    except BadInput as error:
        return _stop(str(error), BAD_INPUT)
    except BenchError as error:
        return _stop(f"NO VERDICT: {error}", NO_VERDICT)
    except (KeyboardInterrupt, typer.Abort):
        return _stop("NO VERDICT: interrupted", NO_VERDICT)
    except Exception as error:
        if hasattr(error, "format_message"):
            return _stop(_usage(error), BAD_INPUT)
        # Python's own status for a crash is 1, which here would mean a bad chip.
        sys.excepthook(type(error), error, error.__traceback__)
        return _stop("NO VERDICT: guardband crashed; please report the lines above", NO_VERDICT)


def _usage(error: Exception) -> str:
    option, context = getattr(error, "option_name", None), getattr(error, "ctx", None)
    if hasattr(error, "possibilities") and option and context:
        known = [name for each in context.command.params for name in each.opts if "--" in name]
        return f"unknown option {option!r}; {nearest(option, known)}"
    return str(error.format_message())  # type: ignore[attr-defined]


def _stop(message: str, status: int) -> int:
    print("guardband:", " ".join(message.splitlines()), file=sys.stderr)
    return status
