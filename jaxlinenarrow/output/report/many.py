"""The page of a map or a series."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from ..map_axes import map_axes
from ..packing import pack_curves, unpack_curves
from ..palette import peak_colour
from ..privacy import file_names, with_file_names, without_folders
from ..text import HEADINGS
from ..wording import printable, with_unit
from .mean_spectrum import mean_spectrum
from .methods import CITATION, methods
from .page import encoded, framed, numbers, pairs, render
from .tables import LIMITED
from .thinning import MOST_BANDS, kept_curves, stride

ENDS = {"value": "", "low": "_low", "high": "_high"}
TITLES = HEADINGS | {"probability": "Probability"}
MEASURES = {
    "chi2_per_point": "Misfit, χ² per point",
    "noise_sd": "Noise, sd",
    "n_peaks": "Number of peaks",
}
FINE, FLAGGED, FAILED, HOLE = range(4)  # the states of a cell, as image.js knows them
MOST_MARKED = 0.2  # if more pixels than this share are flagged, their marks would hide the image
UNQUOTED = "The status table says why."  # a reader's reason may quote any part of the file


class Batch(Protocol):
    """What a page needs of the results of `fit_many`."""

    @property
    def peaks(self) -> pd.DataFrame: ...

    @property
    def status(self) -> pd.DataFrame: ...

    @property
    def bands(self) -> xr.Dataset: ...


def html_map_report(
    results: Batch, curves: Callable[[int], bytes | None], settings: Mapping[str, Any]
) -> str:
    """One page with an image of each quantity, and each pixel's fit. Write it as UTF-8.

    Args:
        curves: Gives what `pack_curves` made of the spectrum in a row of the status table.
        settings: As a result's, with the `method` and whether the fit was `joint`.
    """
    return _page(results, curves, settings)


def html_map_fragment(
    results: Batch, curves: Mapping[int, bytes | None], settings: Mapping[str, Any], text: str
) -> str:
    """The same for a notebook, with the spectra of these rows. `text` stands in for it."""
    return framed(_page(results, curves.get, settings, notebook_rows=list(curves)), text)


def _page(
    results: Batch,
    curves: Callable[[int], bytes | None],
    settings: Mapping[str, Any],
    notebook_rows: list[int] | None = None,
) -> str:
    status = results.status.reset_index(drop=True)
    status["source"] = status["source"].map(file_names(status["source"].unique()))
    is_failed = (status["status"] != "ok").to_numpy()
    is_flagged = ~is_failed & (status["warnings"].fillna("") != "").to_numpy()
    bands, axes, thinning = _thinned(results.bands)
    rows = bands["row"].to_numpy()
    states = np.r_[np.select([is_failed, is_flagged], [FAILED, FLAGGED], FINE), HOLE][rows]
    is_held = (states < FAILED) & (notebook_rows is None or np.isin(rows, notebook_rows))
    kept = kept_curves(np.where(is_held, rows, -1), states == FLAGGED, curves)
    if len(kept) < np.sum(states < FAILED):
        thinning.append(
            f"The page holds {len(kept):,} of the spectra, evenly spread but favouring flagged "
            "ones. A click elsewhere goes to the nearest of them."
        )

    described = [*kept, *np.flatnonzero(states == FAILED).tolist()]
    counts = status["n_peaks"].to_numpy(int, na_value=0)
    status["bands"] = np.split(results.peaks["band"].to_numpy(), counts.cumsum()[:-1])
    records = status.iloc[rows.ravel()[described]].to_dict("records")
    stored = {int(rows.flat[cell]): packed for cell, packed in kept.items() if packed}
    unpacked = ((unpack_curves(packed), status["bands"].iat[row]) for row, packed in stored.items())
    mean, averaged = mean_spectrum(unpacked, results.bands.sizes["band"]) or (None, 0)
    x_unit, y_unit = (_commonest(status[name]) for name in ("axis_unit", "intensity_unit"))
    x_name = bands["centre"].attrs.get("long_name") or "Spectral axis"
    data = {
        "isGrid": rows.ndim == 2,
        "axes": [_axis(axis) for axis in axes],
        "states": numbers(states, single=True),
        "subjects": [*_bands(bands), *_derived(bands), _measures(status, rows)],
        "pixels": {cell: _pixel(record) for cell, record in zip(described, records, strict=True)},
        "spectrumAxes": {
            "x": with_unit(x_name, x_unit),
            "y": with_unit("Intensity", y_unit),
        },
        "packed": [cell for cell, packed in kept.items() if packed],
        "mean": mean and encoded(pack_curves(mean)),
    }
    sources = status["source"].unique()
    source = sources[0] if len(sources) == 1 else ""
    settings = {"joint": False, **with_file_names(settings)}
    paragraph = methods(settings, many=True)
    stated = {name: settings.pop(name, None) or {} for name in ("model", "instrument")}
    return render(
        "many",
        data,
        title=f"Bands of {source or f'{len(status):,} spectra'}",
        in_notebook=notebook_rows is not None,
        averaged=averaged,
        headline=_headline(status, int(is_flagged.sum()), results.bands.sizes["band"]),
        notes=results.bands.attrs.get("notes", ""),
        thinning=thinning,
        has_bands=bands.sizes["band"] > 0,
        has_failed=(states == FAILED).any(),
        has_flagged=(states == FLAGGED).any(),
        marks_flagged=np.mean(states == FLAGGED) <= MOST_MARKED or len(axes) == 1,
        packed=[encoded(packed) for packed in kept.values() if packed],
        methods=paragraph,
        citation=CITATION,
        sections={
            "Model": pairs(stated["model"]),
            "Instrument": pairs(stated["instrument"]),
            "Settings": pairs(settings),
        },
    )


def _thinned(bands: xr.Dataset) -> tuple[xr.Dataset, list[xr.DataArray], list[str]]:
    """As much of the bands as a page holds, its axes, and sentences that say what is missing."""
    sentences = []
    if (count := bands.sizes["band"]) > MOST_BANDS:
        strength = abs(bands["area"]).sum(bands["row"].dims).to_numpy()
        strength = np.where(_names(bands) == "", strength, np.inf)
        bands = bands.isel(band=np.sort(np.argsort(-strength)[:MOST_BANDS]))
        sentences.append(f"Of the {count:,} bands, the {MOST_BANDS} with most area are shown.")
    cells = bands["row"]
    axes = map_axes(cells.drop_vars("row"))
    if cells.ndim > 2:  # a volume is drawn as a series
        bands = bands.stack(spectrum=cells.dims, create_index=False)
    layers = sum(variable.size for variable in bands.values()) // cells.size + len(MEASURES)
    step = stride(bands["row"].shape, layers)
    if step > 1:
        what = "row and column" if cells.ndim == 2 else "spectrum"
        sentences.append(f"One {what} in every {step} is shown. The tables have them all.")
    every = slice(None, None, step)
    return bands.isel(dict.fromkeys(bands["row"].dims, every)), [a[every] for a in axes], sentences


def _axis(axis: xr.DataArray) -> dict[str, Any]:
    name, unit = printable(str(axis.name)), printable(axis.attrs.get("units", ""))
    return {"name": name, "unit": unit, "title": with_unit(name, unit), "at": numbers(axis)}


def _names(bands: xr.Dataset) -> np.ndarray:
    return np.array(bands["name"] if "name" in bands.coords else [""] * bands.sizes["band"], str)


def _bands(bands: xr.Dataset) -> list[dict[str, Any]]:
    quantities = [str(k) for k in bands if f"{k}_high" in bands and "band" in bands[k].dims]
    quantities.append("probability")
    subjects = []
    for index, name in enumerate(map(printable, _names(bands))):
        band = bands.isel(band=index)
        label = name or str(int(band["band"]))
        centre = f" at {float(band['centre']):.5g}" * bool(np.isfinite(band["centre"]))
        subjects.append(
            {
                "kind": "band",
                "number": int(band["band"]),
                "colour": peak_colour(int(band["band"])),
                "label": label,
                "title": f"{name or f'Band {label}'}{centre}",
                "strength": float(abs(band["area"]).sum()),
                "quantities": [
                    _quantity(
                        band, key, with_unit(TITLES.get(key, key), band[key].attrs.get("units", ""))
                    )
                    for key in quantities
                ],
            }
        )
    return subjects


def _derived(bands: xr.Dataset) -> list[dict[str, Any]]:
    names = bands["quantity"].values.tolist() if "derived" in bands else []
    quantities = [
        _quantity(bands.isel(quantity=index), "derived", printable(str(name)))
        for index, name in enumerate(names)
    ]
    return [{"kind": "derived", "title": "Derived", "quantities": quantities}] * bool(quantities)


def _measures(status: pd.DataFrame, rows: np.ndarray) -> dict[str, Any]:
    quantities = [
        {"key": key, "title": title, "value": numbers(np.r_[values, np.nan][rows], single=True)}
        for key, title in MEASURES.items()
        for values in [status[key].to_numpy(float, na_value=np.nan)]
    ]
    return {"kind": "measures", "title": "Whole spectrum", "quantities": quantities}


def _quantity(dataset: xr.Dataset, key: str, title: str) -> dict[str, Any]:
    """Its values and intervals. Single precision holds them once a typical one is taken off."""
    arrays = {end: dataset[key + s].to_numpy() for end, s in ENDS.items() if key + s in dataset}
    known = arrays["value"][np.isfinite(arrays["value"])]
    origin = float(np.median(known)) if key == "location" and known.size else 0.0
    is_limited = key in (*LIMITED, "intrinsic_fwhm")
    return {"key": key, "title": title, "origin": origin, "isLimited": is_limited} | {
        end: numbers(values - origin, single=True) for end, values in arrays.items()
    }


def _pixel(record: Mapping[Any, Any]) -> dict[str, Any]:
    def text(name: str) -> str:
        return "" if pd.isna(record.get(name)) else printable(str(record[name]))

    facts = [text("source"), without_folders(text("column")), f"index {text('index')}"]
    facts += [f"seed {text('seed')}"] * bool(text("seed"))
    reason = UNQUOTED if text("status") == "unreadable" else without_folders(text("reason"))
    trouble = f"Not fitted ({text('status')}). {reason}" * (text("status") != "ok")
    about, trouble = ", ".join(filter(None, facts)), trouble or text("warnings")
    return {"about": about, "trouble": trouble, "bands": record["bands"].tolist()}


def _headline(status: pd.DataFrame, flagged: int, bands: int) -> str:
    counts = [f"{count:,} {name}" for name, count in status["status"].value_counts().items()]
    return (
        f"{bands or 'No'} band{'s' * (bands != 1)} in {len(status):,} "
        f"spectr{'um' if len(status) == 1 else 'a'} ({', '.join(counts)})."
        + f" {flagged:,} {'is' if flagged == 1 else 'are'} flagged with a warning."
        * (flagged > 0)
    )


def _commonest(units: pd.Series) -> str:
    return next(iter(units[units != ""].mode()), "")
