"""Take rows out of a result and put others in, with their draws and their curves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ..findings import LISTED_PROBABILITY, Findings, every_shape

F = TypeVar("F", bound=Findings)


def rows_of(result: F, rows: Sequence[int] | np.ndarray) -> F:
    """The result with only these candidates, in this order. Its count of peaks is left as it is."""
    rows, number = np.asarray(rows, int), {"peak": np.arange(len(rows))}
    return replace(
        result,
        candidates=result.candidates.iloc[rows].reset_index(drop=True),
        candidate_shapes=every_shape(result).iloc[rows].reset_index(drop=True),
        curves=result.curves.isel(peak=rows).assign_coords(number),
        draws=result.draws.isel(peak=rows).assign_coords(number),
    )


def with_draws_like(new: F, old: Findings, rng: np.random.Generator) -> F:
    """With as many chains and draws of its peaks as another result has."""
    shape, sample = old.draws["n_peaks"].shape, ("chain", "draw")
    order = rng.permutation(np.prod(shape)) % new.draws["n_peaks"].size
    draws = {
        name: ((*sample, "peak"), np.concatenate(each.values)[order.reshape(shape)], each.attrs)
        for name, each in new.draws.items()
        if each.dims == (*sample, "peak")
    }
    return replace(new, draws=xr.Dataset(draws))


def renamed(result: F, names: Sequence[str], rng: np.random.Generator) -> F:
    """A named peak has a value in every draw, and any other only where it is present."""
    draws, is_named = result.draws.copy(deep=True), np.array([bool(name) for name in names], bool)
    values = [v.values for v in draws.values() if "peak" in v.dims and v.dtype.kind == "f"]
    for peak, was in enumerate(result.candidates.get("name", [""] * len(names))):
        present = draws["present"].values[..., peak]
        if is_named[peak] and not was:
            others = rng.choice(present.sum(), np.sum(~present))
            for each in values:
                each[..., peak][~present] = each[..., peak][present][others]
        elif was and not is_named[peak]:
            for each in values:
                each[..., peak][~present] = np.nan
    table = result.candidates.assign(name=pd.Series(list(names), dtype=object))
    return replace(result, candidates=table, draws=draws)


def listed_curve(result: Findings) -> np.ndarray:
    is_listed = result.candidates["probability"].to_numpy() > LISTED_PROBABILITY
    return is_listed @ result.curves["components"].transpose("peak", "x").to_numpy()


def spliced(old: F, kept: np.ndarray, new: Sequence[Findings], changes: dict[str, np.ndarray]) -> F:
    """The `kept` rows of a result and all rows of the `new` ones, in order of location.

    `changes` are the curves other than the peaks' and the fit's, as they are to be.
    """
    parts: list[Findings] = [rows_of(old, kept), *new]
    table = pd.concat(
        [each.candidates for each in parts if len(each.candidates)] or [parts[0].candidates]
    )
    table = table.reset_index(drop=True)[list(old.candidates)]
    table.attrs = old.candidates.attrs
    shapes = pd.concat(map(every_shape, parts), ignore_index=True)

    def joined(name: str, like: xr.DataArray, datasets: list[xr.Dataset]) -> xr.Variable:
        arrays = (each[name].transpose(*like.dims).to_numpy() for each in datasets)
        return xr.Variable(
            like.dims, np.concatenate([*arrays], like.dims.index("peak")), like.attrs
        )

    draws, curves = old.draws.drop_dims("peak"), old.curves.drop_dims("peak")
    for name, like in old.draws.items():
        if "peak" in like.dims:
            draws[name] = joined(str(name), like, [each.draws for each in parts])
    curves["components"] = joined("components", old.curves["components"], [p.curves for p in parts])
    gained = draws["present"].values.sum(axis=-1) - old.draws["present"].values.sum(axis=-1)
    draws["n_peaks"] = draws["n_peaks"] + gained
    result = replace(old, candidates=table, candidate_shapes=shapes, curves=curves, draws=draws)
    result = rows_of(result, np.argsort(table["location"].to_numpy(), kind="stable"))

    lines, curves = listed_curve(result) - listed_curve(old), result.curves
    fitted = (
        old.curves["fitted"].to_numpy()
        + lines
        + changes["baseline"]
        - old.curves["baseline"].values
    )
    for name, values in (changes | {"fitted": fitted}).items():
        curves[name] = "x", values, curves[name].attrs if name in curves else {}
    basis = result.draws["curve_basis"].copy(deep=True)
    basis.values[0] += lines + changes["discrepancy"] - np.asarray(old.curves.get("discrepancy", 0))
    return replace(result, curves=curves, draws=result.draws.assign(curve_basis=basis))
