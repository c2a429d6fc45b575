"""The curves of a result. The listed peaks and the baseline always sum to the fitted curve."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import ndimage

from ..pooling.pool import PiecePosterior
from ..search.backgrounds import BROAD_SHARE

# The curve's draws keep the directions in which it varies by more than this many noise variances.
LEAST_VARIANCE = 0.02
# The baselines of two pieces meet over this share of the shorter one.
JOIN_SHARE = 0.1


def curves_of(posteriors: list[PiecePosterior]) -> tuple[xr.Dataset, np.ndarray]:
    """The searches' mean curves, and a basis for the whole curve's draws about the baseline.

    Their `total_sd` is the noise with the roughness of imperfect lines added.
    """
    data = posteriors[0].piece.data
    likely = (each for posterior in posteriors for each in posterior.candidates if each.is_likely)
    listed = sum((each.curve for each in likely if each.is_in_view), np.zeros(len(data.x)))
    joins = np.searchsorted(data.x, [posterior.piece.low for posterior in posteriors[1:]])
    parts = [slice(*ends) for ends in pairwise([0, *joins, len(data.x)])]
    by_piece = [_curves_of_piece(posterior, listed) for posterior in posteriors]
    curves = {
        name: np.concatenate([own[name][at] for own, at in zip(by_piece, parts, strict=True)])
        for name in by_piece[0]
    }
    for (before, after), (first, second) in zip(pairwise(parts), pairwise(by_piece), strict=True):
        step = second["baseline"][after.start] - first["baseline"][after.start]
        ramp = step * _closing(before, after, len(data.x))
        curves["baseline"] += ramp
        curves["discrepancy"] -= ramp

    directions = [
        _directions(posterior, at) for posterior, at in zip(posteriors, parts, strict=True)
    ]
    basis = np.zeros((1 + max(map(len, directions)), len(data.x)))
    basis[0] = listed + curves["discrepancy"]
    for at, rows in zip(parts, directions, strict=True):
        basis[1 : 1 + len(rows), at] = rows
    if abs(np.log2(abs(posteriors[0].piece.units.scale))) < np.finfo(np.float32).maxexp / 2:
        basis = basis.astype(np.float32)
    curves = {"fitted": curves["baseline"] + listed, **curves}
    return xr.Dataset({name: ("x", values) for name, values in curves.items()}), basis


def _closing(before: slice, after: slice, size: int) -> np.ndarray:
    """What closes a unit step where two parts join, and fades over some of the shorter one."""
    reach = 1 + JOIN_SHARE * min(each.stop - each.start for each in (before, after))
    offset = np.arange(size) - after.start + 0.5
    return -np.sign(offset) / 2 * np.maximum(1 - np.abs(offset) / reach, 0) ** 2


def _curves_of_piece(posterior: PiecePosterior, listed: np.ndarray) -> dict[str, np.ndarray]:
    """A piece's curves, on the whole axis."""
    piece, data, scale = posterior.piece, posterior.piece.data, posterior.piece.units.scale
    problem, x = posterior.chains[0].problem, piece.axis(data.x)
    weights = posterior.weights[:, problem.band_of(problem.x)]
    weights /= weights.sum(axis=0)[None]

    def mean(values: list[np.ndarray], weights: np.ndarray = weights) -> np.ndarray:
        return np.sum(weights * np.array(values), axis=0)

    def resampled(values: np.ndarray) -> np.ndarray:
        return np.interp(x, problem.x, values)

    drawn = (each.curve for each in posterior.candidates if each.is_likely or not each.is_in_view)
    peaks = sum(drawn, np.zeros(len(x)))
    baseline = mean(
        [each.baseline for each in posterior.chains], weights.mean(axis=1, keepdims=True)
    )
    left = mean([each.fitted for each in posterior.chains]) - baseline - peaks[piece.points] / scale
    if problem.form is True:  # a broad band that only some searches have is part of it
        size = int(BROAD_SHARE * len(left)) * 2 + 1
        broad = ndimage.gaussian_filter1d(
            ndimage.median_filter(left, size, mode="nearest"), size / 3
        )
        baseline, left = baseline + broad, left - broad
    left += mean([each.discrepancy for each in posterior.chains])
    # Peaks that are out of view, and unlisted dips, are drawn with the baseline if there is one.
    held = (peaks - listed) * bool(problem.form)
    noises = [each.problem.noise for each in posterior.chains]
    return {
        "baseline": data.sign * piece.level + scale * resampled(baseline) + held,
        "discrepancy": scale * resampled(left) + peaks - listed - held,
        "noise_sd": abs(scale) * resampled(mean([each.measurement_sd for each in noises])),
        "total_sd": abs(scale) * resampled(mean([each.sd for each in noises])),
        "used": data.used,
    }


def _directions(posterior: PiecePosterior, at: slice) -> np.ndarray:
    """The principal components of the curve's covariance, each of one sd, at fixed discrepancy."""
    fit, piece = posterior.fit, posterior.piece
    changes = fit.curve_cov_root(len(fit.cov_root) - len(fit.problem.bumps))
    scaled = changes / fit.problem.noise.measurement_sd[None]
    variance, directions = np.linalg.eigh(scaled @ scaled.T)
    x, rows = piece.axis(piece.data.x[at]), directions[:, variance > LEAST_VARIANCE].T @ changes
    resampled = [np.interp(x, fit.problem.x, row) for row in rows]
    fit.compact()
    return piece.units.scale * np.reshape(resampled, (-1, len(x)))
