"""Some spectra with their fits: what every step of the learning looks at."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from ...find.trial.blends import UNLIKE_CLOSEST
from ...find.trial.priors import separation
from ...findings import LISTED_PROBABILITY
from ..bands import SetModel
from ..stack import ChannelStack
from ..ties import AMOUNT, BandValues
from .blocks import Blocks
from .inputs import SpectrumFit
from .presence import Presence, presence
from .priors import BandPriors, population_priors

# A band so many times sharper than another shows on top of it.
SHARPER = 2.0


class StackFit(NamedTuple):
    """A stack, its fits, its bands' presence, and their lines."""

    stack: ChannelStack
    fit: SpectrumFit
    presence: Presence
    lines: BandValues

    def take(self, rows: Any) -> StackFit:
        return jax.tree.map(lambda values: values[np.asarray(rows)], self)

    @property
    def residual(self) -> np.ndarray:
        return self.stack.y - self.fit.signal - self.fit.baseline - self.fit.discrepancy

    @property
    def is_sound(self) -> np.ndarray:
        """False for a spectrum whose arithmetic broke down, as values of 1e300 would make it."""
        return np.isfinite(self.residual.sum(axis=1) + self.presence.probability.sum(axis=1))


def fit_stack(blocks: Blocks, stack: ChannelStack, priors: BandPriors | None = None) -> StackFit:
    """Fit every spectrum, and again without any band that may only correct another's shape there.

    Such a band keeps its first values, as upper limits.
    """
    model, priors = blocks.model, priors or population_priors(blocks.model, stack)
    fit = blocks.fit(stack, priors)
    first = presence(model, fit, priors)
    lines = model.lines(fit.parameters)
    if model.has_true_shapes:
        return StackFit(stack, fit, first, lines)
    is_hidden = lies_under(model, lines, UNLIKE_CLOSEST) & (first.probability > LISTED_PROBABILITY)
    if not len(rows := np.flatnonzero(is_hidden.any(axis=1))):
        return StackFit(stack, fit, first, lines)
    without = BandPriors(*(values[rows] for values in priors))
    without.high[:, AMOUNT][is_hidden[rows]] = 0
    for values, again in zip(fit, blocks.fit(stack.take(rows), without), strict=True):
        values[rows] = again
    found, (row, band) = presence(model, fit, priors), np.nonzero(is_hidden)
    found.mean[row, :, band] = first.mean[row, :, band]
    found.covariance[row, band] = first.covariance[row, band]
    return StackFit(stack, fit, found, model.lines(fit.parameters))


def lies_under(model: SetModel, lines: BandValues, reach: float) -> np.ndarray:
    """(spectra, bands): those within this `separation` of a band of more area.

    A far sharper band shows wherever it lies, so it does not count. Nor does one that `is_kept`, as
    named and known peaks are.
    """
    location, height, area, fwhm = lines
    with np.errstate(all="ignore"):
        own = np.array([location, height, np.log(fwhm / 2)])
        is_under = (separation(own, own) < reach) & (area[:, None] / area[..., None] > 1)
    is_under &= SHARPER * fwhm[..., None] > fwhm[:, None]
    return is_under.any(axis=2) & ~model.bands.is_kept
