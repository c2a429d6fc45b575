"""The command line. Commands import what they need when they run, so that help is quick."""

import atexit
import gc
import sys
from typing import Annotated

import typer

from .. import __version__
from ..errors import InputError
from .analyse import fit, narrow
from .demo import demo
from .edit import edit
from .flags import Command
from .info import info
from .instrument import instrument
from .terminal import BAD_INPUT, STOPPED, note, say

# Loading JAX makes a million lasting objects. Searching them for garbage, often and again at
# exit, would take a fifth of a run.
OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # loading Rich would double the time that help takes
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (demo, fit, narrow, edit, instrument, info):
    app.command(cls=Command)(command)


def _say_version(asked: bool) -> None:
    if asked:
        say(f"jaxlinenarrow {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_say_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How many peaks a spectrum holds, where they are, and how sure that is."""


def main() -> None:
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        app(prog_name="jaxlinenarrow")
    except InputError as error:
        note(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except OSError as error:  # a full disk, or a cluster that has gone
        note(f"Error: {error}")
        sys.exit(STOPPED)
