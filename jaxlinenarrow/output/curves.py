"""A fit's curves as every figure, page and table shows them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..findings import LISTED_PROBABILITY, Findings

# A line is drawn until it is under both the noise and this share of its height, or tails pile up.
VISIBLE_SHARE = 0.01
NOISE_BAND_SDS = 2  # 95% of the residuals of a good fit lie within it
# Of a line of unit height and unit FWHM.
GAUSS_AREA, LORENTZ_AREA = np.sqrt(np.pi / np.log(16)), np.pi / 2


def curves_table(result: Findings) -> pd.DataFrame:
    """The data, the fit, and each listed peak above the baseline, in the table's order."""
    columns = {n: result.curves[n].to_numpy() for n in ("x", "observed", "fitted", "baseline")}
    columns["residual"] = columns["observed"] - columns["fitted"]
    lines = candidate_lines(result)[is_listed(result)]
    return pd.DataFrame(columns | {f"peak_{number}": line for number, line in enumerate(lines)})


def is_listed(result: Findings) -> np.ndarray:
    """Which candidates are the result's `peaks`."""
    return result.candidates["probability"].to_numpy() > LISTED_PROBABILITY


def candidate_lines(result: Findings) -> np.ndarray:
    """A row for each candidate: its line above the baseline.

    `narrow` fits no lines, so it gets the pseudo-Voigt with the values in its table.
    """
    if "components" in result.curves:
        return result.curves["components"].transpose("peak", "x").to_numpy()
    values = result.candidates[["location", "height", "area", "fwhm"]].to_numpy(float)
    location, height, area, fwhm = values.T[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.interp(area / (height * fwhm), (GAUSS_AREA, LORENTZ_AREA), (0, 1))
        squared = (2 * (result.curves["x"].to_numpy()[None] - location) / fwhm) ** 2
        return np.nan_to_num(height * (share / (1 + squared) + (1 - share) * 0.5**squared))


def visible_part(line: np.ndarray, noise_sd: np.ndarray) -> slice:
    """The stretch of the axis over which a line is worth drawing."""
    size = np.abs(line)
    seen = np.flatnonzero(size > np.fmin(VISIBLE_SHARE * size.max(), noise_sd))
    return slice(max(int(seen[0]) - 1, 0), int(seen[-1]) + 2) if len(seen) else slice(0, 0)
