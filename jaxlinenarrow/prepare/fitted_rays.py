"""The rays that a fit shows up: it has drawn each as a peak that is narrower than any line.

Such a peak has drawn one point, or what is left of a track whose taller points were left out.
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
from .spoilt import spared_points
from .spoilt.spikes import BROADER, usual_fwhm

# A peak that is under so many points wide has drawn one point.
ONE_POINT_FWHM = 1.2
# A track of several points is drawn as a peak of up to so many.
TRACK_FWHM = 3.6
# Either is at least so many noise sds tall.
RAY_SDS = 3.0


def as_sharp_as_tracks(across: np.ndarray) -> np.ndarray:
    """Which peaks, of these FWHM in points, are that narrow and far sharper than the usual one."""
    return across < min(TRACK_FWHM, usual_fwhm(across) / BROADER if len(across) else 0)


def without_fitted_rays(data: Prepared, peaks: pd.DataFrame, options: Options) -> Prepared | None:
    """The data without the points of such listed `peaks`; None if there are none."""
    if not options.despike or data.one_count or options.known_peaks or len(peaks) < 2:
        return None
    location, height, fwhm = peaks[["location", "height", "fwhm"]].to_numpy(float).T
    step = np.interp(location, data.x, np.gradient(data.x))
    across = fwhm / step
    offset = np.abs(data.x[None] - location[:, None]) / step[:, None]
    is_point = across < min(ONE_POINT_FWHM, usual_fwhm(across) / BROADER)
    is_remnant = np.any((offset < across[:, None] + 1) & data.spikes[None], axis=1)
    is_remnant &= as_sharp_as_tracks(across)
    is_ray = (is_point | is_remnant) & (np.asarray(peaks.get("name", "")) == "")
    is_ray &= np.abs(height) > RAY_SDS * np.interp(location, data.x, data.noise_sd)
    reach = np.where(is_remnant, across + 1, ONE_POINT_FWHM / 2)
    rays = np.any(offset[is_ray] <= reach[is_ray, None], axis=0) & data.used
    rays &= ~spared_points(data.x, options)
    return _without(data, rays) if rays.any() else None


def with_old_rays(data: Prepared, places: np.ndarray, options: Options) -> Prepared:
    """The data without the points that an earlier fit left out, but for those now asked for."""
    rays = np.isin(data.x, places) & data.used & ~spared_points(data.x, options)
    return _without(data, rays) if rays.any() else data


def _without(data: Prepared, rays: np.ndarray) -> Prepared:
    note = f"Left out spikes and dead points: {describe(data.x, rays)}."
    return replace(
        data, used=data.used & ~rays, spikes=data.spikes | rays, notes=(*data.notes, note)
    )
