"""Draws of a piece's peaks: of their values, and of which are there.

The parameters are drawn from the posterior of the listed peaks. In a draw that lacks one of those,
or holds a doubtful peak too, the others move as the same posterior says, to first order. So doubt
about a neighbour widens an interval, and a band keeps its area however it is parted.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..findings import LISTED_PROBABILITY
from ..model.density import Values
from ..model.peaks import AREA, COLUMNS, FORM, FWHM, HEIGHT
from ..model.ties import AMOUNT
from ..model.transforms import FRACTION
from .building import Entry, peaks_of, values_of
from .laplace import Laplace
from .linearised import Linearised
from .presence import Presence
from .solution import Solution
from .truncation import truncated_white

# A doubtful peak's place, height and log FWHM have these prior sds about its proposal. The first is
# a share of its FWHM, and the second of its height.
DOUBTFUL_SDS = np.array([0.25, 0.3, 0.25])
# A height that is drawn near zero is bent away from it, over this share of its estimate.
LEAST_HEIGHT_SHARE = 0.1
# A doubtful peak parts a listed one if it takes this share of its area.
PARTING_SHARE = 0.1


class Draws(NamedTuple):
    """Each is (draws, peaks, ...). Values are in the piece's units.

    Attributes:
        values: The table's four quantities, then the Lorentzian fraction and the skew.
        is_parted: A doubtful peak has taken part of this one.
    """

    values: np.ndarray
    present: np.ndarray
    is_parted: np.ndarray


class Doubtful(NamedTuple):
    """The posterior of peaks that are not listed, each as if it alone were added.

    Attributes:
        linear: Their model without a baseline, at the posterior mean.
        root: (peaks, 3, 3), of the covariance of each one's place, height and log FWHM.
        response: (peaks, 3, parameters), how the listed peaks' parameters move with those.
        offset: (peaks, parameters), how they move for it at its mean.
    """

    entries: Sequence[Entry]
    linear: Linearised
    root: np.ndarray
    response: np.ndarray
    offset: np.ndarray
    z: np.ndarray


def doubtful_beside(solution: Solution, entries: Sequence[Entry], fit=None) -> Doubtful:
    """Each keeps its proposed shape. Its three parameters are linearised, like all others."""
    fit, count = fit or solution.fit, len(entries)
    peaks = peaks_of(solution.piece, entries)
    values = values_of(peaks, [each.proposal for each in entries])
    peaks = replace(peaks, is_free=np.tile(np.arange(COLUMNS) < FORM, (count, 1)), fixed=values)
    none = replace(fit.model.baseline, terms=np.zeros((0, len(fit.mean))), step_per_area=0.0)
    model = replace(fit.model, peaks=peaks, baseline=none)
    start = Linearised.at(model, model.pack(Values(values, solution.values.shared, np.zeros(0))))

    weighted = start.jacobian[: FORM * count] / fit.sd[None] ** 2
    cross = weighted @ fit.linear.jacobian.T
    response = -(cross @ fit.covariance).reshape(count, FORM, len(fit.parameters))
    own = start.jacobian[: FORM * count].reshape(count, FORM, len(fit.mean))
    precision = own @ weighted.reshape(own.shape).mT + response @ cross.reshape(response.shape).mT
    gradient = (weighted @ (fit.model.y - fit.mean)).reshape(count, FORM) - response @ fit.gradient

    placed = start.prediction.placed
    prior_sd = DOUBTFUL_SDS[None] * np.c_[placed[:, FWHM], placed[:, HEIGHT] + 1, np.ones(count)]
    proposed = np.outer(placed[:, HEIGHT], np.eye(FORM)[AMOUNT])
    scaled = precision * prior_sd[:, None] * prior_sd[..., None]
    variance, axes = np.linalg.eigh(scaled)
    root = prior_sd[..., None] * axes / np.sqrt(1 + variance.clip(0))[:, None]
    pull = gradient - np.einsum("pij,pj->pi", precision, proposed)
    step = np.einsum("pij,pkj,pk->pi", root, root, pull).clip(-2 * prior_sd, 2 * prior_sd)
    parameters = start.parameters + np.pad(step.ravel(), (0, len(start.parameters) - step.size))
    offset = np.einsum("pi,piq->pq", proposed + step, response)
    linear = Linearised.at(model, np.clip(parameters, *model.bounds))
    return Doubtful(entries, linear, root, response, offset, gradient[:, AMOUNT] / np.sqrt(precision[:, AMOUNT, AMOUNT].clip(1e-300)))


def laplace_draws(fit: Laplace, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, parameters), from the normal approximation, cut at the named peaks' bounds."""
    peaks = fit.model.peaks
    own = fit.model.index[: peaks.named, :FORM][peaks.is_free[: peaks.named, :FORM]]
    # At a bound the mode is not where the slope is zero.
    is_pushed = fit.is_held & np.isin(np.arange(len(fit.parameters)), own)
    mean = fit.parameters - fit.covariance @ (fit.gradient * is_pushed)
    room = np.array(fit.model.bounds)[:, own] - mean[own][None]
    white = truncated_white(fit.root.T[own], room, (fit.parameters - mean)[own], count, rng)
    return mean[None] + white.T @ fit.root


def with_doubts(
    fit: Laplace,
    parameters: np.ndarray,
    presence: Presence,
    doubtful: Doubtful,
    is_exact: bool,
    rng: np.random.Generator,
) -> Draws:
    """One chain's draws: of the listed peaks, and after them of the doubtful ones.

    Args:
        parameters: (draws, parameters), given that the list is right.
        is_exact: Whether each draw's shapes are to be measured, or else linearised.
    """
    count, peaks = len(parameters), fit.model.peaks
    present = _present(presence.probability, count, rng)
    for group in peaks.ties.statement.groups:
        present[:, list(group)] = present[:, [group[0]]]
    is_gone = ~present & (np.arange(peaks.count) >= peaks.named)[None]
    amounts = fit.model.unpack(parameters).peaks[..., AMOUNT]
    parameters = parameters - (is_gone * amounts) @ presence.response

    others = doubtful.linear
    added = _present(np.array([each.proposal.probability for each in doubtful.entries]), count, rng)
    white = rng.standard_normal((*added.shape, FORM))
    steps = np.einsum("pij,dpj->dpi", doubtful.root, white)
    response = doubtful.response.reshape(-1, parameters.shape[1])
    parameters += added @ doubtful.offset + (steps * added[..., None]).reshape(count, -1) @ response
    own = np.repeat(others.values[None], count, axis=0)
    own[..., :FORM] += steps

    listed = _measured(fit.linear, fit.model.unpack(parameters).peaks, is_exact)
    shifted = fit.model.unpack(fit.parameters[None] + doubtful.offset).peaks
    areas = fit.linear.table[None, :, AREA]
    parts = _measured(fit.linear, shifted, False)[..., AREA] < (1 - PARTING_SHARE) * areas
    is_parted = (added @ parts) & present
    is_parted[:, : peaks.named] = False
    return Draws(
        np.concatenate([listed, _measured(others, own, False)], axis=1),
        np.hstack([present, added]),
        np.hstack([is_parted, np.zeros_like(added)]),
    )


def _present(probability: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, peaks), each True in its share of the draws, so that luck cannot list or unlist it."""
    times = np.where(probability > LISTED_PROBABILITY, *(f(probability * count) for f in (np.ceil, np.floor)))
    return rng.permuted(np.arange(count)[:, None] < times[None], axis=0)


def _measured(linear: Linearised, values: np.ndarray, is_exact: bool) -> np.ndarray:
    """(draws, peaks, 6), as `Draws.values`, from values that may have crossed their bounds."""
    peaks = linear.model.peaks
    unnamed = slice(peaks.named, None)
    knee = LEAST_HEIGHT_SHARE * linear.values[None, unnamed, AMOUNT] + np.finfo(float).eps
    values = values.copy()
    values[:, unnamed, AMOUNT] = knee * np.logaddexp(0, values[:, unnamed, AMOUNT] / knee)
    values = np.clip(values, *peaks.bounds[:, None])
    if is_exact:
        shapes = peaks.shapes(values)
        placed, skew = peaks.placed(values, shapes.unit_area), shapes.skew
    else:
        placed, skew = linear.moved(values)
    fraction = values[..., FORM + FRACTION].clip(0, 1)
    return np.concatenate([peaks.quantities(placed, skew), fraction[..., None], skew[..., None]], axis=-1)
