"""A smooth, uncertain function of the axis, and the regression that infers one.

It is a Chebyshev series. Its prior curvature, and how far the points scatter beyond their stated
errors, are averaged over by their evidence, so it is only as flexible as the points support.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy.special import logsumexp

TERMS = 7  # makers calibrate with cubics to quintics, and err by what those miss
CURVATURES = 0.5 ** np.arange(7)  # the sd of the quadratic term, over that of the linear one
DECAYS = 0.4, 0.75  # the ratio of each later term's sd to the one before: smooth, or wavy
SCATTERS = 0.5 ** np.arange(7)  # the unexplained error of a point, over the most that it may be


@dataclass(frozen=True, eq=False)
class Curve:
    """The series `coefficients + root @ z`, for standard normal z. It runs straight outside."""

    domain: tuple[float, float]
    coefficients: np.ndarray
    root: np.ndarray

    def mean(self, x: ArrayLike) -> np.ndarray:
        return self._terms(x) @ self.coefficients

    def sd(self, x: ArrayLike) -> np.ndarray:
        return np.linalg.norm(self._terms(x) @ self.root, axis=-1)

    def errors(self, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Departures from the mean at x (..., point): one curve for each row of points."""
        weights = rng.standard_normal((*x.shape[:-1], 1, len(self.root))) @ self.root.T
        return np.sum(self._terms(x) * weights, axis=-1)

    def _terms(self, x: ArrayLike) -> np.ndarray:
        return terms(x, self.domain, len(self.coefficients))


class CurvePrior(NamedTuple):
    """Standard deviations: of the level, of the tilt over half the domain, of a group's offset."""

    domain: tuple[float, float]
    level: float
    tilt: float
    offset: float = 0.0


class Points(NamedTuple):
    """Values to be smoothed.

    Attributes:
        most_scatter: The largest sd that each may have beyond its own.
        group: Points with the same number share an offset.
    """

    x: np.ndarray
    value: np.ndarray
    sd: np.ndarray
    most_scatter: np.ndarray
    group: np.ndarray


class Smoothed(NamedTuple):
    """A curve, the log evidence of its points, and the sd of each point with its scatter."""

    curve: Curve
    log_evidence: float
    sd: np.ndarray


def terms(x: ArrayLike, domain: tuple[float, float], count: int = TERMS) -> np.ndarray:
    """The Chebyshev polynomials along a last axis, continued by their tangents."""
    u = (2 * np.asarray(x, dtype=float) - sum(domain)) / (domain[1] - domain[0])
    inside, order = np.clip(u, -1, 1), np.arange(count)
    values = chebyshev.chebvander(inside, count - 1).reshape(*u.shape, count)
    return values * (1 + order**2 * np.abs(u - inside)[..., None])


def smooth(points: Points, prior: CurvePrior) -> Smoothed:
    """The curve's posterior mean and covariance, averaged over every curvature and scatter."""
    later = np.array([c * decay ** np.arange(TERMS - 2) for c in CURVATURES for decay in DECAYS])
    groups = points.group[:, None] == np.unique(points.group)
    design = np.hstack([terms(points.x, prior.domain), groups])
    scale = np.full((len(later), 1, design.shape[1]), float(prior.offset))
    scale[:, 0, :2], scale[:, 0, 2:TERMS] = (prior.level, prior.tilt), prior.tilt * later
    variance = points.sd**2 + np.outer(SCATTERS, points.most_scatter) ** 2

    # The leading axes are the curvature and the scatter, and the unknowns have unit prior variance.
    weighted = design.T / variance[:, None]
    scales = scale[..., None] * scale[..., None, :]
    precision = scales * (weighted @ design) + np.eye(design.shape[1])
    covariance = np.linalg.inv(precision)
    mode = (covariance @ (scale * (weighted @ points.value))[..., None])[..., 0]
    misfit = (points.value - (scale * mode) @ design.T) ** 2 / variance
    deviance = (misfit + np.log(2 * np.pi * variance)).sum(-1) + (mode**2).sum(-1)
    evidence = -0.5 * (deviance + np.linalg.slogdet(precision)[1])
    weight = np.exp(evidence - (total := logsumexp(evidence)))

    means = (scale * mode)[..., :TERMS]
    mean = np.tensordot(weight, means)
    between = (means - mean)[..., None] * (means - mean)[..., None, :]
    covariance = np.tensordot(weight, (scales * covariance)[..., :TERMS, :TERMS] + between)
    sizes, directions = np.linalg.eigh(covariance)
    curve = Curve(prior.domain, mean, directions * np.sqrt(np.maximum(sizes, 0)))
    return Smoothed(curve, total - np.log(evidence.size), np.sqrt(weight.sum(0) @ variance))
