"""Where the residuals suggest a missing band: in a mean of many spectra, or in a few alike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from ...measure.summary.refined import Refined
from ..bands import SetModel
from ..fitting.stack_fit import StackFit
from ..misfit import WINDOWS, z_of_each, z_of_means
from ..summaries import MOST_IN_SUMMARY
from .population import STRONG_SDS, least_support

# A spectrum has a hit where its residual stands so many sds out.
HIT_SDS = 4.0
# In a mean of the spectra that have a band, each counts by the band's sds, up to so many.
FULL_WEIGHT_SDS = 15.0


class MissingBandHint(NamedTuple):
    """A place where a band may be missing, and the weight of each spectrum in showing it.

    Attributes:
        sds: How far it stands out; for hits, the z whose tail has their chance.
        places: (low, high) ranges of the axis.
        kind: "faint" for the mean of many spectra, "rare" for hits in a few, and "alone" for a
            peak that `fit` finds in one spectrum.
        refined: That spectrum's fit.
    """

    sds: float
    kind: Literal["faint", "rare", "alone"]
    places: tuple[tuple[float, float], ...]
    weights: np.ndarray
    refined: Refined | None = None


def hints(
    model: SetModel, fits: StackFit, tried: Sequence[MissingBandHint]
) -> list[MissingBandHint]:
    """The best hint of each kind that has not been tried, with the most telling first."""
    x = model.channels.x
    is_open = np.pad(np.ones(len(x) - 2 * WINDOWS[0], bool), WINDOWS[0])  # no top can be at an end
    for low, high in (place for hint in tried for place in hint.places):
        is_open &= (x < low) | (high < x)
    found = [*_faint(model, fits, is_open), *_rare(model, fits, is_open)]
    return sorted((hint for hint in found if hint.sds > STRONG_SDS), key=lambda hint: -hint.sds)


def _around(model: SetModel, channel: int, window: int) -> tuple[tuple[float, float]]:
    x = model.channels.x
    return ((x[max(channel - window, 0)], x[min(channel + window, len(x) - 1)]),)


def _faint(model: SetModel, fits: StackFit, is_open: np.ndarray) -> Iterator[MissingBandHint]:
    """A faint band may be everywhere, or go with one of the bands that are known."""
    presence = fits.presence
    strength = presence.sds.clip(max=FULL_WEIGHT_SDS) * presence.is_clear
    weights = np.r_[np.ones((1, len(strength))), strength.T]
    weights = weights[np.count_nonzero(weights, axis=1) >= least_support(weights.shape[1])]
    for window, sds in z_of_means(model, fits, weights):
        row, channel = np.unravel_index(np.argmax(sds * is_open), sds.shape)
        places = _around(model, int(channel), window)
        yield MissingBandHint(sds[row, channel] * is_open[channel], "faint", places, weights[row])


def _rare(model: SetModel, fits: StackFit, is_open: np.ndarray) -> Iterator[MissingBandHint]:
    """Hits are counted in each channel. Chance gives it as many as it gives the others."""
    for window, own in z_of_each(model, fits):
        sds = model.upward(own)
        count = np.count_nonzero(sds > HIT_SDS, axis=0)
        channel = int(np.argmax(count * is_open))
        if count[channel] * is_open[channel] < least_support(len(sds)):
            continue
        usual = np.minimum(count, np.quantile(count, 0.9) + 1)
        usual[max(channel - window, 0) : channel + window] = 0
        rate = usual.mean() + len(sds) * special.ndtr(-HIT_SDS)
        # Two hits far above the threshold are no chance either.
        least = np.sort(sds[:, channel])[-least_support(len(sds))]
        chance = max(special.gammainc(count[channel], rate), np.finfo(float).tiny)
        strongest = np.argsort(-sds[:, channel])[: min(count[channel], MOST_IN_SUMMARY)]
        weights = sds[:, channel] * np.isin(np.arange(len(sds)), strongest)
        places = _around(model, channel, window)
        yield MissingBandHint(max(-special.ndtri(chance), least), "rare", places, weights)
