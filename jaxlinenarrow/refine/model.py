"""The exact likelihood of a set of lines, its mode, and Laplace's estimate of its evidence.

    y = lines + baseline + discrepancy + noise

Lines are evaluated by JAX in tiles of one size, so that no spectrum needs a compilation of its
own. The baseline and the discrepancy are linear, and are solved out at every step.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np
from scipy import linalg

from ..lineshapes import LOCATION, LOG_HEIGHT, LOG_HWHM, PARAMETERS, Array, profile_and_gradient
from .background import FREE_TERMS
from .noise import Noise
from .priors import (
    LOG_SQRT_2PI,
    SHARED,
    Hypothesis,
    Prior,
    log_count_prior,
    penalty,
    shared_penalty,
)

TILE_POINTS, TILE_LINES = 1024, 8
FIRST_DAMPING = 3e-4
# No step moves a line by more than this many half widths, or changes a log by more.
LONGEST_STEP = 1.0


class Effort(NamedTuple):
    """A fit ends after so many steps, or when another promises less log probability than this."""

    steps: int
    tolerance: float


# For a mode that is reported, for one that is weighed, and for one that is only a start.
FULL, BRISK, ROUGH = Effort(40, 0.02), Effort(15, 0.04), Effort(8, 0.5)

_tile = jax.jit(profile_and_gradient)


def evaluate(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Derivatives (K, 5, N) of the lines at x. That by log height is the line itself."""
    count = lines.shape[1]
    padded_x = np.resize(x, len(x) + -len(x) % TILE_POINTS)
    padded = np.hstack([lines, np.zeros((PARAMETERS, -count % TILE_LINES))])
    tiles = {
        (i, j): _tile(padded_x[i : i + TILE_POINTS], padded[:, j : j + TILE_LINES])[1]
        for i in range(0, len(x), TILE_POINTS)
        for j in range(0, count, TILE_LINES)
    }
    out = np.empty((len(x), PARAMETERS, count))
    for (i, j), tile in tiles.items():
        part = out[i : i + TILE_POINTS, :, j : j + TILE_LINES]
        part[...] = np.asarray(tile).transpose(2, 0, 1)[: len(part), :, : part.shape[2]]
    return out


@dataclass(frozen=True, eq=False)
class Problem:
    """The data in model units, with the noise and the linear terms that they are fitted with.

    Attributes:
        first_sd: The noise as it was estimated, or stated, before any line was fitted.
    """

    x: np.ndarray
    y: np.ndarray
    length: float
    noise: Noise
    first_sd: np.ndarray
    baseline: np.ndarray
    discrepancy: np.ndarray

    @cached_property
    def terms(self) -> np.ndarray:
        """The whitened linear terms, baseline first."""
        return self.noise.whitener @ np.hstack([self.baseline, self.discrepancy])

    @cached_property
    def gram(self) -> np.ndarray:
        return self.terms.T @ self.terms

    def term_sd(self, hypothesis: Hypothesis) -> np.ndarray:
        """The prior sd of each linear term in use."""
        baseline, share = self.baseline.shape[1], hypothesis.value("discrepancy")
        sd = np.full(baseline + (self.discrepancy.shape[1] if share else 0), share)
        sd[:baseline] = hypothesis.value("baseline")
        sd[: min(baseline, FREE_TERMS)] = np.ptp(self.y) + 1
        return sd

    def term_factor(self, hypothesis: Hypothesis) -> np.ndarray:
        """The Cholesky factor of those terms' posterior precision, given the lines."""
        key = hypothesis.baseline, hypothesis.discrepancy
        if key not in self._factors:
            sd = self.term_sd(hypothesis)
            self._factors[key] = cholesky(self.gram[: len(sd), : len(sd)] + np.diag(sd**-2))
        return self._factors[key]

    @cached_property
    def _factors(self) -> dict[tuple[int, int], np.ndarray]:
        return {}


@dataclass(frozen=True, eq=False)
class Model:
    """A set of lines under a hypothesis.

    Attributes:
        lines: (5, N), as in `lineshapes`.
        shared: The pooled log half width, Lorentzian fraction and skew.
        known: (N,), each line's stated position, or NaN.
    """

    lines: np.ndarray
    shared: np.ndarray
    known: np.ndarray
    hypothesis: Hypothesis

    @property
    def count(self) -> int:
        return self.lines.shape[1]

    @property
    def size(self) -> int:
        """The number of parameters that are not linear."""
        return self.lines.size + SHARED

    def moved(self, step: np.ndarray) -> Model:
        lines = self.lines + step[: self.lines.size].reshape(self.lines.shape)
        return replace(self, lines=lines, shared=self.shared + step[self.lines.size : self.size])

    def without(self, indices: np.ndarray | list[int]) -> Model:
        lines, known = np.delete(self.lines, indices, 1), np.delete(self.known, indices)
        return replace(self, lines=lines, known=known)

    def plus(self, lines: np.ndarray, known: np.ndarray) -> Model:
        return replace(self, lines=np.hstack([self.lines, lines]), known=np.r_[self.known, known])

    def ordered(self) -> Model:
        order = np.argsort(self.lines[LOCATION])
        return replace(self, lines=self.lines[:, order], known=self.known[order])

    def penalty(self, prior: Prior) -> tuple[float, np.ndarray, np.ndarray]:
        """Minus the log prior of the lines and the shared values, with its derivatives."""
        alive = np.ones(self.count)
        value, slope, bend = penalty(self.lines, self.shared, self.known, alive, prior)
        shared_value, shared_slope, shared_bend = shared_penalty(self.shared, prior)
        slope[-SHARED:] += shared_slope
        bend[-SHARED:, -SHARED:] += np.diag(shared_bend)
        return float(value + shared_value), slope, bend


class Fit:
    """A model set against the data. Parameters run: lines, shared values, linear terms."""

    converged = False

    def __init__(self, problem: Problem, model: Model, prior: Prior) -> None:
        self.problem, self.model, self.prior = problem, model, prior
        self.term_sd = problem.term_sd(model.hypothesis)
        self.terms = problem.terms[:, : len(self.term_sd)]
        self._derivatives = evaluate(problem.x, model.lines)
        self.components = self._derivatives[:, LOG_HEIGHT]
        self.signal = self.components.sum(axis=1)

        rest = problem.noise.whitener @ (problem.y - self.signal)
        self.weights = solve(problem.term_factor(model.hypothesis), self.terms.T @ rest)
        self.residual = rest - self.terms @ self.weights
        self._penalty = model.penalty(prior)
        squares = self.residual @ self.residual + np.sum((self.weights / self.term_sd) ** 2)
        self.cost = squares / 2 + self._penalty[0]

    @cached_property
    def jacobian(self) -> np.ndarray:
        """The whitened derivatives of the lines, (K, 5 N)."""
        return self.problem.noise.whitener @ self._derivatives.reshape(len(self.signal), -1)

    def data_terms(self, used: int) -> tuple[np.ndarray, np.ndarray]:
        """The slope and curvature of half the squared residual, with so many linear terms."""
        own, size = self.model.lines.size, self.model.size
        terms = self.problem.terms[:, :used]
        bend = np.zeros((size + used, size + used))
        bend[:own, :own] = self.jacobian.T @ self.jacobian
        bend[:own, size:] = self.jacobian.T @ terms
        bend[size:, :own] = bend[:own, size:].T
        bend[size:, size:] = self.problem.gram[:used, :used]
        pulls = self.residual @ self.jacobian, np.zeros(SHARED), self.residual @ terms
        return -np.concatenate(pulls), bend

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient and Gauss-Newton Hessian."""
        slope, bend = self.data_terms(len(self.term_sd))
        slope += np.concatenate([self._penalty[1], self.weights / self.term_sd**2])
        bend += self.prior_curvature
        return slope, bend

    @property
    def prior_curvature(self) -> np.ndarray:
        size = self.model.size
        curvature = np.diag(np.concatenate([np.zeros(size), self.term_sd**-2]))
        curvature[:size, :size] = self._penalty[2]
        return curvature

    @cached_property
    def factor(self) -> np.ndarray:
        """The lower Cholesky factor of the posterior precision."""
        return cholesky(self.quadratic[1])

    @cached_property
    def root(self) -> np.ndarray:
        """R, for which R.T @ R is the posterior covariance."""
        return linalg.lapack.dtrtri(self.factor, lower=True)[0]

    @cached_property
    def sd(self) -> np.ndarray:
        """The posterior sd of the lines' parameters, (5, N)."""
        lines = self.model.lines
        return np.linalg.norm(self.root[:, : lines.size], axis=0).reshape(lines.shape)

    @cached_property
    def log_evidence(self) -> float:
        return laplace(self.problem, self.model, self.cost, self.term_sd, self.factor)

    @property
    def mean(self) -> np.ndarray:
        """The whole curve at the mode."""
        return np.sum(self.curves(np.zeros((1, len(self.factor)))), axis=(0, 1))

    def curves(self, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Lines, baseline and discrepancy after small steps (draws, parameters) from the mode."""
        problem, model = self.problem, self.model
        weights = self.weights + steps[:, model.size :]
        baseline, discrepancy = np.split(weights, [problem.baseline.shape[1]], axis=1)
        change = steps[:, : model.lines.size] @ self._derivatives.reshape(len(self.signal), -1).T
        return (
            self.signal + change,
            baseline @ problem.baseline.T,
            discrepancy @ problem.discrepancy[:, : discrepancy.shape[1]].T,
        )


def laplace(
    problem: Problem, model: Model, cost: float, term_sd: np.ndarray, factor: np.ndarray
) -> float:
    """The log of evidence times prior, from the cost and the Hessian's factor at a mode."""
    volume = model.size * LOG_SQRT_2PI - np.log(term_sd).sum() - np.log(np.diag(factor)).sum()
    free = int(np.isnan(model.known).sum())
    priors = log_count_prior(free) + model.hypothesis.log_prior()
    return float(problem.noise.log_normaliser - cost + volume + priors)


def optimise(problem: Problem, model: Model, effort: Effort = FULL) -> Fit:
    """Climb from a model to the nearest mode, by Levenberg-Marquardt."""
    prior = Prior.of(model.hypothesis, model.lines, problem.length)
    fit, damping = Fit(problem, model.ordered(), prior), FIRST_DAMPING
    for _ in range(effort.steps):
        slope, bend = fit.quadratic
        model, own = fit.model, fit.model.lines.size
        scale = step_scale(model.lines)
        stiffness = np.zeros(len(slope))
        stiffness[:own] = np.einsum("kp,kp->p", fit.jacobian, fit.jacobian) + 10 / scale**2
        step = -solve(cholesky(bend + np.diag(damping * stiffness)), slope)
        if -step @ slope / 2 < effort.tolerance:
            fit.converged = True
            break
        step /= max(1.0, np.max(np.abs(step[:own]) / scale, initial=0) / LONGEST_STEP)
        trial = Fit(problem, model.moved(step), prior)
        delivered = (trial.cost - fit.cost) / (step @ (slope + bend @ step / 2))
        fit, damping = trial if delivered > 0 else fit, next_damping(damping, np.float64(delivered))
    if (np.diff(fit.model.lines[LOCATION]) < 0).any():
        converged, fit = fit.converged, Fit(problem, fit.model.ordered(), prior)
        fit.converged = converged
    return fit


def next_damping(damping: Array, delivered: Array) -> Array:
    """Nielsen's rule: ease the damping as far as a step delivered the gain that it promised."""
    xp = delivered.__array_namespace__()
    easing = xp.maximum(1 / 4, 1 - (2 * xp.minimum(delivered, 1.0) - 1) ** 3)
    return xp.where(delivered > 0, damping * easing, 6 * damping + FIRST_DAMPING / 10)


def step_scale(lines: Array) -> Array:
    """The natural unit of each of the lines' parameters."""
    xp = lines.__array_namespace__()
    one = xp.ones_like(lines[LOG_HWHM])
    return xp.concat([xp.exp(lines[LOG_HWHM]), one, one, one, one / 4])


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a matrix that rounding may have left just short of positive definite."""
    for jitter in (0.0, 1e-13, 1e-10, 1e-7):
        padded = matrix + np.diag(jitter * np.diag(matrix)) if jitter else matrix
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(padded)  # unlike SciPy's, it lets other threads run
    raise np.linalg.LinAlgError("The posterior's curvature is not positive definite.")


def solve(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    return linalg.lapack.dpotrs(factor.T, right)[0] if len(right) else right
