"""Look in the residuals for what the bands do not explain: in one spectrum, or in many at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..prepare.noise import MEDIAN_TO_SD
from .bands import SetModel
from .lines import LOG_FWHM
from .noise import OUTLIER_SDS
from .population import least_support
from .stack_fit import StackFit
from .summaries import MOST_IN_SUMMARY

# Residuals are summed in windows of these numbers of points, up to a share of the axis.
WINDOWS, WIDEST_WINDOW = (3, 7, 17, 41, 101, 251), 1 / 5
# A spectrum has something unexplained if a window stands this many sds out. Noise does that in
# under one spectrum in 10,000. Beside a band, so many times its shape's error, or this share of
# its height, count as one sd more.
UNEXPLAINED_SDS, LEAST_SHAPE_ERROR = 5.5, 0.004
# Something may be a band if it stands so many sds out of a mean of spectra, or if chance would as
# seldom put as many single spectra's hits in one place.
BAND_SDS, HIT_SDS = 5.0, 4.0
# A band may be a close pair where it is this many times wider than in a quarter of the spectra.
WIDENED = 1.3
FULL_WEIGHT_SDS = 15.0  # of a band; a few odd spectra must not make up the mean of those with it
DIP_WINDOWS = 5  # the stretch in which a dip would explain a peak


class MissingBandHint(NamedTuple):
    """A place where a band may be missing, and the weight of each spectrum in showing it.

    Attributes:
        places: (low, high) ranges of the axis.
        kind: "faint" for the mean of many spectra, "rare" for hits in a few, "sharp" for what
            those took for cosmic rays, "pair" for bands that widen, and "alone" for a peak that
            `fit` finds in one spectrum.
    """

    sds: float
    kind: str
    places: tuple[tuple[float, float], ...]
    weights: np.ndarray


def unexplained(model: SetModel, fits: StackFit) -> tuple[np.ndarray, np.ndarray]:
    """The largest misfit of each spectrum, in sds, and the channel that it is at."""
    sds = np.max([np.abs(each) for _, each in _single_sds(model, fits)], axis=0)
    return sds.max(axis=1), sds.argmax(axis=1)


def hints(
    model: SetModel, fits: StackFit, tried: Sequence[MissingBandHint]
) -> list[MissingBandHint]:
    """The best hint of each kind that has not been tried, with the most telling first."""
    x = model.channels.x
    is_open = np.pad(np.ones(len(x) - 2 * WINDOWS[0], bool), WINDOWS[0])  # no top can be at an end
    for low, high in (place for hint in tried if hint.kind != "pair" for place in hint.places):
        is_open &= (x < low) | (high < x)
    found = [*_faint(model, fits, is_open), *_rare(model, fits, is_open)]
    found = sorted((hint for hint in found if hint.sds > BAND_SDS), key=lambda hint: -hint.sds)
    is_first = all(hint.kind != "pair" for hint in tried)
    return [*(_pairs(model, fits) if is_first else ()), *found]


def support(model: SetModel, fits: StackFit, weights: np.ndarray) -> np.ndarray:
    """At each channel, how many sds the weighted mean of the residuals stands out."""
    return np.max([sds[0] for _, sds in _mean_sds(model, fits, weights[None])], axis=0)


def _windows(model: SetModel) -> list[int]:
    return [size for size in WINDOWS if size <= WIDEST_WINDOW * len(model.channels.x)]


def _summed(values: np.ndarray, window: int) -> np.ndarray:
    return window * ndimage.uniform_filter1d(values, window, mode="constant")


def _upward(model: SetModel, sds: np.ndarray) -> np.ndarray:
    """Positive where a residual points the way that a band would."""
    direction = model.options.direction
    return np.abs(sds) if direction == "both" else -sds if direction == "down" else sds


def _peaks_only(sds: np.ndarray, window: int) -> np.ndarray:
    """Without what stands beside a deeper dip, such as the edge of a patch of dull pixels."""
    return sds * (sds > -ndimage.minimum_filter1d(sds, DIP_WINDOWS * window))


def _terms(model: SetModel, fits: StackFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's weight, its weighted residual, and how much of that a shape's error can be."""
    weight = (fits.fit.weight > 0) / (model.noise.inflation * fits.fit.variance)
    error = np.maximum(fits.fit.shape_sd, LEAST_SHAPE_ERROR * np.abs(fits.fit.signal))
    return weight, weight * (fits.residual - model.offsets), weight * error


def _single_sds(model: SetModel, fits: StackFit) -> Iterator[tuple[int, np.ndarray]]:
    weight, score, error = _terms(model, fits)
    # Few counts have a long upper tail: the variance that matters is a third of the way up.
    noise, unit = model.noise, weight.max(axis=1, keepdims=True)
    level = np.maximum(fits.fit.signal + fits.fit.baseline - noise.floor, 0)
    tail = score * noise.growth / (3 * (1 + noise.growth * level) * unit)
    root = np.sqrt(unit)
    scaled = np.array([weight / unit, score / root, error / root, tail], "float32")
    for window in _windows(model):
        weight, score, error, tail = _summed(scaled, window)
        variance = np.abs(weight) + np.maximum(tail, 0) + error**2 + np.float32(1e-4)
        yield window, score / np.sqrt(variance)


def _mean_sds(
    model: SetModel, fits: StackFit, weights: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """For each row of weights. Ripples that all spectra share point both ways, and widen the sd."""
    weight, score, error = _terms(model, fits)
    limit = OUTLIER_SDS * np.sqrt(weight)
    weights = weights / np.sqrt(weight.mean(axis=1))  # so that they weigh sds, not intensities
    terms = np.array([weights**2 @ weight, weights @ score.clip(-limit, limit), weights @ error])
    for window in _windows(model):
        weight, score, error = _summed(terms, window)
        sd = np.sqrt(np.maximum(weight, 1e-6 * weight.max()))
        scatter = np.maximum(MEDIAN_TO_SD * np.median(np.abs(score / sd), axis=1, keepdims=True), 1)
        yield window, _peaks_only(_upward(model, score / np.hypot(scatter * sd, error)), window)


def _around(model: SetModel, channel: int, window: int) -> tuple[tuple[float, float]]:
    x = model.channels.x
    return ((x[max(channel - window, 0)], x[min(channel + window, len(x) - 1)]),)


def _faint(model: SetModel, fits: StackFit, is_open: np.ndarray) -> Iterator[MissingBandHint]:
    """A faint band may be everywhere, or go with one of the bands that are known."""
    presence = fits.presence
    strength = presence.sds.clip(max=FULL_WEIGHT_SDS) * presence.is_clear
    weights = np.r_[np.ones((1, len(strength))), strength.T]
    weights = weights[np.count_nonzero(weights, axis=1) >= least_support(weights.shape[1])]
    for window, sds in _mean_sds(model, fits, weights):
        row, channel = np.unravel_index(np.argmax(sds * is_open), sds.shape)
        places = _around(model, int(channel), window)
        yield MissingBandHint(sds[row, channel] * is_open[channel], "faint", places, weights[row])


def _rare(model: SetModel, fits: StackFit, is_open: np.ndarray) -> Iterator[MissingBandHint]:
    """Hits are counted in each channel. Rays fall anywhere, so their rate is that of the others."""
    sharp = (
        _upward(model, (fits.residual - model.offsets) / np.sqrt(fits.fit.variance)) * fits.fit.rays
    )
    sharp[:, fits.fit.rays.mean(axis=0) > 0.5] = 0  # hot pixels
    singles = (("rare", size, _upward(model, sds)) for size, sds in _single_sds(model, fits))
    for kind, window, sds in (*singles, ("sharp", WINDOWS[0], sharp)):
        has_hit = sds.max(axis=1) > HIT_SDS
        sds[has_hit] = _peaks_only(sds[has_hit], window)
        count = np.count_nonzero(sds > HIT_SDS, axis=0)
        channel = int(np.argmax(count * is_open))
        if count[channel] * is_open[channel] < least_support(len(sds)):
            continue
        usual = np.minimum(count, np.quantile(count, 0.9) + 1)
        usual[max(channel - window, 0) : channel + window] = 0
        rate = usual.mean() + len(sds) * special.ndtr(-HIT_SDS)
        # Two hits far above the threshold are no chance either, unless they are rays.
        least = np.sort(sds[:, channel])[-least_support(len(sds))] * (kind == "rare")
        chance = max(special.gammainc(count[channel], rate), np.finfo(float).tiny)
        strongest = np.argsort(-sds[:, channel])[: min(count[channel], MOST_IN_SUMMARY)]
        weights = 1.0 * np.isin(np.arange(len(sds)), strongest)
        places = _around(model, channel, window)
        yield MissingBandHint(max(-special.ndtri(chance), least), kind, places, weights)


def _pairs(model: SetModel, fits: StackFit) -> Iterator[MissingBandHint]:
    presence, (location, _, _, fwhm) = fits.presence, fits.lines
    surely = fwhm * np.exp(-BAND_SDS * np.sqrt(presence.covariance[..., LOG_FWHM, LOG_FWHM]))
    widening = np.zeros_like(fwhm)
    for band in np.flatnonzero(presence.is_clear.any(axis=0)):
        clear = presence.is_clear[:, band]
        widening[clear, band] = surely[clear, band] / np.quantile(fwhm[clear, band], 0.25)
    excess = np.sum(np.maximum(widening - WIDENED, 0), axis=1)
    widest = np.argsort(-excess)[: least_support(len(excess))]
    if excess[widest].all():
        row = widest[0]
        ends = location[row, :, None] + np.outer(fwhm[row], [-1, 1])
        places = tuple(map(tuple, ends[widening[row] > WIDENED]))
        yield MissingBandHint(np.inf, "pair", places, 1.0 * np.isin(np.arange(len(excess)), widest))
