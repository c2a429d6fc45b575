"""`jaxlinenarrow edit`: correct a fit in a browser."""

from __future__ import annotations

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..numerics.compilation_cache import use_compilation_cache
from . import flags
from . import reading_flags as reading
from .terminal import note, say

if TYPE_CHECKING:
    from ..editor.session import Session


def edit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A spectrum, or a result.nc.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where Save writes.")
    ],
    overwrite: flags.Overwrite = False,
    region: flags.Region = None,
    model: flags.Model = None,
    instrument: flags.Instrument = None,
    preset: flags.Preset = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 is any free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Whether to open the page.")] = True,
    no_cache: flags.NoCache = False,
    x_column: reading.XColumn = None,
    y_column: reading.YColumn = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    layout: reading.Layout = None,
    laser_nm: reading.LaserNm = None,
) -> None:
    """Correct a fit in a browser: add, remove, name and tie peaks."""
    import asyncio
    import webbrowser

    from ..editor.server import serve

    if not no_cache:
        use_compilation_cache()
    given = {"region": region, "model": model, "instrument": instrument, "preset": preset}
    options = {k: v if k == "region" else str(v) for k, v in given.items() if v is not None}
    how = reading.reader_options(x_column, y_column, delimiter, decimal, encoding, layout, laser_nm)
    session = _opened(
        file, {k: v for k, v in how.items() if v is not None}, options, output, overwrite
    )

    def announce(address: str) -> None:
        say(address)
        note("The editor is at that address, for this machine only. Ctrl-C stops it.")
        if browser:  # one that runs in the terminal would otherwise keep the server waiting
            asyncio.get_running_loop().run_in_executor(None, webbrowser.open, address)

    for name in ("SIGHUP", "SIGTERM"):  # a closed terminal ends it as Ctrl-C does
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        asyncio.run(serve(session, port, announce))
    session.close()
    if session.has_unsaved_edits:
        with suppress(OSError):  # the terminal may have gone
            note("The last edits were not saved. This repeats them:")
            for line in session.script.whole.splitlines():
                note(line)
        path = session.rescue()
        with suppress(OSError):
            note(f"Or edit {path} to go on.")


def _opened(
    file: Path, how: dict[str, Any], options: dict[str, Any], output: Path, overwrite: bool
) -> Session:
    """The first fit. A folder that Save could not write to is refused before any work."""
    from .. import fit, load, read
    from ..batch.one_folder import folder_for
    from ..editor.script import fit_script, load_script
    from ..editor.session import Destination, Session
    from ..options import Options
    from ..output.netcdf import is_netcdf
    from ..refitting import options_of

    result = load(file) if is_netcdf(file) else None
    if result and result.method != "fit":
        raise InputError(f"{file} is a result of narrow, which has no model. Edit its spectrum.")
    spectrum = result.spectrum if result else read(file, **how)
    is_its_own = bool(result) and os.path.realpath(file.parent) == os.path.realpath(output)
    destination = Destination(output, overwrite, Options.among(options).model, is_its_own)
    with folder_for(spectrum, *destination):
        pass
    for path in sorted(output.expanduser().glob("unsaved-*.nc")):
        if not path.samefile(file):
            note(f"{path} holds edits that were not saved. Edit it to go on with them.")
    if not result:
        note("Fitting.")
        return Session(fit(spectrum, **options), fit_script(str(file), how, options), destination)
    options_of(result, options.get("instrument"), "instrument" in options)
    script = load_script(str(file))
    if options:
        result = result.refit(**options)
        script = script.then_refit(options)
    return Session(result, script, destination)
