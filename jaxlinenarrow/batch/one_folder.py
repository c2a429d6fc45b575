"""The output folder of one spectrum."""

from __future__ import annotations

import io
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import pandas as pd

from ..output.model_file import write_model
from ..output.spreadsheet import write_csv
from ..result import Result
from ..spectrum import Spectrum
from ..statement import Statement
from .folder import OUTPUTS_OF_ONE, Folder, Writer, open_folder


@contextmanager
def folder_for(
    spectrum: Spectrum,
    output: str | os.PathLike[str],
    overwrite: bool,
    model: Statement | None,
    is_its_own: bool = False,
) -> Iterator[Folder]:
    """`is_its_own` says that the folder's result is of this spectrum, under whatever path."""
    sources = [spectrum.source or f"values {zlib.crc32(spectrum.y.tobytes())}"]
    with open_folder(output, OUTPUTS_OF_ONE, sources, overwrite, model, ["shapes.csv"]) as folder:
        # These settings match no batch's, so this run never takes the place of one unasked.
        folder.admit({"mode": "one spectrum"}, sources, resumes=is_its_own)
        yield folder


def writers(result: Result, figure: Callable[[], bytes]) -> dict[str, Writer]:
    """The files by name. `figure` gives what `png` makes of the result."""
    from ..output.curves import curves_table
    from ..output.report import html_report

    units = result.candidates.attrs["units"]
    in_units = {"axis_unit": units["location"], "intensity_unit": units["height"]}
    of_model = {
        "absent.csv": result.absent_peaks.assign(**in_units),
        "derived.csv": result.derived.reset_index(),
        "shapes.csv": _shapes(result),
    }
    return {
        "peaks.csv": partial(write_csv, result.peaks.assign(**in_units)),
        "curves.csv": partial(write_csv, curves_table(result)),
        **{name: partial(write_csv, table) for name, table in of_model.items() if len(table)},
        "model.toml": partial(write_model, result.to_model()),
        "result.nc": result.save,
        "report.html": lambda path: path.write_text(html_report(result), encoding="utf-8"),
        "peaks.png": lambda path: path.write_bytes(figure()),
    }


def _shapes(result: Result) -> pd.DataFrame:
    """With what tells each row's peak. It is empty if the result stored no shapes."""
    peaks = result.peaks.filter(["name", "location", "height", "fwhm"]).join(result.shapes)
    return peaks[:0] if result.candidate_shapes is None else peaks


def png(result: Result) -> bytes:
    from ..output.figures import write_figure

    file: Any = io.BytesIO()
    write_figure(result, file)
    return file.getvalue()
