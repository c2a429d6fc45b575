"""What `fit_many` returns, and the files that it becomes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from ..findings import shapes_from
from ..output.spreadsheet import write_csv
from .folder import Writer

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The peaks of many spectra.

    Attributes:
        peaks: A row for each peak: its spectrum's `source`, `index` and coordinates, the columns
            of `Result.peaks`, its `band`, and the units.
        status: A row for each spectrum: "ok", "empty", "unreadable" or "failed", the reason, the
            warnings, and the seed with which `fit` repeats it.
        bands: Each band's `location`, `height`, `area`, `fwhm` and `probability` over the map,
            with their intervals, and likewise a model's `derived` quantities.
        derived: A row for each spectrum and derived quantity: `name`, `value`, `low` and `high`.
        shapes: For each row of `peaks`, its line shape, as in `Result.shapes`.
    """

    peaks: pd.DataFrame
    status: pd.DataFrame
    bands: xr.Dataset
    derived: pd.DataFrame
    shapes: pd.DataFrame = field(default_factory=lambda: shapes_from([]))
    # For the report in a notebook: the settings, and the packed curves of some rows of `status`.
    _settings: Mapping[str, Any] = field(default_factory=dict)
    _curves: Mapping[int, bytes | None] = field(default_factory=dict)

    def plot(self, bands: int | str | Sequence[int | str] | None = None) -> Figure:
        """Draw images of the strongest bands, or of those given by number or name.

        The names of a model's derived quantities draw those.
        """
        from matplotlib import pyplot

        from ..output.figures.bands import draw

        return draw(self.bands, bands, pyplot.figure)

    def __repr__(self) -> str:
        return f"<{summary(self)}>"

    def _repr_html_(self) -> str | None:
        from ..output.report import html_map_fragment

        if not self._settings:
            return None
        return html_map_fragment(self, self._curves, self._settings, repr(self))


def summary(results: Results) -> str:
    """Such as `398 spectra (397 ok, 1 empty): 2,310 peaks in 12 bands`."""
    counts = results.status["status"].value_counts()
    statuses = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    spectra, peaks, bands = len(results.status), len(results.peaks), results.bands.sizes["band"]
    return (
        f"{spectra:,} spectr{'um' if spectra == 1 else 'a'} ({statuses}): "
        f"{peaks:,} peak{'s' * (peaks != 1)} in {bands:,} band{'s' * (bands != 1)}"
    )


def writers(results: Results, curves: Callable[[int], bytes | None]) -> dict[str, Writer]:
    """The files of an output folder, by name. `curves` gives those of a row of the status table."""
    from ..output.figures.bands import derived_pages, draw, pages
    from ..output.figures.style import save_png
    from ..output.model_file import write_model
    from ..output.report import html_map_report
    from .band_tables import band_model, wide_table

    def write_netcdf(path: Path) -> None:
        path.write_bytes(results.bands.to_netcdf(engine="h5netcdf"))

    def write_report(path: Path) -> None:
        page = html_map_report(results, curves, results._settings)
        path.write_text(page, encoding="utf-8")

    def write_page(chosen: Sequence[int | str], path: Path) -> None:
        save_png(draw(results.bands, chosen), path)

    model = band_model(results.status, results.peaks, results.bands, results._settings)
    files: dict[str, Writer] = {
        "peaks.csv": partial(write_csv, results.peaks),
        "status.csv": partial(write_csv, results.status),
        "bands.csv": partial(write_csv, wide_table(results.status, results.bands)),
        "model.toml": partial(write_model, model),
        "bands.nc": write_netcdf,
        "report.html": write_report,
    }
    if (results.shapes["shape"] != "unknown").any():
        which = results.peaks[["source", "index", "band", "location", "height", "fwhm"]]
        files["shapes.csv"] = partial(write_csv, which.join(results.shapes))
    if len(results.derived):
        files["derived.csv"] = partial(write_csv, results.derived)
    for number, bands in enumerate(pages(results.bands), start=1):
        files[f"bands-{number}.png"] = partial(write_page, bands)
    for number, names in enumerate(derived_pages(results.bands), start=1):
        files[f"derived-{number}.png"] = partial(write_page, names)
    return files
