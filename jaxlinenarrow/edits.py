"""Write added and removed peaks into a model, as plain data that any fit can repeat."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import ndimage

from .errors import InputError
from .findings import LISTED_PROBABILITY, QUANTITIES, Findings
from .numerics.maxima import find_tops
from .output.model_file import rounded_range, unused_name
from .statement import read_model
from .vocabulary.choices import ADDED

# A position means a listed peak that is within this share of its FWHM, or a step of the axis.
SAME_TOP = 0.1
# An added peak's FWHM is within this factor of the guess. The guess is that of a maximum of so
# many sds, if the data have one there beside the listed peaks.
WIDTH_FACTOR, GUESS_SDS = 4.0, 10.0


def with_edits(
    result: Findings, stated: Mapping[str, Any], add: Sequence[float], remove: Sequence[float]
) -> dict[str, Any]:
    """The model with a name for each added peak, and a range of `no_peaks` for each removed one."""
    model = dict(copy.deepcopy({"no_peaks": [], **stated}))
    table = result.candidates.assign(name=result.candidates.get("name", ""))
    removed = table.loc[sorted({row_at(result, at) for at in remove})]
    listed = table.drop(removed.index).query(f"probability > {LISTED_PROBABILITY}")
    for peak in removed.to_dict("records"):
        _drop_name(model, peak["name"])
        if peak["probability"] > LISTED_PROBABILITY or not peak["name"]:
            tops = [*listed["location"], *add]
            model["no_peaks"].append(_range_about(peak["location"], peak["fwhm"] / 2, tops, 1 / 3))
    for at in add:
        _add(result, model, listed, at, [other for other in add if other != at])
    return model


def with_name_changed(model: Mapping[str, Any], old: str, new: str) -> dict[str, Any]:
    """The model with a peak's name changed, in every expression too."""
    quantity = rf"\.({'|'.join(QUANTITIES)})\b"
    reference = re.compile(rf"""(?<![\w"'])(["']?){re.escape(old)}\1(?={quantity})""")

    def changed(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: changed(each) for key, each in value.items()}
        if isinstance(value, list):
            return [*map(changed, value)]
        return reference.sub(lambda _: new, value) if isinstance(value, str) else value

    peaks = {new if name == old else name: table for name, table in model["peaks"].items()}
    return changed({**model, "peaks": peaks})


def _step(result: Findings, at: float) -> float:
    x = result.curves["x"].to_numpy()
    return float(np.interp(at, x, np.gradient(x)))


def row_at(result: Findings, at: float) -> int:
    """The nearest listed peak that reaches there, or else such a doubtful or absent one."""
    table = result.candidates
    distance = (table["location"] - at).abs()
    reaches = distance < np.maximum(table["fwhm"], 2 * _step(result, at))
    is_listed = table["probability"] > LISTED_PROBABILITY
    is_named = np.asarray(table.get("name", "")) != ""
    is_meant = reaches & (is_listed | is_named & (distance < _step(result, at) / 10))
    if (is_meant := is_meant if is_meant.any() else reaches).any():
        return int(distance[is_meant].idxmin())
    tops = table["location"][is_listed]
    nearest = f" The nearest is at {tops[distance[is_listed].idxmin()]:.6g}." if len(tops) else ""
    raise InputError(f"There is no peak at {at:g} to act on.{nearest}")


def _drop_name(model: dict[str, Any], name: str) -> None:
    if model["peaks"].pop(name, None) is None:
        return
    try:
        read_model(model, {})
    except InputError as error:
        raise InputError(
            f"{name!r} cannot be removed while the model refers to it. Change that first. {error}"
        ) from None


def _range_about(at: float, reach: float, tops: Sequence[float], share: float) -> list[float]:
    """It goes at most this share of the way to any of the other tops."""
    fences = [at + share * (top - at) for top in tops if top != at]
    low = max([at - reach, *(each for each in fences if each < at)])
    high = min([at + reach, *(each for each in fences if each > at)])
    return rounded_range(low, high)


def _add(
    result: Findings, model: dict[str, Any], listed: pd.DataFrame, at: float, others: list[float]
) -> None:
    x, step = result.curves["x"].to_numpy(), _step(result, at)
    if not x[0] <= at <= x[-1]:
        raise InputError(
            f"add has {at:g}, which is outside the fitted range, {x[0]:g} to {x[-1]:g}."
        )
    model["no_peaks"] = [(low, high) for low, high in model["no_peaks"] if not low <= at <= high]
    distance = (listed["location"] - at).abs()
    is_same = distance < np.maximum(SAME_TOP * listed["fwhm"], step / 2)
    if is_same.any():
        same = listed.loc[distance[is_same].idxmin()]
        if same["name"]:
            return
        at, fwhm, listed = same["location"], same["fwhm"], listed.drop(same.name)
    else:
        fwhm = _width_at(result, listed, at)
    place = _range_about(at, max(fwhm / 2, 2 * step), [*listed["location"], *others], 1 / 2)
    for low, high in model["no_peaks"]:
        place = [max(place[0], high), place[1]] if high < at else [place[0], min(place[1], low)]
    narrowest = min(fwhm, listed["fwhm"].median()) if len(listed) else fwhm
    widths = [float(f"{each:.2g}") for each in (narrowest / WIDTH_FACTOR, fwhm * WIDTH_FACTOR)]
    name = unused_name(f"{ADDED}{float(f'{at:.5g}'):g}", model["peaks"])
    model["peaks"][name] = {"location": place, "fwhm": widths}


def _width_at(result: Findings, listed: pd.DataFrame, at: float) -> float:
    """A guess at the FWHM of a peak there: from the data, a listed peak over it, or the usual."""
    curves = result.curves
    x, sd = curves["x"].to_numpy(), curves["noise_sd"].to_numpy()
    observed = curves["observed"].to_numpy()
    ways = {"down": [-1], "both": [1, -1]}.get(result.settings.get("direction") or "", [1])
    residual = observed - curves["fitted"].to_numpy()
    rest = observed - (curves["fitted"] - curves["baseline"]).to_numpy()

    def fwhm_of(y: np.ndarray, size: int) -> float:
        """That of the narrowest maximum here, under a running mean of so many points; or inf."""
        smooth = ndimage.uniform_filter1d(y, size, mode="nearest")
        tops = find_tops(smooth, GUESS_SDS * sd / np.sqrt(size))
        left, right = np.interp([tops.left, tops.right], np.arange(len(x)), x)
        is_here = np.abs((left + right) / 2 - at) < np.maximum(
            (right - left) / 4, _step(result, at)
        )
        return float(np.min((right - left)[is_here], initial=np.inf))

    sizes = [3**power for power in range(int(np.log(len(x) / 4) / np.log(3)) + 1)]
    for size, way in product(sizes, ways):
        # A baseline arches between tall bands, so a maximum of it counts only if the data have one.
        in_baseline = max(fwhm_of(way * rest, size), fwhm_of(way * observed, size))
        if (fwhm := min(fwhm_of(way * residual, size), in_baseline)) < np.inf:
            return fwhm
    over = listed["fwhm"][(listed["location"] - at).abs() < listed["fwhm"]]
    usual = result.peaks["fwhm"].median() if len(result.peaks) else np.ptp(x) / 50
    return float(over.min() if len(over) else usual)
