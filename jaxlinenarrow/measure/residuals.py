"""Infer the noise and the misfit from a fit's residual. Both widen every interval.

    variance = noise_sd^2 * inflation + (share * envelope)^2 * length

The first term is the white noise that has the real noise's power at low frequencies. The second is
for what the shapes fail to draw: a share of the peaks' envelope, which is correlated over a length
of some points. Weighing the points by this variance gives a curve that passes through the data,
which whitening the residual would not.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.noise import PARAMETER_COST, Noise, estimate
from ..model.peaks import FWHM, HEIGHT, LOCATION
from ..model.piece import Piece
from .laplace import Laplace
from .linearised import Linearised

# Misfit follows a Lorentzian this many times as wide as its peak,
ENVELOPE_WIDTH = 2.2
# and is correlated over this share of the peak's FWHM.
CORRELATED_SHARE = 0.25
# The shares of the envelope that it may have.
MISFIT_SHARES = np.r_[0, np.geomspace(1e-5, 0.3, 40)]
# Where the list and the shapes are free it has at most this one, or it could hide a peak.
USUAL_MISFIT = 0.01
# So that it cannot absorb lines, the noise is at most this many times its first estimate.
MOST_GROWTH = 8.0


class Errors(NamedTuple):
    """The measurement's noise, and the misfit as a share of the peaks' envelope."""

    noise: Noise
    misfit_share: float


def envelope(linear: Linearised) -> tuple[np.ndarray, np.ndarray]:
    """At each point, the peaks' envelope and the number of points over which misfit lasts."""
    x, placed = linear.model.x, linear.prediction.placed
    fwhm = placed[:, [FWHM]]
    squares = np.zeros((len(placed), len(x)))
    for place, share in linear.model.peaks.lines(placed[:, LOCATION]):
        u = 2 * (x[None] - place[:, None]) / (ENVELOPE_WIDTH * fwhm)
        squares += (share * placed[:, [HEIGHT]] / (1 + u**2)) ** 2
    total = squares.sum(axis=0) + np.finfo(float).tiny
    length = CORRELATED_SHARE * fwhm[:, 0] @ squares / total / np.gradient(x)
    return np.sqrt(total), np.maximum(length, 1)


def learnt_errors(piece: Piece, fit: Laplace, errors: Errors) -> Errors:
    """From the residual at the mode that Newton's step predicts.

    Where the finder has searched, its noise is kept. Its sums of lines can follow any shape, so it
    has not taken misfit for noise.
    """
    mean = fit.mean + fit.step @ fit.linear.jacobian
    residual = fit.model.y - mean
    noise = errors.noise.about(mean) if errors.noise.skewed else errors.noise
    if not (piece.data.noise_is_known or piece.named.other_peaks):
        # The fit has taken up this much of the noise.
        taken = fit.root @ fit.linear.jacobian * (noise.white_sd / fit.sd)[None]
        least = piece.data.least_sd / abs(piece.units.scale)
        noise = estimate(noise, residual, taken, mean, piece.dark, least)
        most = MOST_GROWTH * piece.first_sd / np.sqrt(noise.variance_inflation)
        noise = replace(noise, measurement_sd=np.minimum(noise.measurement_sd, most))

    variance = noise.sd[None] ** 2 + np.outer(MISFIT_SHARES, envelope(fit.linear)[0]) ** 2
    cost = np.sum(np.log(variance) + residual[None] ** 2 / variance, axis=1) / 2
    cost[1:] += PARAMETER_COST
    if piece.named.other_peaks and not piece.options.shape:
        cost[MISFIT_SHARES > USUAL_MISFIT] = np.inf
    return Errors(noise, float(MISFIT_SHARES[cost.argmin()]))


def with_errors(fit: Laplace, errors: Errors, is_even: bool) -> Laplace:
    """The fit with its points weighed by these errors.

    If the weights are to be even, each point has the variance that gives the fitted curve as much
    as the real ones would: their mean, by each point's leverage.
    """
    size, length = envelope(fit.linear)
    noise_sd = errors.noise.white_sd
    misfit_sd = errors.misfit_share * size * np.sqrt(length)
    if is_even:
        leverage = np.sum((fit.root @ fit.linear.jacobian) ** 2, axis=0)
        noise_sd, misfit_sd = (
            np.full(
                len(size), np.sqrt(np.average(each**2, weights=leverage + np.finfo(float).tiny))
            )
            for each in (noise_sd, misfit_sd)
        )
    return replace(fit, model=replace(fit.model, noise_sd=noise_sd, misfit_sd=misfit_sd))
