"""The peaks that were found, as a model to edit and apply to other spectra."""

from __future__ import annotations

import copy
import math
import re
from collections.abc import Container, Iterable, Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ..findings import Findings
from ..options import Options

# What is known of the sample and the measurement, as opposed to how the work is done.
CARRIED = (
    "region",
    "exclude",
    "baseline",
    "despike",
    "noise_sd",
    "direction",
    "shape",
    "companion",
    "resolve",
)
# In another spectrum a peak may move by this share of its FWHM, and widen or narrow by this factor.
DRIFT, WIDTH_FACTOR = 0.5, 2.0
# Bounds are written to so many digits: of the distance between them, and of the width itself.
LOCATION_DIGITS, WIDTH_DIGITS = 3, 2

HEADER = """\
# A model for jaxlinenarrow: edit it, then use --model or model=.
# Two numbers bound a quantity, one fixes it, and text ties it: area = "peak_0.area / 2".
# Quantities to report go under [derived]: ratio = "peak_0.area / peak_1.area".

"""


def to_model(result: Findings) -> dict[str, Any]:
    """Named peaks keep what was stated of them, and each other listed peak gets loose bounds."""
    return model_of(result.settings, result.peaks, names_of(result))


def names_of(result: Findings) -> list[str]:
    """Each listed peak's name, or else one from its row that no other has."""
    stated = (result.settings.get("model") or {}).get("peaks", {})
    given = result.peaks.get("name", [""] * len(result.peaks))
    return [name or unused_name(f"peak_{row}", stated) for row, name in enumerate(given)]


def unused_name(name: str, taken: Container[str]) -> str:
    return next(longer for more in count() if (longer := name + "_" * more) not in taken)


def model_of(settings: Mapping[str, Any], peaks: pd.DataFrame, names: list[str]) -> dict[str, Any]:
    """The options and the model in `settings`, with bounds on those of `peaks` that it lacks."""
    settings, defaults = copy.deepcopy(dict(settings)), Options().describe()
    if isinstance(settings["noise_sd"], str) and settings["noise_sd"] != "poisson":
        del settings["noise_sd"]  # it only describes an array
    model = {
        name: settings[name]
        for name in CARRIED
        if settings.get(name) is not None and settings[name] != defaults.get(name)
    }
    model |= settings.get("model") or {"other_peaks": True, "peaks": {}, "derived": {}}
    for row, (name, peak) in enumerate(zip(names, peaks.to_dict("records"), strict=True)):
        if name in model["peaks"]:
            continue
        model["peaks"][name] = {
            "location": location_bounds(peaks, row, model.get("no_peaks", ())),
            "fwhm": [
                float(f"{width:.{WIDTH_DIGITS}g}")
                for width in (peak["fwhm_low"] / WIDTH_FACTOR, peak["fwhm_high"] * WIDTH_FACTOR)
            ],
        }
    return model


def location_bounds(
    peaks: pd.DataFrame, row: int, no_peaks: Iterable[Sequence[float]]
) -> list[float]:
    """Loose ones. They stop halfway to each neighbour, so that two peaks cannot change places."""
    locations = peaks["location"].to_numpy()
    fences = np.r_[-np.inf, (locations[1:] + locations[:-1]) / 2, np.inf]
    peak = peaks.iloc[row]
    reach = peak["location"] + DRIFT * peak["fwhm"] * np.array([-1, 1])
    low, high = np.clip(reach, *fences[row : row + 2])
    low = min(low, peak["location_low"])
    high = max(high, peak["location_high"])
    for start, end in no_peaks:
        low = max(low, end) if end < peak["location"] else low
        high = min(high, start) if start > peak["location"] else high
    return rounded_range(low, high)


def model_text(model: Mapping[str, Any]) -> str:
    # tomli-w gives each number of an array a line, and bounds are easier to edit on one.
    return re.sub(r"\[\n +([^\s\[]+),\n +([^\s\[]+),\n *\]", r"[\1, \2]", tomli_w.dumps(model))


def write_model(model: Mapping[str, Any], path: Path) -> None:
    path.write_text(HEADER + model_text(model), encoding="utf-8", errors="replace")


def rounded_range(low: float, high: float) -> list[float]:
    places = LOCATION_DIGITS - 1 - math.floor(math.log10(high - low))
    return [round(float(end), places) for end in (low, high)]
