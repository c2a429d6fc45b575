"""The curves of a joint fit as they are drawn and checked."""

from __future__ import annotations

import numpy as np

from .bands import SetModel
from .fitting.stack_fit import StackFit
from .shape_tables import profiles


def band_curves(model: SetModel, fits: StackFit, row: int, bands: np.ndarray) -> np.ndarray:
    """(bands, channels): some bands of one spectrum, above its baseline."""
    location, height, _, fwhm = (each[row, bands] for each in fits.lines)
    shapes = model.bands.table[bands], model.ties.companion
    return height[:, None] * profiles(fits.stack.x[row], location, np.abs(fwhm), *shapes)[0]


def baselines_with_wings(model: SetModel, fits: StackFit) -> np.ndarray:
    """Each baseline plus the bands that are centred off the axis, as in a single fit.

    Those are not listed, and the data fix only the sum of such a wing and the baseline under it.
    """
    baselines, is_off = fits.fit.baseline.copy(), ~model.channels.sees(fits.lines.location)
    is_off &= ~model.is_forbidden(model.bands.location)  # those are left as misfit
    for row in np.flatnonzero(is_off.any(axis=1)).tolist():
        baselines[row] += band_curves(model, fits, row, np.flatnonzero(is_off[row])).sum(axis=0)
    return baselines
