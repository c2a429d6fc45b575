"""Where each band starts in each spectrum, with its prior and its limits there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..bands import SetModel
from ..stack import ChannelStack
from ..summaries import descriptors_of, nearest
from ..ties import LOCATION

# A band that keeps within so many FWHM starts from its centre in every spectrum.
STILL = 0.5


class BandPriors(NamedTuple):
    """The start, the prior and the limits of each parameter, as (spectra, 3, bands)."""

    start: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    low: np.ndarray
    high: np.ndarray


def population_priors(model: SetModel, stack: ChannelStack) -> BandPriors:
    """The priors that the set shares, and a start from the summary that is most alike."""
    bands = model.bands
    rows = bands.centre.T, bands.centre.T, bands.spread.T, *model.limits()
    priors = BandPriors(*(np.repeat(row[None], len(stack.y), axis=0) for row in rows))
    if not (drifts := np.ptp(bands.seen, axis=1) > STILL * bands.fwhm).any():
        return priors
    alike = nearest(descriptors_of(stack.y, model.options.direction), model.descriptors)
    start = priors.start[:, LOCATION]
    start[:, drifts] = bands.starts[drifts].T[alike]
    # Off the axis no data hold a band, and the set's centre would draw it onto its neighbours.
    np.copyto(priors.centre[:, LOCATION], start, where=~model.channels.sees(start))
    seen = np.array([np.minimum(bands.seen[:, 0], start), np.maximum(bands.seen[:, 1], start)])
    low, high = model.limits(seen)
    return priors._replace(low=low, high=high)
