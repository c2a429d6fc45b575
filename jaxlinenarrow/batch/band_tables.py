"""The bands as a table with a row for each spectrum, and as a model to apply to other spectra."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..findings import ENDS
from ..output.model_file import DRIFT, model_of, unused_name
from .outcome import OK

# Fitted one by one, a band goes into the model if this share of the spectra list it.
LEAST_SHARE = 0.1


def band_names(bands: xr.Dataset) -> list[str]:
    """Each band's name in the model, or else one made from its number."""
    given = bands["name"].to_numpy().tolist() if "name" in bands else [""] * bands.sizes["band"]
    return [name or unused_name(f"band_{band}", given) for band, name in enumerate(given)]


def wide_table(status: pd.DataFrame, bands: xr.Dataset) -> pd.DataFrame:
    """Each spectrum's place and status, its bands as `NAME.quantity`, and its derived values."""
    first = status.columns[: list(status).index("status") + 1]
    columns: dict[str, Any] = {name: status[name] for name in first}
    rows = bands["row"].to_numpy().ravel()

    def add(name: str, image: np.ndarray) -> None:
        values = columns[unused_name(name, columns)] = np.full(len(status), np.nan)
        values[rows[rows >= 0]] = image.ravel()[rows >= 0]

    images = {key: each.to_numpy() for key, each in bands.items() if "band" in each.dims}
    for band, name in enumerate(band_names(bands)):
        for key, image in images.items():
            add(f"{name}.{key}", image[band])
    for index, name in enumerate(bands["quantity"].to_numpy() if "derived" in bands else ()):
        for end in ENDS:
            add(name + end, bands[f"derived{end}"].to_numpy()[index])
    return pd.DataFrame(columns)


def band_model(
    status: pd.DataFrame, peaks: pd.DataFrame, bands: xr.Dataset, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Each band is bounded by its range over the set, and a little more."""
    slack = DRIFT / 2 * peaks["fwhm"]
    ends = peaks.assign(
        location_low=np.minimum(peaks["location_low"], peaks["location"] - slack),
        location_high=np.maximum(peaks["location_high"], peaks["location"] + slack),
    )
    summaries = {"": "median", "_low": "min", "_high": "max"}
    table = ends.groupby("band").agg(
        {name + end: how for name in ("location", "fwhm") for end, how in summaries.items()}
    )
    least = 0 if settings.get("joint") else LEAST_SHARE * (status["status"] == OK).sum()
    counts, names = bands["n_spectra"].to_numpy(), np.array(band_names(bands), object)
    table = table[table.index.isin(np.flatnonzero(counts >= least))].sort_values("location")
    return model_of(settings, table, names[table.index].tolist())
