"""Put what the stages return together as a `Result`, labelled in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from .findings import (
    ENDS,
    INTERVAL,
    LISTED_PROBABILITY,
    QUANTITIES,
    Diagnostics,
    peak_units,
)
from .measure import Refined, diagnose
from .prepare import Prepared
from .result import Result
from .spectrum import Spectrum
from .statement import Statement
from .statement.columns import column_values, with_interval

if TYPE_CHECKING:
    from .narrowing import Narrowed


def from_narrowed(
    spectrum: Spectrum,
    data: Prepared,
    narrowed: Narrowed,
    notes: tuple[str, ...],
    settings: Mapping[str, Any],
) -> Result:
    """The result of the paper's method."""
    grid, sign = narrowed.detail["grid"].to_numpy(), data.sign
    basis = [sign * np.interp(data.x, grid, row) for row in narrowed.draws["curve_basis"].values]
    draws = narrowed.draws.drop_dims("grid").assign(curve_basis=(("curve_term", "x"), basis))
    seen = data.sees(narrowed.candidates["location"].to_numpy())
    draws, candidates = draws.isel(peak=seen), narrowed.candidates[seen].reset_index(drop=True)
    draws = draws.assign(height=sign * draws["height"], area=sign * draws["area"])
    draws["n_peaks"] = draws["present"].sum("peak")
    signal = np.interp(data.x, grid, narrowed.detail["fitted"])
    curves = {
        "fitted": sign * (data.baseline + signal),
        "baseline": sign * data.baseline,
        "noise_sd": data.noise_sd,
        "used": data.used,
    }
    measures = narrowed.measures | {"noise_sd": float(np.median(data.noise_sd))}
    result = Result(
        method="narrow",
        spectrum=spectrum,
        candidates=candidates if sign > 0 else _turned_over(candidates),
        curves=xr.Dataset({name: ("x", values) for name, values in curves.items()}),
        draws=draws,
        prior=narrowed.prior,
        narrowing=narrowed.detail,
        diagnostics=Diagnostics(notes, narrowed.warnings, narrowed.converged, measures),
        settings=settings,
    )
    return _finished(result, data)


def from_refined(
    spectrum: Spectrum,
    data: Prepared,
    narrowing: xr.Dataset | None,
    refined: Refined,
    settings: Mapping[str, Any],
) -> Result:
    """The result of the refinement. The narrowing only proposed, so its warnings are dropped."""
    result = Result(
        method="fit",
        spectrum=spectrum,
        candidates=refined.candidates,
        curves=refined.curves,
        draws=refined.draws,
        prior=refined.prior,
        narrowing=narrowing,
        diagnostics=diagnose(data, refined),
        settings=settings,
        candidate_shapes=refined.shapes,
        posteriors=refined.posteriors,
        lists=refined.lists,
    )
    return _finished(result, data)


def with_columns(result: Result, model: Statement | None) -> Result:
    """With a model's own columns in the table.

    Where a draw lacks a listed peak, the table's values stand in, so that a sum
    keeps its terms. The peak's own interval leaves that draw out.
    """
    table = result.candidates
    if not (model and model.columns):
        return result
    size, names = (result.draws["n_peaks"].size, len(table)), list(table["name"])
    is_listed = table["probability"].to_numpy() > LISTED_PROBABILITY
    has_value = (
        result.draws["present"].to_numpy().reshape(size) | (table["name"] != "").to_numpy()[None]
    )
    values = {name: table[name].to_numpy(float) for name in QUANTITIES}
    draws = {
        name: np.where(has_value, result.draws[name].to_numpy().reshape(size), own[None])
        for name, own in values.items()
    }
    for name, expression in model.columns.items():
        value, drawn = (column_values(expression, names, own, is_listed) for own in (values, draws))
        rows = with_interval(value, np.where(has_value, drawn, np.nan), INTERVAL)
        table = table.assign(**{name + end: row for end, row in zip(ENDS, rows, strict=True)})
    return replace(result, candidates=table)


def _finished(result: Result, data: Prepared) -> Result:
    """Add the data, the preparation's notes, coordinates and units."""
    unit, label = data.units, data.labels
    x = xr.Variable("x", data.x, {"units": unit.x, "long_name": label.x})
    observed = xr.Variable("x", data.sign * data.y, {"units": unit.y, "long_name": label.y})
    units = peak_units(*unit) | {"gamma": unit.x, "sigma": unit.x}

    def labelled(dataset: xr.Dataset) -> xr.Dataset:
        coordinates = {name: np.arange(size) for name, size in dataset.sizes.items()}
        dataset = dataset.assign_coords(coordinates | ({"x": x} if "x" in dataset.dims else {}))
        for name in set(units) & set(dataset.data_vars):
            dataset[name].attrs["units"] = units[name]
        return dataset

    candidates = result.candidates.copy()
    candidates.attrs["units"] = {name: units[name] for name in units if name in candidates}
    notes = data.notes + result.diagnostics.preparation
    return replace(
        result,
        candidates=candidates,
        curves=labelled(result.curves.assign(observed=observed)),
        draws=labelled(result.draws),
        prior=labelled(result.prior),
        diagnostics=replace(result.diagnostics, preparation=notes),
    )


def _turned_over(table: pd.DataFrame) -> pd.DataFrame:
    """The table for dips: heights and areas are negative, so their limits change places."""
    ends = {"": "", "_low": "_high", "_high": "_low"}
    return table.assign(
        **{name + end: -table[name + ends[end]] for name in ("height", "area") for end in ends}
    )
