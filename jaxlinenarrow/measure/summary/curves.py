"""The curves of a result. The listed peaks and the baseline always sum to the fitted curve."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import xarray as xr
from scipy import ndimage

from ..candidates import Candidate, is_in_view
from ..measured import Measured
from ..residuals import envelope

# The curve's draws keep the directions in which it varies by more than this many noise variances.
LEAST_VARIANCE = 0.02
# The baselines of two pieces meet over this share of the shorter one.
JOIN_SHARE = 0.1


def curves_of(posteriors: list[Measured]) -> tuple[xr.Dataset, np.ndarray]:
    """The curves at the mode, and a basis for the whole curve's draws about the baseline."""
    data = posteriors[0].piece.data
    peaks = (each for posterior in posteriors for each in posterior.peaks)
    listed = sum((each.curve for each in peaks if each.is_in_view), np.zeros(len(data.x)))
    joins = np.searchsorted(data.x, [posterior.piece.low for posterior in posteriors[1:]])
    parts = [slice(*ends) for ends in pairwise([0, *joins, len(data.x)])]
    removed = sum((each.curve for each in removed_peaks(posteriors)), np.zeros(len(data.x)))
    by_piece = [_curves_of_piece(posterior, listed + removed) for posterior in posteriors]
    curves = {
        name: np.concatenate([own[name][at] for own, at in zip(by_piece, parts, strict=True)])
        for name in by_piece[0]
    }
    for (before, after), (first, second) in zip(pairwise(parts), pairwise(by_piece), strict=True):
        step = second["baseline"][after.start] - first["baseline"][after.start]
        ramp = step * _closing(before, after, len(data.x))
        curves["baseline"] += ramp

    directions = [
        _directions(posterior, at) for posterior, at in zip(posteriors, parts, strict=True)
    ]
    basis = np.zeros((1 + max(map(len, directions)), len(data.x)))
    if removed.any():
        curves["removed"] = removed
        curves["discrepancy"] += removed
    basis[0] = listed + curves["discrepancy"]
    for at, rows in zip(parts, directions, strict=True):
        basis[1 : 1 + len(rows), at] = rows
    if abs(np.log2(abs(posteriors[0].piece.units.scale))) < np.finfo(np.float32).maxexp / 2:
        basis = basis.astype(np.float32)
    curves = {"fitted": curves["baseline"] + listed, **curves}
    return xr.Dataset({name: ("x", values) for name, values in curves.items()}), basis


def removed_peaks(posteriors: list[Measured]) -> list[Candidate]:
    """Those that the user has removed, and that no neighbour has taken."""
    peaks = (each for posterior in posteriors for each in posterior.peaks if each.is_removed)
    return [each for each in peaks if is_in_view(each.piece, each.middle, each.sign)]


def _closing(before: slice, after: slice, size: int) -> np.ndarray:
    """What closes a unit step where two parts join, and fades over some of the shorter one."""
    reach = 1 + JOIN_SHARE * min(each.stop - each.start for each in (before, after))
    offset = np.arange(size) - after.start + 0.5
    return -np.sign(offset) / 2 * np.maximum(1 - np.abs(offset) / reach, 0) ** 2


def _curves_of_piece(posterior: Measured, listed: np.ndarray) -> dict[str, np.ndarray]:
    """A piece's curves, on the whole axis."""
    piece, solution = posterior.piece, posterior.solution
    data, scale, fit = piece.data, piece.units.scale, solution.fit

    def resampled(values: np.ndarray) -> np.ndarray:
        return np.interp(piece.axis(data.x), piece.x, values)

    # Peaks that are out of view, and unlisted dips, are drawn with the baseline if there is one.
    unlisted = sum((each.curve for each in posterior.peaks), -listed)
    held = unlisted * bool(piece.options.baseline)
    baseline = data.sign * piece.level + scale * resampled(fit.linear.prediction.baseline)
    # Of the smoothed residual, the misfit has its share of the variance.
    length = np.median(envelope(fit.linear)[1])
    misfit = ndimage.gaussian_filter1d(piece.y - fit.mean, length / 2)
    misfit *= (fit.model.misfit_sd / fit.sd) ** 2
    return {
        "baseline": baseline + held,
        "discrepancy": scale * resampled(misfit),
        "noise_sd": abs(scale) * resampled(solution.errors.noise.sd),
        "used": data.used,
    }


def _directions(posterior: Measured, at: slice) -> np.ndarray:
    """The principal components of the curve's covariance, each of one sd."""
    fit, piece = posterior.solution.fit, posterior.piece
    changes = fit.root @ fit.linear.jacobian
    scaled = changes / fit.sd[None]
    variance, directions = np.linalg.eigh(scaled @ scaled.T)
    x, rows = piece.axis(piece.data.x[at]), directions[:, variance > LEAST_VARIANCE].T @ changes
    resampled = [np.interp(x, piece.x, row) for row in rows]
    return piece.units.scale * np.reshape(resampled, (-1, len(x)))
