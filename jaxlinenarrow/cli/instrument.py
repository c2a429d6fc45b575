"""`jaxlinenarrow instrument`: calibrate on standards, and write the file for `--instrument`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..numerics.compilation_cache import use_compilation_cache
from . import flags
from . import reading_flags as reading
from .terminal import note, say

if TYPE_CHECKING:
    from ..instrument_learning import Instrument

STANDARD_HELP = (
    "polystyrene, cyclohexane, paracetamol, sulfur, calcite, silicon, or a CSV file of "
    "positions. One for each FILE in turn, or one for all."
)


def _option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar, show_default=False)


def instrument(
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Spectra of standards.")],
    standard: Annotated[list[str], _option(STANDARD_HELP, "--standard", metavar="NAME")],
    output: Annotated[
        Path | None,
        _option("Write it here, and its figure beside it.", "--output", "-o", metavar="FILE.toml"),
    ] = None,
    overwrite: Annotated[bool, _option("Replace those files.", "--overwrite")] = False,
    drift: Annotated[
        float | None, _option("The sd of the shift between recordings.", metavar="SD")
    ] = None,
    tolerance: Annotated[float | None, _option("How far off the axis may be.", metavar="X")] = None,
    name: Annotated[str, _option("What results call the instrument.", metavar="TEXT")] = "",
    exclude: flags.Exclude = None,
    seed: flags.Seed = None,
    no_cache: flags.NoCache = False,
    x_column: reading.XColumn = None,
    y_column: reading.YColumn = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    layout: reading.Layout = None,
    laser_nm: reading.LaserNm = None,
) -> None:
    """Learn an instrument's axis error and response from standards."""
    if len(standard) not in (1, len(files)):
        raise InputError("Give --standard once, or once for each file, in the same order.")
    if output:
        _check_output(output, overwrite)
    if not no_cache:
        use_compilation_cache()
    from rich.progress import TimeElapsedColumn

    from ..batch.progress import bar
    from ..instrument.repeats import averaged
    from ..instrument_learning import Instrument
    from ..io import read_many

    how = reading.reader_options(x_column, y_column, delimiter, decimal, encoding, layout, laser_nm)
    recordings = []
    for file, own in zip(files, standard * (len(files) // len(standard)), strict=True):
        means = averaged(spectra := read_many(file, **how))
        if len(means) < len(spectra):
            note(f"Averaged the {len(spectra)} spectra in {file.name}.")
        recordings += [(mean, own) for mean in means]
    with bar(TimeElapsedColumn()) as display:
        task = display.add_task("Starting", total=None)
        learnt = Instrument.from_standards(
            recordings,
            drift=drift,
            tolerance=tolerance,
            exclude=[flags.excluded_range(text) for text in exclude or ()],
            name=name,
            seed=seed or 0,
            progress=lambda stage, _: display.update(task, description=stage),
        )
    _give(learnt, output)


def _check_output(output: Path, overwrite: bool) -> None:
    """Before the fit, so that nobody waits to be refused."""
    if output.suffix.lower() != ".toml" or output.is_dir():
        raise InputError(f"-o is {output}; give a file whose name ends in .toml.")
    if not output.parent.is_dir():
        raise InputError(f"There is no folder {output.parent} to write {output.name} in.")
    for path in (output, output.with_suffix(".png")):
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists. Choose another name, or add --overwrite.")


def _give(learnt: Instrument, output: Path | None) -> None:
    from ..output.instrument_text import band_lines, summary

    try:
        for line in (*band_lines(learnt), *summary(learnt)):
            say(line)
    finally:  # a reader such as `head` may have closed stdout
        for warning in learnt.warnings:
            note(f"Warning: {warning}")
        if output:
            from ..output.figures.instrument import draw_instrument
            from ..output.figures.style import save_png

            learnt.save(output)
            save_png(draw_instrument(learnt), figure := output.with_suffix(".png"))
            note(f"Wrote {output} and {figure}")
        else:
            note("Add -o FILE.toml to keep the instrument, and to draw its correction.")
