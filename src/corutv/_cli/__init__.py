"""The command line.

A command is a function of the `options` that works inside a `Run`, and is named to `_register`.
Commands import NumPy and everything heavier inside their functions, so that `--help` is quick.
"""

import atexit
import gc
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

from corutv import __version__
from corutv._cli.background import background
from corutv._cli.demo import demo
from corutv._cli.deshadow import deshadow
from corutv._cli.factor import factor
from corutv._cli.failures import UsageError, guarded, misused
from corutv._cli.image import image
from corutv._cli.rpca import rpca

_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"corutv {__version__}")
        raise typer.Exit


@app.callback()
def _corutv(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Low-rank approximation and robust PCA of tables, matrices, photos and video."""


def _register(command: Callable[..., None]) -> None:
    # Left to Typer, a long first line would be cut short.
    summary = (command.__doc__ or "").partition("\n")[0]
    app.command(short_help=summary)(guarded(command))


_register(factor)
_register(rpca)
_register(background)
_register(deshadow)
_register(image)
_register(demo)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, on `sys.argv` by default, and return its exit status."""
    if arguments is None:
        # Imports make objects by the hundred thousand, and all of them last. Searching them for
        # garbage, as they are made and again at exit, would take a good part of a short run.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    try:
        return int(app(arguments, prog_name="corutv", standalone_mode=False) or 0)
    except UsageError as error:
        return misused(error, bare=not (sys.argv[1:] if arguments is None else arguments))
    except SystemExit as stop:
        return int(stop.code or 0)
