"""The command line. Commands import what they need when they run, so that help is quick."""

import sys

import typer

from ..errors import InputError
from .info import info

BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(info)


@app.callback()
def _about() -> None:
    """How many peaks a spectrum holds, where they are, and how sure that is."""


def main() -> None:
    try:
        app(prog_name="jaxlinenarrow")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
