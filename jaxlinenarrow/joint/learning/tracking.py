"""Follow new bands from the summary that showed them to the others, by small steps.

So a band keeps its identity over a drift of many widths, and beside another that drifts too.
"""

from __future__ import annotations

import numpy as np

from ..bands import Bands, SetModel
from ..fitting.blocks import Blocks
from ..fitting.priors import BandPriors
from ..fitting.stack_fit import fit_stack
from ..stack import ChannelStack
from ..summaries import differences, tree_levels
from ..ties import LOCATION, LOG_FWHM

# From a summary to the one most like it, a band moves by about so many FWHM and widens by as much.
STEP = {LOCATION: 0.5, LOG_FWHM: 0.2}
RETRIES = 4  # a summary that lacks a band is tried again from so many of those most like it


def tracked(model: SetModel, summaries: np.ndarray, root: int, is_new: np.ndarray) -> Bands:
    """The bands, with the starts and the ranges of the new ones filled in."""
    steps, distance = _Steps(model, summaries, is_new), differences(model.descriptors)
    parameters = np.repeat(model.bands.centre.T[None], len(summaries), axis=0)
    is_clear = np.zeros((len(summaries), model.count), bool)
    for rows, parents in tree_levels(distance, root):
        parameters[rows], is_clear[rows] = steps.taken(rows, parameters[parents])

    # The summary most alike may have another band at the same place, and then a band is lost.
    nearest = np.argsort(distance, axis=1, kind="stable")[:, 1 : 1 + RETRIES]
    is_changed = np.ones(len(summaries), bool)
    while True:
        known = steps.accounted_for(parameters, is_clear)
        rows, which = np.nonzero(is_changed[nearest] & (known[nearest] > known[:, None]))
        if not len(rows):
            break
        found, is_found = steps.taken(rows, parameters[nearest[rows, which]])
        is_changed[:] = False
        for at, count in enumerate(steps.accounted_for(found, is_found)):
            if count > known[row := rows[at]]:
                parameters[row], is_clear[row], known[row] = found[at], is_found[at], count
                is_changed[row] = True

    bands = model.bands.take(slice(None))
    for band in np.flatnonzero(is_new & is_clear.any(axis=0)):
        own = parameters[is_clear[:, band], :, band]
        bands.starts[band] = parameters[:, LOCATION, band]
        bands.seen[band] = own[:, LOCATION].min(), own[:, LOCATION].max()
        for parameter in STEP:
            bands.centre[band, parameter] = np.median(own[:, parameter])
            bands.spread[band, parameter] = np.hypot(
                own[:, parameter].std(), bands.spread[band, parameter]
            )
    return bands


class _Steps:
    """Fits summaries with the new bands near where other summaries have them."""

    def __init__(self, model: SetModel, summaries: np.ndarray, is_new: np.ndarray) -> None:
        self.model, self.summaries, self.is_new = model, summaries, is_new
        self.blocks, self.spread = Blocks(model), model.bands.spread.T.copy()
        for parameter, unit in ((LOCATION, model.bands.fwhm), (LOG_FWHM, 1.0)):
            wider = np.maximum(self.spread[parameter], STEP[parameter] * unit)
            self.spread[parameter, is_new] = wider[is_new]

    def taken(self, rows: np.ndarray, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each row's parameters, and which bands it clearly has."""
        model, bands, is_new = self.model, self.model.bands, self.is_new
        centre = np.where(is_new, parents, bands.centre.T)
        start = centre.copy()
        start[:, LOCATION] = np.where(is_new, centre[:, LOCATION], bands.starts.T[rows])
        moved = np.where(is_new, centre[:, LOCATION] - bands.location, 0)
        limits = model.limits(bands.seen.T[:, None] + moved)
        priors = BandPriors(start, centre, np.broadcast_to(self.spread, centre.shape), *limits)
        stack = ChannelStack.of_means(model.channels, self.summaries[rows])
        fits = fit_stack(self.blocks, stack, priors)
        is_clear, parameters = fits.presence.is_clear, centre.copy()
        shift = is_clear * (fits.lines.location - centre[:, LOCATION])
        # A band that an end cuts off cannot be placed, and is taken to move as the others do.
        usual = shift.sum(axis=1, keepdims=True) / is_clear.sum(axis=1, keepdims=True).clip(1)
        sides = (model.channels.sees(centre[:, LOCATION] + side * bands.fwhm) for side in (-1, 1))
        parameters[:, LOCATION] += np.where(is_clear | np.logical_and(*sides), shift, usual)
        parameters[:, LOG_FWHM][is_clear] = np.log(fits.lines.fwhm[is_clear])
        return parameters, is_clear

    def accounted_for(self, parameters: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
        """How many of the new bands each summary clearly has, or has lost over an end."""
        is_out = ~self.model.channels.sees(parameters[:, LOCATION])
        return np.sum((is_clear | is_out) & self.is_new, axis=1)
