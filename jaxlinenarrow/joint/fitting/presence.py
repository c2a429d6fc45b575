"""How likely each band is to be in each spectrum, from Laplace's approximation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..bands import SetModel
from ..ties import AMOUNT, LOCATION, LOG_FWHM
from .inputs import SpectrumFit
from .least_squares import prior_cost
from .priors import BandPriors

# A band that is there may have any amount up to so many of its sds. At even odds it is then listed
# from 2.5 sds, or in 0.6% of the spectra that lack it.
AMOUNT_SDS = 60.0
# The other spectra can make a band unlikely, but only a spectrum's own data can list it there.
MOST_PRIOR = 0.5
# What is learnt of a band comes from the spectra in which it is this probable.
CLEAR = 0.99


class Presence(NamedTuple):
    """For each spectrum and band.

    Attributes:
        sds: Its amount, in sds.
        mean, covariance: Of its three parameters, (spectra, 3, bands) and (spectra, bands, 3, 3).
        is_widest: It has no name, and is as wide as it may be. So it is drawing something else.
    """

    probability: np.ndarray
    sds: np.ndarray
    mean: np.ndarray
    covariance: np.ndarray
    is_widest: np.ndarray

    @property
    def is_clear(self) -> np.ndarray:
        return (self.probability > CLEAR) & ~self.is_widest


def presence(model: SetModel, fit: SpectrumFit, priors: BandPriors) -> Presence:
    """Judge the bands of each spectrum.

    Where two bands could each stand for the other, neither is needed, yet one is there. So the
    least probable is set to zero, one at a time, and a band that only then is probable takes the
    values that it then has.
    """
    bands, count, rows = model.bands, model.count, np.arange(len(fit.parameters))
    centre, spread = priors.centre[:, LOCATION], priors.spread[:, LOCATION]
    stray = prior_cost((fit.parameters[:, LOCATION] - centre) / spread)[0]
    log_odds = special.logit(np.minimum(bands.share, MOST_PRIOR)) - stray - np.log(AMOUNT_SDS)
    leader = model.ties.leaders(count)
    is_fitted = model.ties.is_free(count)[AMOUNT]
    own = np.arange(3 * count).reshape(3, count).T
    is_widest = fit.parameters[:, LOG_FWHM] >= priors.high[:, LOG_FWHM]
    is_widest[:, : len(model.ties.statement.peaks)] = False

    def judged(mean: np.ndarray, covariance: np.ndarray) -> Presence:
        blocks = covariance[:, own[:, :, None], own[:, None, :]]
        variance = np.einsum("nkii->ink", blocks).clip(np.finfo(float).tiny)
        sds = (mean[:, own[:, AMOUNT]] / np.sqrt(variance[AMOUNT])).clip(-1e6, 1e6)
        narrowing = np.minimum(np.log(variance[LOCATION] / spread**2), 0) / 2
        evidence = sds**2 / 2 + special.log_ndtr(sds) + np.log(2 * np.pi) / 2 + narrowing
        probability = np.where(is_fitted, special.expit(log_odds + evidence), 1.0)
        mean = mean.reshape(len(rows), 3, count)
        return Presence(probability[:, leader], sds[:, leader], mean, blocks, is_widest)

    mean, covariance = fit.unconstrained.reshape(len(rows), 3 * count).copy(), fit.covariance.copy()
    first = now = judged(mean.copy(), covariance)
    is_gone = np.zeros((len(rows), count), bool)
    for _ in range(count - 1):
        standing = np.where(is_gone | ~is_fitted, 1, now.probability)
        weakest = standing.argmin(axis=1)
        if not len(active := rows[standing[rows, weakest] <= 0.5]):
            break
        parameter = own[weakest[active], AMOUNT]
        column = covariance[active, :, parameter]
        gain = column / covariance[active, parameter, parameter][:, None]
        mean[active] -= gain * mean[active, parameter][:, None]
        covariance[active] -= gain[:, :, None] * column[:, None, :]
        is_gone[active, weakest[active]] = True
        now = judged(mean, covariance)
    is_needed = (first.probability <= CLEAR) & (now.probability > CLEAR) & ~is_gone[:, leader]
    return Presence(
        np.where(is_needed, now.probability, first.probability),
        np.where(is_needed, now.sds, first.sds),
        np.where(is_needed[:, None], now.mean, first.mean),
        np.where(is_needed[..., None, None], now.covariance, first.covariance),
        is_widest,
    )
