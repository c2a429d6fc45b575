"""Lay the bands out over the map, as an xarray Dataset."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..findings import ENDS, LISTED_PROBABILITY, peak_units
from ..model.matching import NO_BAND
from .outcome import OK
from .tables import IDENTITY, LIMITS, Tables

# Stage positions closer than this share of the usual step are one row or column of the map.
JITTER = 0.2
# Points are a grid if they fill this share of it, as a round or an unfinished map does.
LEAST_FILL = 0.5
# If more of its rows or columns than this hold one point, they are strays or a slanted line.
MOST_LONE = 0.25
# Where a band is absent, the limits of these still say how much of it there could be.
AMOUNTS = ("height", "area")
_OWN_NAMES = ("centre", "n_spectra", "row", "quantity")


def band_dataset(tables: Tables, notes: str = "") -> xr.Dataset:
    """Each band over the map's axes or, if the spectra lie on no grid, over `spectrum`."""
    status, peaks = tables.status, tables.candidates
    dims, shape, cell, coordinates = _layout(tables)
    band, is_listed = peaks["band"].to_numpy(), peaks["probability"].to_numpy() > LISTED_PROBABILITY
    is_banded, count = band != NO_BAND, band.max(initial=NO_BAND) + 1
    cells = cell[peaks["spectrum"]]

    def image(name: str, rows: np.ndarray, absent: float = np.nan) -> np.ndarray:
        values = np.full((count, np.prod(shape)), np.nan)
        values[:, cell[status["status"] == OK]] = absent
        values[band[rows], cells[rows]] = peaks[name].to_numpy()[rows]
        return values.reshape(count, *shape)

    units = peak_units(_shared(status["axis_unit"]), _shared(status["intensity_unit"]))
    variables: dict[str, Any] = {}
    for name in (name for name in peaks if f"{name}_high" in peaks):
        unit = _attributes(units.get(name.removeprefix("intrinsic_"), ""))
        for end in ENDS:
            rows = is_banded if end and name in AMOUNTS else is_banded & is_listed
            variables[name + end] = (("band", *dims), image(name + end, rows), unit)
    variables["probability"] = (("band", *dims), image("probability", is_banded, 0.0))

    if len(tables.derived):
        quantity, names = pd.factorize(tables.derived["name"])
        coordinates["quantity"] = xr.Variable("quantity", names.to_numpy(object))
        for end, column in zip(ENDS, LIMITS, strict=True):
            values = np.full((len(names), np.prod(shape)), np.nan)
            values[quantity, cell[tables.derived["spectrum"]]] = tables.derived[column]
            variables[f"derived{end}"] = (("quantity", *dims), values.reshape(-1, *shape))

    row = np.full(np.prod(shape), -1)
    row[cell[cell >= 0]] = np.flatnonzero(cell >= 0)
    coordinates["row"] = xr.Variable(dims, row.reshape(shape))
    coordinates |= _about_bands(peaks, is_listed, units)
    return xr.Dataset(variables, coordinates, {"notes": notes} if notes else {})


def _about_bands(
    peaks: pd.DataFrame, is_listed: np.ndarray, units: dict[str, str]
) -> dict[str, xr.Variable]:
    own = peaks[[name for name in ("band", "location", "name") if name in peaks]]
    own = own.assign(listed=is_listed, listed_at=own["location"].where(is_listed))
    by_band = own[own["band"] != NO_BAND].groupby("band")
    centre = by_band["listed_at"].median().fillna(by_band["location"].median())
    about = {
        "band": xr.Variable("band", np.arange(by_band.ngroups)),
        "centre": xr.Variable("band", centre.to_numpy(), _attributes(units["location"])),
        "n_spectra": xr.Variable("band", by_band["listed"].sum().to_numpy(int)),
    }
    if "name" in own:
        about["name"] = xr.Variable("band", by_band["name"].first().to_numpy(object))
    return about


def _layout(
    tables: Tables,
) -> tuple[tuple[str, ...], tuple[int, ...], np.ndarray, dict[str, xr.Variable]]:
    """The dimensions, their sizes, each spectrum's flat position or -1, and the coordinates."""
    status, units = tables.status, tables.coordinates
    names = _netcdf_names(list(units), list(tables.candidates))
    placed = status.dropna(subset=list(units))  # an unreadable file has no place
    is_placed = len(placed) and (status["status"].drop(placed.index) != OK).all()
    axes = {name: _steps(placed[name].to_numpy()) for name in units} if is_placed else {}
    varying = [name for name in reversed(axes) if len(axes[name][0]) > 1]
    shape = tuple(len(axes[name][0]) for name in varying)
    if varying and LEAST_FILL * np.prod(shape, dtype=float) <= len(placed):
        cell = np.full(len(status), -1)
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


def _netcdf_names(names: list[str], columns: list[str]) -> dict[str, str]:
    """Coordinates are named by users' files, and netCDF allows less than they do."""
    taken, safe = {*_OWN_NAMES, *columns, *(f"derived{end}" for end in ENDS)}, {}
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
