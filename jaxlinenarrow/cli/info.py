"""`jaxlinenarrow info`: how a file was understood."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import reading_flags as reading
from .terminal import say

if TYPE_CHECKING:
    from ..spectrum import Spectrum

# The metadata that readers write about their own choices, in the order shown.
CHOICES = (
    "format",
    "name",
    "sheet",
    "encoding",
    "delimiter",
    "decimal",
    "layout",
    "x_column",
    "y_column",
    "noise_column",
    "columns_not_used",
    "tables_not_used",
    "sheets_not_used",
    "incomplete",
    "points_without_x",
    "laser_nm",
    "converted_from",
)


def info(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A spectrum, series or map.")],
    metadata: Annotated[
        bool, typer.Option("--metadata", help="Also list the settings that the file records.")
    ] = False,
    x_column: reading.XColumn = None,
    y_column: reading.YColumn = None,
    delimiter: reading.Delimiter = None,
    decimal: reading.Decimal = None,
    encoding: reading.Encoding = None,
    layout: reading.Layout = None,
    laser_nm: reading.LaserNm = None,
) -> None:
    """Show how a file is understood: its format, columns, units and range."""
    from ..io import read_many

    options = reading.reader_options(
        x_column, y_column, delimiter, decimal, encoding, layout, laser_nm
    )
    spectra = read_many(file, **options)
    facts = list(_facts(spectra))
    if metadata:
        facts += [item for item in spectra[0].metadata.items() if item[0] not in CHOICES]
    for name, text in facts:
        say(f"{name:<17} {text}".rstrip())


def _facts(spectra: Sequence[Spectrum]) -> Iterator[tuple[str, str]]:
    import numpy as np

    from ..io.makers.photoelectrons import KINETIC, photon_energy

    first = spectra[0]
    yield "file", first.source
    yield from (
        (key.replace("_", " "), first.metadata[key]) for key in CHOICES if key in first.metadata
    )
    yield (
        "spectra",
        f"{len(spectra)}" + "; the columns and ranges are the first's" * (len(spectra) > 1),
    )
    missing = int(np.sum(~np.isfinite(first.y)))
    yield "points", f"{len(first.x)}" + f", {missing} without a value" * bool(missing)
    yield "x", _span(first.x[0], first.x[-1], first.units.x, first.labels.x)
    if missing < len(first.y):
        yield "y", _span(np.nanmin(first.y), np.nanmax(first.y), first.units.y, first.labels.y)
    if first.is_transmittance:
        yield "note", "transmittance is converted to absorbance before fitting"
    if first.units.x == "nm" and "laser_nm" in first.metadata:
        yield "note", f"for Raman shift, add --laser-nm {first.metadata['laser_nm']}"
    if first.labels.x == KINETIC and photon_energy(first.metadata):
        yield "note", "for binding energy, add --x-column BE"
    places = [spectrum.coordinates for spectrum in spectra] if first.coordinates else []
    for name in first.coordinates:
        values = [place[name] for place in places if name in place]
        unit = first.metadata.get(f"{name}_unit", "")
        yield f"coordinate {name}", _span(min(values), max(values), unit)


def _span(start: float, end: float, unit: str, label: str = "") -> str:
    return f"{label}, " * bool(label) + f"{start:g} to {end:g} {unit or '(no unit given)'}"
