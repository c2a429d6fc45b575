"""The posterior of the peaks that are not listed, each as if it alone were added to the list."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model.density import Values
from ..model.peaks import COLUMNS, FORM, FWHM, HEIGHT
from ..model.ties import AMOUNT
from .building import Entry, peaks_of, values_of
from .laplace import Laplace
from .linearised import Linearised
from .solution import Solution

# Its place, height and log FWHM have these prior sds about its proposal. The first is a share of
# its FWHM, and the second of its height.
PRIOR_SDS = np.array([0.25, 0.3, 0.25])
# The model is linear in them for about so many of those sds.
LINEAR_SDS = 2.0


class Doubtful(NamedTuple):
    """Some such peaks.

    Attributes:
        linear: Their model without a baseline, at the posterior mean.
        root: (peaks, 3, 3), of the covariance of each one's place, height and log FWHM.
        response: (peaks, 3, parameters), how the listed peaks' parameters move with those.
        offset: (peaks, parameters), how they move for it at its mean.
        z: (peaks,), how many sds from zero the data alone put its height.
    """

    entries: Sequence[Entry]
    linear: Linearised
    root: np.ndarray
    response: np.ndarray
    offset: np.ndarray
    z: np.ndarray


def doubtful_beside(solution: Solution, fit: Laplace, entries: Sequence[Entry]) -> Doubtful:
    """Each keeps its proposed shape, and its three parameters are linearised, like all of `fit`."""
    start = _alone(solution, entries)
    count, points = len(entries), len(fit.mean)
    own = start.jacobian[: FORM * count].reshape(count, FORM, points)
    weighted = own / fit.sd[None, None] ** 2
    cross = weighted @ fit.linear.jacobian.T
    response = -cross @ fit.covariance
    # What the data say of the three, once the listed peaks and the baseline have adjusted.
    precision = own @ weighted.mT + response @ cross.mT
    gradient = weighted @ (fit.model.y - fit.mean) - response @ fit.gradient
    z = gradient[:, AMOUNT] / np.sqrt(precision[:, AMOUNT, AMOUNT].clip(np.finfo(float).tiny))

    placed = start.prediction.placed
    prior_sd = PRIOR_SDS[None] * np.c_[placed[:, FWHM], placed[:, HEIGHT] + 1, np.ones(count)]
    information, axes = np.linalg.eigh(precision * prior_sd[:, None] * prior_sd[..., None])
    root = prior_sd[..., None] * axes / np.sqrt(1 + information.clip(0))[:, None]
    proposed = np.outer(placed[:, HEIGHT], np.eye(FORM)[AMOUNT])
    pull = gradient - np.einsum("pij,pj->pi", precision, proposed)
    step = np.einsum("pij,pkj,pk->pi", root, root, pull)
    step = step.clip(-LINEAR_SDS * prior_sd, LINEAR_SDS * prior_sd)

    parameters = start.parameters + np.pad(step.ravel(), (0, len(start.parameters) - step.size))
    linear = Linearised.at(start.model, np.clip(parameters, *start.model.bounds))
    offset = np.einsum("pi,piq->pq", proposed + step, response)
    return Doubtful(entries, linear, root, response, offset, z)


def _alone(solution: Solution, entries: Sequence[Entry]) -> Linearised:
    """The model of these peaks alone, with fixed shapes, as they were proposed."""
    model = solution.fit.model
    peaks = peaks_of(solution.piece, entries)
    values = values_of(peaks, [each.proposal for each in entries])
    is_free = np.tile(np.arange(COLUMNS) < FORM, (len(entries), 1))
    none = replace(model.baseline, terms=np.zeros((0, len(model.x))), step_per_area=0.0)
    model = replace(model, peaks=replace(peaks, is_free=is_free, fixed=values), baseline=none)
    return Linearised.at(model, model.pack(Values(values, solution.values.shared, np.zeros(0))))
