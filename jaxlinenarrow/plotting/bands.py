"""Images of each band's location, area, width and probability over a map or along a series."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.spatial import KDTree

from ..errors import InputError
from ..wording import printable, with_unit
from .style import PART, heading, label_axes

PANELS = {"location": "Location", "area": "Area", "fwhm": "FWHM", "probability": "Probability"}
COLOURS = {"location": "plasma", "area": "viridis", "fwhm": "cividis", "probability": "Blues"}
BLANK = "#d9d9d9"  # where a band is absent or a spectrum was not fitted; no colour map has it
PANEL_INCHES = 3.2, 2.3
BANDS_PER_PAGE = 6  # as many as a screen shows at a legible size
MOST_PAGES = 8  # a page takes seconds to draw, and by then the bands left are the rarest
OUTLIERS = 0.02  # the colours leave out this share at each end, so one wild pixel flattens no image
TICKS = 4  # more would run together on a panel this small
PNG_DPI = 150


def pages(bands: xr.Dataset) -> list[list[int]]:
    """The numbers of the bands on each page: the commonest first, and then the largest."""
    sizes = abs(bands["area"]).sum([dim for dim in bands["area"].dims if dim != "band"])
    ranked = bands["band"].to_numpy()[np.lexsort((-sizes, -bands["n_spectra"]))].tolist()
    starts = range(0, len(ranked), BANDS_PER_PAGE)[:MOST_PAGES]
    return [sorted(ranked[start : start + BANDS_PER_PAGE]) for start in starts]


def draw_bands(
    bands: xr.Dataset, numbers: int | Sequence[int] | None, new: Callable[..., Figure] = Figure
) -> Figure:
    """A row of panels for each band."""
    if not (count := bands.sizes["band"]):
        raise InputError("There are no bands to draw. The status table says how each fit ended.")
    chosen = np.ravel(pages(bands)[0] if numbers is None else numbers)
    if chosen.dtype.kind not in "iu" or not np.isin(chosen, bands["band"]).all():
        raise InputError(f"bands is {numbers!r}; give band numbers, from 0 to {count - 1}.")
    width, height = PANEL_INCHES
    figure = new(figsize=(width * len(PANELS), height * len(chosen) + 0.3), layout="constrained")
    grid = figure.subplots(len(chosen), len(PANELS), squeeze=False)
    for number, row in zip(chosen, grid, strict=True):
        band = bands.sel(band=number)
        centre = printable(f"{float(band['centre']):.5g} {band['centre'].attrs.get('units', '')}")
        for (name, title), ax in zip(PANELS.items(), row, strict=True):
            _panel(band[name], with_unit(title, band[name].attrs.get("units", "")), ax)
        title = f"Band {number} at {centre.replace('cm-1', 'cm⁻¹')}"
        row[0].set_title(title, loc="left", weight="bold", size="medium", parse_math=False)
    return figure


def save_png(figure: Figure, path: Path) -> None:
    """A user's label in a script that the font lacks is drawn as boxes, which is warning enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path, format="png", dpi=PNG_DPI)


def _panel(values: xr.DataArray, title: str, ax: Axes) -> None:
    axes = _map_axes(values)
    ax.tick_params(labelsize="small")
    ax.ticklabel_format(useOffset=False)
    ax.xaxis.set_major_locator(MaxNLocator(TICKS, integer=axes[0].dtype.kind == "i"))
    ax.yaxis.set_major_locator(MaxNLocator(TICKS))
    names = [heading(axis, str(axis.name)) for axis in axes]
    if len(axes) == 1:
        ax.plot(axes[0], values.to_numpy().ravel(), ".", color=PART)
        ax.update_datalim(np.c_[axes[0], np.zeros(axes[0].size)], updatey=False)
        if values.name == "probability":
            ax.set_ylim(-0.05, 1.05)
        label_axes(ax, names[0], title)
        return
    low, high = _colour_limits(values)
    image = _image(values, *axes, ax, cmap=COLOURS[str(values.name)], clim=(low, high))
    ax.set_facecolor(BLANK)
    if axes[0].attrs.get("units") == axes[1].attrs.get("units"):
        ax.set_aspect("equal", adjustable="datalim" if values.ndim == 1 else "box")
    label_axes(ax, *names)
    scale = ax.figure.colorbar(image, ax=ax, ticks=MaxNLocator(TICKS))
    scale.set_label(title, parse_math=False)
    scale.ax.tick_params(labelsize="small")
    scale.ax.ticklabel_format(useOffset=False)


def _map_axes(values: xr.DataArray) -> list[xr.DataArray]:
    """What to draw against: two coordinates of a map, one of a series, or the spectra's numbers."""
    if values.dims == ("spectrum",):
        places = [c for c in values.coords.values() if c.ndim and c.dtype.kind == "f"]
        varying = [c for c in places if np.isfinite(c).all() and np.ptp(c.to_numpy()) > 0]
        is_distinct = varying and len(np.unique(varying, axis=1).T) == values.size
        return varying if is_distinct and len(varying) <= 2 else [values["spectrum"]]
    if values.ndim > 2:
        return [xr.DataArray(np.arange(values.size), name="spectrum")]
    return [values[dim] for dim in reversed(values.dims)]


def _image(
    values: xr.DataArray, x: xr.DataArray, y: xr.DataArray, ax: Axes, **colours: Any
) -> Collection:
    """Cells of a grid, or a square around each scattered point."""
    if values.ndim == 2:
        return ax.pcolormesh(x, y, values, shading="nearest", **colours)
    points, drawn = np.c_[x, y], np.isfinite(values.to_numpy())
    side = np.median(KDTree(points).query(points, [2])[0])
    side = min(side, np.ptp(points, axis=0).max() / TICKS)
    corners = points[:, None] + side / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    squares = PolyCollection(list(corners[drawn]), array=values[drawn], linewidths=0, **colours)
    ax.add_collection(squares)
    ax.update_datalim(corners.reshape(-1, 2))
    ax.autoscale_view()
    return squares


def _colour_limits(values: xr.DataArray) -> tuple[float, float]:
    if values.name == "probability":
        return 0.0, 1.0
    low, high = np.nanquantile(values, [OUTLIERS, 1 - OUTLIERS], method="nearest")
    margin = 0.0 if high > low else 1e-3 * (abs(low) or 1.0)  # one value needs a scale too
    return low - margin, high + margin
