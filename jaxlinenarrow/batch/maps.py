"""Lay the bands out over the map, as an xarray Dataset."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import xarray as xr

from ..result import LISTED_PROBABILITY, QUANTITIES
from .grouping import NO_BAND
from .recipe import OK
from .tables import IDENTITY, Tables

# Stage positions closer than this share of the usual step are one row or column of the map.
JITTER = 0.2
# Points are a grid if they fill this share of it, as a round or an unfinished map does.
LEAST_FILL = 0.5
# If more of its rows or columns than this hold one point, they are strays or a slanted line.
MOST_LONE = 0.25


def band_dataset(tables: Tables) -> xr.Dataset:
    """Each band over the map's axes or, if the spectra lie on no grid, over `spectrum`."""
    status = tables.status
    peaks = tables.candidates[tables.candidates["band"] != NO_BAND]
    listed = peaks[peaks["probability"] > LISTED_PROBABILITY]
    by_band = listed.groupby("band")
    dims, shape, cell, coordinates = _layout(tables)

    def spread(rows: pd.DataFrame, name: str, absent: float) -> np.ndarray:
        values = np.full((by_band.ngroups, np.prod(shape)), np.nan)
        values[:, cell[status["status"] == OK]] = absent
        values[rows["band"], cell[rows["spectrum"]]] = rows[name]
        return values.reshape(by_band.ngroups, *shape)

    x_unit, y_unit = _shared(status["axis_unit"]), _shared(status["intensity_unit"])
    area_unit = f"{y_unit} {x_unit}" if x_unit and y_unit else ""
    units = {"location": x_unit, "height": y_unit, "area": area_unit, "fwhm": x_unit}
    variables = {
        name: (("band", *dims), spread(listed, name, np.nan), _attributes(units[name]))
        for name in QUANTITIES
    }
    variables["probability"] = (("band", *dims), spread(peaks, "probability", 0.0), {})
    coordinates |= {
        "band": xr.Variable("band", np.arange(by_band.ngroups)),
        "centre": xr.Variable("band", by_band["location"].median(), _attributes(x_unit)),
        "n_spectra": xr.Variable("band", by_band.size()),
    }
    return xr.Dataset(variables, coordinates)


def _layout(
    tables: Tables,
) -> tuple[tuple[str, ...], tuple[int, ...], np.ndarray, dict[str, xr.Variable]]:
    """The dimensions, their sizes, each spectrum's flat position in them, and the coordinates."""
    status, units = tables.status, tables.coordinates
    names = _netcdf_names(list(units))
    placed = status.dropna(subset=list(units))  # an unreadable file has no place
    is_placed = len(placed) and (status["status"].drop(placed.index) != OK).all()
    axes = {name: _steps(placed[name].to_numpy()) for name in units} if is_placed else {}
    varying = [name for name in reversed(axes) if len(axes[name][0]) > 1]
    shape = tuple(len(axes[name][0]) for name in varying)
    if varying and LEAST_FILL * np.prod(shape, dtype=float) <= len(placed):
        cell = np.zeros(len(status), int)
        cell[placed.index] = np.ravel_multi_index([axes[name][1] for name in varying], shape)
        lone = max(np.mean(np.bincount(axes[name][1]) == 1) for name in varying)
        is_ragged = len(varying) > 1 and lone > MOST_LONE
        if len(np.unique(cell[placed.index])) == len(placed) and not is_ragged:
            coordinates = {
                names[name]: xr.Variable(names[name], ticks, _attributes(units[name])).squeeze()
                for name, (ticks, _) in axes.items()
            }
            return tuple(names[name] for name in varying), shape, cell, coordinates

    cell = np.arange(len(status))
    coordinates = {"spectrum": xr.Variable("spectrum", cell)}
    for name in (*IDENTITY, *units):
        values, attributes = status[name].to_numpy(), _attributes(units.get(name, ""))
        coordinates[names.get(name, name)] = xr.Variable("spectrum", values, attributes)
    return ("spectrum",), cell.shape, cell, coordinates


def _steps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct positions along one axis, and the one at which each value lies."""
    distinct, which = np.unique(values, return_inverse=True)
    gaps = np.diff(distinct)
    # Weighted by length, the median gap is a step however many tiny gaps the jitter makes.
    step = np.quantile(gaps, 0.5, weights=gaps, method="inverted_cdf") if len(gaps) else 0.0
    tick = np.r_[0, np.cumsum(gaps > JITTER * step)][which]
    by_tick = pd.Series(values).groupby(tick)
    if len(distinct) <= LEAST_FILL * len(values) or by_tick.size().min() == 1:
        return distinct, which  # exact repeats, or lone points: neither is jitter
    return by_tick.median().to_numpy(), tick


def _netcdf_names(names: list[str]) -> dict[str, str]:
    """Coordinates are named by users' files, and netCDF allows less than they do."""
    taken, safe = {"centre", "n_spectra"}, {}
    for name in names:
        safe[name] = re.sub(r"^\W|[^\w ()\[\].-]", "_", name).strip()
        while safe[name] in taken:
            safe[name] += "_"
        taken.add(safe[name])
    return safe


def _shared(units: pd.Series) -> str:
    known = set(units) - {""}
    return known.pop() if len(known) == 1 else ""


def _attributes(unit: str) -> dict[str, str]:
    return {"units": "".join(filter(str.isprintable, unit))} if unit else {}
