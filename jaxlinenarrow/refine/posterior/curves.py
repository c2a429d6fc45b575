"""The curves of a result. The listed peaks and the baseline always sum to the fitted curve."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import xarray as xr

from ..model.fit import Fit
from .candidates import Answer

# The curve's draws keep the directions in which it varies by more than this many noise variances.
LEAST_VARIANCE = 0.02


def curves_of(answers: list[Answer]) -> tuple[xr.Dataset, np.ndarray]:
    """The curves at the best mode, and a basis for the whole curve's draws about the baseline.

    Their `leeway` is the noise with the roughness of imperfect lines added.
    """
    data = answers[0].frame.data
    likely = (each for answer in answers for each in answer.candidates if each.is_likely)
    listed = sum((each.curve for each in likely if each.is_in_view), np.zeros(len(data.x)))
    joins = np.searchsorted(data.x, [answer.frame.low for answer in answers[1:]])
    parts = [slice(*ends) for ends in pairwise([0, *joins, len(data.x)])]
    pieces = [_piece(answer, at, listed[at]) for answer, at in zip(answers, parts, strict=True)]
    curves = {name: np.concatenate([own[name] for own, _ in pieces]) for name in pieces[0][0]}

    basis = np.zeros((1 + max(len(rows) for _, rows in pieces), len(data.x)))
    basis[0] = listed + curves["discrepancy"]
    for at, (_, rows) in zip(parts, pieces, strict=True):
        basis[1 : 1 + len(rows), at] = rows
    if abs(np.log2(abs(answers[0].frame.units.scale))) < np.finfo(np.float32).maxexp / 2:
        basis = basis.astype(np.float32)
    curves = {"fitted": curves["baseline"] + listed, **curves}
    return xr.Dataset({name: ("x", values) for name, values in curves.items()}), basis


def _piece(
    answer: Answer, at: slice, listed: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The curves on a part of the axis, and the directions in which their sum is in doubt."""
    frame, fit, data, scale = answer.frame, answer.fit, answer.frame.data, answer.frame.units.scale
    x, noise = frame.axis(data.x[at]), fit.problem.noise

    def spread(values: np.ndarray) -> np.ndarray:
        return np.interp(x, fit.problem.x, values)

    # Peaks that are out of view, and unlisted dips, are drawn with the baseline if there is one.
    likely = (each.curve[at] for each in answer.candidates if each.is_likely)
    held = sum(likely, -listed) * bool(fit.problem.form)
    lines = fit.problem.profiles(fit.lines, fit.shapes, fit.model.sign, x).values.sum(axis=0)
    curves = {
        "baseline": data.sign * frame.level + scale * spread(fit.parts["baseline"]) + held,
        "discrepancy": scale * (spread(fit.parts["discrepancy"]) + lines) - listed - held,
        "noise_sd": abs(scale) * spread(noise.own_sd),
        "leeway": abs(scale) * spread(noise.sd),
        "used": (data.used | data.spikes)[at] & (spread(fit.parts["rays"] != 0) < 1 - 1e-6),
    }
    return curves, scale * np.reshape([spread(row) for row in _directions(fit)], (-1, len(x)))


def _directions(fit: Fit) -> np.ndarray:
    """The ways in which the curve is in doubt, each of one sd. The discrepancy is held."""
    bumps = len(fit.problem.bumps) * (fit.model.flaw > 0)
    changes = fit.doubt(len(fit.root) - bumps)
    scaled = changes / fit.problem.noise.own_sd[None]
    variance, directions = np.linalg.eigh(scaled @ scaled.T)
    return directions[:, variance > LEAST_VARIANCE].T @ changes
