"""Whether the chains agree on each peak.

R-hat is that of Vehtari et al. (Bayesian Anal. 16, 667, 2021), as ArviZ has it: Gelman and Rubin's
statistic on the normal scores of the ranks, of the draws and of their distances from the median.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from ...prepare import Prepared
from ...prepare.clear_lines import PLAIN_SHARE
from .cautions import Caution

# The chains disagree on a peak from this R-hat.
LARGEST_R_HAT = 1.08
# From this one they lie further apart than their own sds, and the note becomes a warning.
GROSS_R_HAT = 1.5
# A value whose draws vary by less than this share is fixed.
ROUNDING = 1e-12


def r_hat(draws: xr.Dataset) -> np.ndarray:
    """(peaks,): the larger of each one's for location and for area; NaN if there is one chain."""
    present = draws["present"].to_numpy()
    found = np.full(draws.sizes["peak"], np.nan)
    chain = np.indices(present.shape[:2])[0]
    for peak in range(len(found) * (len(chain) > 1)):
        held = present[..., peak]
        for name in ("location", "area"):
            values = draws[name].to_numpy()[..., peak][held]
            if np.ptp(values) > ROUNDING * np.abs(values).max():
                folded = np.abs(values - np.median(values))
                found[peak] = np.nanmax(
                    [found[peak], *(_of_ranks(v, chain[held]) for v in (values, folded))]
                )
    return found


def cautions(data: Prepared, peaks: pd.DataFrame, r_hats: np.ndarray) -> Iterator[Caution]:
    """The listed peaks on which the chains disagree."""
    location, height, fwhm = (
        peaks[["location", "height", "fwhm"]].to_numpy(float)[r_hats > LARGEST_R_HAT].T
    )
    text = "Independent starts end in different fits, so quote the interval, which spans them"
    is_faint = np.abs(height) < PLAIN_SHARE * np.ptp(data.y[data.used])
    is_slight = is_faint | (r_hats[r_hats > LARGEST_R_HAT] < GROSS_R_HAT)
    for which, is_note in ((~is_slight, False), (is_slight, True)):
        if which.any():
            yield Caution.about(text, location[which], fwhm[which])._replace(is_note=is_note)


def _of_ranks(values: np.ndarray, chain: np.ndarray) -> float:
    scores = np.empty(len(values))
    scores[np.argsort(values)] = special.ndtri((np.arange(len(values)) + 0.5) / len(values))
    counts = np.bincount(chain).clip(1)
    means = np.bincount(chain, scores) / counts
    within = np.mean((scores - means[chain]) ** 2)
    return float(np.sqrt(1 + np.var(means, ddof=1) / within))
