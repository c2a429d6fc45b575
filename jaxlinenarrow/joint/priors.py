"""Where each band starts in each spectrum, with its prior and its limits there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .bands import SetModel
from .lines import LOCATION
from .stack import Stack
from .summaries import features_of, nearest

# A band that keeps within so many FWHM starts from its centre in every spectrum.
STILL = 0.5


class BandPriors(NamedTuple):
    """The start, the prior and the limits of each parameter, as (spectra, 3, bands)."""

    start: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray


def population_priors(model: SetModel, stack: Stack) -> BandPriors:
    """The priors that the set shares, and a start from the summary that is most alike."""
    bands = model.bands
    rows = bands.centre.T, bands.centre.T, bands.spread.T, *model.limits()
    priors = BandPriors(*(np.repeat(row[None], len(stack.y), axis=0) for row in rows))
    if not (drifts := np.ptp(bands.seen, axis=1) > STILL * bands.fwhm).any():
        return priors
    alike = nearest(features_of(stack.y, model.options.direction), model.features)
    start = priors.start[:, LOCATION]
    start[:, drifts] = bands.starts[drifts].T[alike]
    seen = np.array([np.minimum(bands.seen[:, 0], start), np.maximum(bands.seen[:, 1], start)])
    low, high = model.limits(seen)
    lowest, highest = _in_order(model, start)
    low[:, LOCATION] = np.maximum(low[:, LOCATION], lowest)
    high[:, LOCATION] = np.minimum(high[:, LOCATION], highest)
    return priors._replace(low=low, high=high)


def _in_order(model: SetModel, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The limits that keep a band from taking the line of another that drifts through its range.

    It stops one FWHM short of the other's start, or halfway there. Named peaks have their own
    bounds, and two bands that start within a FWHM may cross.
    """
    bands, gap = model.bands, start[:, None] - start[:, :, None]
    fwhm = np.maximum.outer(bands.fwhm, bands.fwhm)
    overlap = np.minimum.outer(*2 * [bands.seen[:, 1]]) - np.maximum.outer(*2 * [bands.seen[:, 0]])
    is_unnamed = np.arange(model.count) >= len(model.ties.statement.peaks)
    applies = (overlap > fwhm) & is_unnamed[:, None] & (np.abs(gap) > fwhm)
    room = np.where(applies, np.maximum(np.abs(gap) - fwhm, np.abs(gap) / 2), np.inf)
    below, above = (np.where(side * gap > 0, room, np.inf).min(axis=2) for side in (-1, 1))
    return start - below, start + above
