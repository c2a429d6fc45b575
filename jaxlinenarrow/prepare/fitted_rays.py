"""The rays that a fit shows up: it has drawn each as a peak that is narrower than any line.

The test before the fit keeps a ray on a steep flank, or beside another, as it cannot tell there how
narrow the lines are. The fit has since measured them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ..options import Options
from .artefacts import describe
from .boundary import Prepared
from .spoilt.spikes import BROADER, usual_fwhm

# A peak that is under so many points wide has drawn one point.
ONE_POINT_FWHM = 1.2


def without_fitted_rays(data: Prepared, peaks: pd.DataFrame, options: Options) -> Prepared | None:
    """The data without the points of such listed `peaks`; None if there are none."""
    if not options.despike or data.one_count or options.known_peaks or len(peaks) < 2:
        return None
    location, fwhm = peaks[["location", "fwhm"]].to_numpy(float).T
    step = np.interp(location, data.x, np.gradient(data.x))
    across = fwhm / step
    usual = usual_fwhm(across)
    least = min(ONE_POINT_FWHM, usual / BROADER)
    is_ray = (across < least) & (np.asarray(peaks.get("name", "")) == "")
    reach = ONE_POINT_FWHM * step[is_ray, None] / 2
    rays = np.any(np.abs(data.x[None] - location[is_ray, None]) <= reach, axis=0) & data.used
    if not rays.any():
        return None
    note = f"Left out spikes and dead points: {describe(data.x, rays)}."
    return replace(
        data, used=data.used & ~rays, spikes=data.spikes | rays, notes=(*data.notes, note)
    )
