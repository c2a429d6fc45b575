"""Open the files that instruments write, choosing the reader by content."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from ..errors import InputError
from ..spectrum import Spectrum
from .formats import read_stacks
from .options import ReadOptions
from .stack import Spectra

__all__ = ["read", "read_many"]


def read(
    path: str | os.PathLike[str],
    *,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layout: Literal["columns", "rows"] | None = None,
    laser_nm: float | None = None,
) -> Spectrum:
    """Read the one spectrum in a file, with its values as they were recorded.

    Most files need no options. The spectrum's `metadata` says how the file was understood.

    Args:
        path: Text, a workbook or a maker's own file, compressed or not.
        x_column: The axis, by its heading or its number from 0. In a VAMAS or Avantage file,
            `"binding energy"` or `"kinetic energy"`.
        y_column: The intensities, likewise. In an OPUS, JASCO, VAMAS or WITec file, a record.
        delimiter: One character, `"tab"`, or `"space"` for any run of blanks.
        decimal: `"."` or `","`.
        encoding: Such as `"cp1251"`.
        layout: Whether a table's spectra run down its `"columns"` or along its `"rows"`.
        laser_nm: Convert an axis in nm to the Raman shift from this laser line.

    Raises:
        InputError: The file is damaged, ambiguous or unsupported, or holds several spectra.
    """
    spectra = read_many(
        path,
        x_column=x_column,
        y_column=y_column,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        layout=layout,
        laser_nm=laser_nm,
    )
    if len(spectra) > 1:
        first, second = (spectrum.metadata.get("y_column") for spectrum in spectra[:2])
        one = f"choose one with y_column, such as {first}" if first != second else "export one"
        raise InputError(
            f"{path}: It holds {len(spectra):,} spectra. Use read_many or `jaxlinenarrow fit` for "
            f"all of them, or {one}."
        )
    return spectra[0]


def read_many(
    path: str | os.PathLike[str],
    *,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layout: Literal["columns", "rows"] | None = None,
    laser_nm: float | None = None,
) -> Sequence[Spectrum]:
    """Read every spectrum in a file, such as a map or a series, each with its coordinates.

    The options are those of `read`. Spectra on the same axis share one `x` array.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of one file, not a {type(path).__name__}.")
    options = ReadOptions(x_column, y_column, delimiter, decimal, encoding, layout)
    try:
        stacks = read_stacks(Path(os.path.expanduser(path)), options)  # noqa: PTH111
        if laser_nm is not None:
            stacks = [stack.to_raman_shift(laser_nm) for stack in stacks]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: {reason}. Check the path and its permissions.") from error
    return Spectra(stacks, str(path))
