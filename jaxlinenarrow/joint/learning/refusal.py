"""Refuse a set whose spectra each have peaks of their own, and so no bands."""

from __future__ import annotations

import numpy as np

from ...errors import InputError
from ..bands import SetModel
from ..fitting.stack_fit import StackFit

# A band strays if it ranges over half a width and is in under this share of the spectra with peaks.
STEADY_SHARE = 0.75
# A spectrum is alone if its lines have a smaller cosine than this with those of so many others.
ALIKE, COMPARED = 0.8, 32


def check_steady(model: SetModel, fits: StackFit) -> None:
    """Refuse if the bands explain the spectra only by going wherever each has a peak."""
    is_clear, bands = fits.presence.is_clear, model.bands
    rows = np.flatnonzero(is_clear.any(axis=1))
    count = is_clear.sum(axis=0)
    strays = (np.ptp(bands.seen, axis=1) > bands.fwhm / 2) & (count < STEADY_SHARE * len(rows))
    if count[strays].sum() <= count.sum() / 2:
        return
    lines = fits.fit.signal[rows[:COMPARED]]
    lines = lines / np.linalg.norm(lines, axis=1, keepdims=True)
    if np.median((lines @ lines.T - np.eye(len(lines))).max(axis=1)) < ALIKE:
        raise InputError(
            "The spectra have too little in common to be fitted jointly: their peaks are at "
            "unrelated places. Fit them one by one."
        )
