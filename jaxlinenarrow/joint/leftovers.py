"""Look in the residuals for what the bands do not explain: in one spectrum, or in many at once."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from ..prepare.noise import MEDIAN_TO_SD
from .bands import Learnt
from .lines import LOG_FWHM
from .noise import OUTLIER_SDS
from .pooling import least_support
from .summaries import MOST_IN_SUMMARY
from .survey import Survey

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


class Lead(NamedTuple):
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


def unexplained(learnt: Learnt, survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """The largest misfit of each spectrum, in sds, and the channel that it is at."""
    sds = np.max([np.abs(each) for _, each in _single_sds(learnt, survey)], axis=0)
    return sds.max(axis=1), sds.argmax(axis=1)


def leads(learnt: Learnt, survey: Survey, tried: Sequence[Lead]) -> list[Lead]:
    """The best lead of each kind that has not been tried, with the most telling first."""
    x = learnt.channels.x
    is_open = np.pad(np.ones(len(x) - 2 * WINDOWS[0], bool), WINDOWS[0])  # no top can be at an end
    for low, high in (place for lead in tried if lead.kind != "pair" for place in lead.places):
        is_open &= (x < low) | (high < x)
    found = [*_faint(learnt, survey, is_open), *_rare(learnt, survey, is_open)]
    found = sorted((lead for lead in found if lead.sds > BAND_SDS), key=lambda lead: -lead.sds)
    is_first = all(lead.kind != "pair" for lead in tried)
    return [*(_pairs(learnt, survey) if is_first else ()), *found]


def support(learnt: Learnt, survey: Survey, weights: np.ndarray) -> np.ndarray:
    """At each channel, how many sds the weighted mean of the residuals stands out."""
    return np.max([sds[0] for _, sds in _mean_sds(learnt, survey, weights[None])], axis=0)


def _windows(learnt: Learnt) -> list[int]:
    return [size for size in WINDOWS if size <= WIDEST_WINDOW * len(learnt.channels.x)]


def _summed(values: np.ndarray, window: int) -> np.ndarray:
    return window * ndimage.uniform_filter1d(values, window, mode="constant")


def _upward(learnt: Learnt, sds: np.ndarray) -> np.ndarray:
    """Positive where a residual points the way that a band would."""
    direction = learnt.options.direction
    return np.abs(sds) if direction == "both" else -sds if direction == "down" else sds


def _peaks_only(sds: np.ndarray, window: int) -> np.ndarray:
    """Without what stands beside a deeper dip, such as the edge of a patch of dull pixels."""
    return sds * (sds > -ndimage.minimum_filter1d(sds, DIP_WINDOWS * window))


def _terms(learnt: Learnt, survey: Survey) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each point's weight, its weighted residual, and how much of that a shape's error can be."""
    weight = (survey.fit.weight > 0) / (learnt.noise.inflation * survey.fit.variance)
    error = np.maximum(survey.fit.shape_sd, LEAST_SHAPE_ERROR * np.abs(survey.fit.signal))
    return weight, weight * (survey.residual - learnt.offsets), weight * error


def _single_sds(learnt: Learnt, survey: Survey) -> Iterator[tuple[int, np.ndarray]]:
    weight, pull, error = _terms(learnt, survey)
    # Few counts have a long upper tail: the variance that matters is a third of the way up.
    noise, unit = learnt.noise, weight.max(axis=1, keepdims=True)
    level = np.maximum(survey.fit.signal + survey.fit.baseline - noise.floor, 0)
    tail = pull * noise.growth / (3 * (1 + noise.growth * level) * unit)
    root = np.sqrt(unit)
    scaled = np.array([weight / unit, pull / root, error / root, tail], "float32")
    for window in _windows(learnt):
        weight, pull, error, tail = _summed(scaled, window)
        variance = np.abs(weight) + np.maximum(tail, 0) + error**2 + np.float32(1e-4)
        yield window, pull / np.sqrt(variance)


def _mean_sds(
    learnt: Learnt, survey: Survey, weights: np.ndarray
) -> Iterator[tuple[int, np.ndarray]]:
    """For each row of weights. Ripples that all spectra share point both ways, and widen the sd."""
    weight, pull, error = _terms(learnt, survey)
    limit = OUTLIER_SDS * np.sqrt(weight)
    weights = weights / np.sqrt(weight.mean(axis=1))  # so that they weigh sds, not intensities
    terms = np.array([weights**2 @ weight, weights @ pull.clip(-limit, limit), weights @ error])
    for window in _windows(learnt):
        weight, pull, error = _summed(terms, window)
        sd = np.sqrt(np.maximum(weight, 1e-6 * weight.max()))
        scatter = np.maximum(MEDIAN_TO_SD * np.median(np.abs(pull / sd), axis=1, keepdims=True), 1)
        yield window, _peaks_only(_upward(learnt, pull / np.hypot(scatter * sd, error)), window)


def _around(learnt: Learnt, channel: int, window: int) -> tuple[tuple[float, float]]:
    x = learnt.channels.x
    return ((x[max(channel - window, 0)], x[min(channel + window, len(x) - 1)]),)


def _faint(learnt: Learnt, survey: Survey, is_open: np.ndarray) -> Iterator[Lead]:
    """A faint band may be everywhere, or go with one of the bands that are known."""
    presence = survey.presence
    strength = presence.sds.clip(max=FULL_WEIGHT_SDS) * presence.is_clear
    weights = np.r_[np.ones((1, len(strength))), strength.T]
    weights = weights[np.count_nonzero(weights, axis=1) >= least_support(weights.shape[1])]
    for window, sds in _mean_sds(learnt, survey, weights):
        row, channel = np.unravel_index(np.argmax(sds * is_open), sds.shape)
        places = _around(learnt, int(channel), window)
        yield Lead(sds[row, channel] * is_open[channel], "faint", places, weights[row])


def _rare(learnt: Learnt, survey: Survey, is_open: np.ndarray) -> Iterator[Lead]:
    """Hits are counted in each channel. Rays fall anywhere, so their rate is that of the others."""
    sharp = (
        _upward(learnt, (survey.residual - learnt.offsets) / np.sqrt(survey.fit.variance))
        * survey.fit.rays
    )
    sharp[:, survey.fit.rays.mean(axis=0) > 0.5] = 0  # hot pixels
    singles = (("rare", size, _upward(learnt, sds)) for size, sds in _single_sds(learnt, survey))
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
        places = _around(learnt, channel, window)
        yield Lead(max(-special.ndtri(chance), least), kind, places, weights)


def _pairs(learnt: Learnt, survey: Survey) -> Iterator[Lead]:
    presence, (location, _, _, fwhm) = survey.presence, survey.lines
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
        yield Lead(np.inf, "pair", places, 1.0 * np.isin(np.arange(len(excess)), widest))
