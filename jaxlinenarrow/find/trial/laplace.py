"""Laplace's method: a normal approximation to the posterior about a model's values.

With the cost C = -log(likelihood * prior), its gradient g and its Gauss-Newton Hessian H,

    Newton's step  = -H^-1 g
    covariance     = H^-1
    log evidence   = -C + (parameters / 2) log(2 pi) - log(det H) / 2
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from ...model.linalg import cholesky, inverse, solve
from .lines import Model
from .priors import LOG_SQRT_2PI, component_evidence
from .problem import Paired, Problem
from .shapes import (
    CENTRE,
    DONIACH,
    FRACTION,
    LOG_HEIGHT,
    LOG_HWHM,
    LOG_TAIL_LENGTH,
    ROWS,
    Profiles,
    Shapes,
)

# A value within this distance of a limit is at it.
AT_LIMIT = 1e-5


class Laplace(ABC):
    """The lines' free values and their prior. A subclass adds the likelihood.

    The parameter vector holds the free values, row by row, and then any linear terms.

    Attributes:
        prior_mean, prior_sd: Of each value's normal prior, laid out as `Model.values`.
        free: Which values are parameters: those of the `moving` lines, and shared ones if all move.
        lines: (ROWS, N), each line's shared and own values added, within their constraints.
        cost: Minus the log posterior, up to a constant.
    """

    cost: float
    shapes: Shapes

    def __init__(self, problem: Problem, model: Model, moving: np.ndarray | None = None) -> None:
        self.problem, self.moving = problem, np.arange(model.count) if moving is None else moving
        self.prior_mean, self.prior_sd = problem.prior.normal(model)
        self.free = self.prior_sd > 0
        self.free[:LOG_HWHM, 1:] = True
        self.model = replace(model, values=np.where(self.free, model.values, self.prior_mean))
        self.lines = problem.prior.lines(self.model)
        self._limit_normals = self._keep_lines_to_limits()
        if moving is not None:
            is_held = np.ones(1 + model.count, bool)
            is_held[1 + moving] = False
            self.free[:, is_held], self.prior_sd[:, is_held] = False, 0
        self.size = int(self.free.sum())

    def _keep_lines_to_limits(self) -> np.ndarray:
        """Move the moving lines within their limits. Return the normals of those that they are at.

        The normals point outward, and are (limits, ROWS, N).
        """
        low, high = self.problem.prior.limits
        is_limited = np.zeros((FRACTION, self.model.count), bool)
        is_limited[:, self.moving] = True
        own = self.lines[:FRACTION]
        shift = (np.clip(own, low, high) - own) * is_limited
        self.model.values[:FRACTION, 1:] += shift
        own += shift
        side = (own >= high - AT_LIMIT).astype(int) - (own <= low + AT_LIMIT)
        rows, columns = (side * is_limited).nonzero()
        normals = np.zeros((len(rows), *self.lines.shape))
        normals[np.arange(len(rows)), rows, columns] = side[rows, columns]
        return normals

    @abstractmethod
    def at(self, model: Model) -> Self:
        """The fit of another model to the same data."""

    @abstractmethod
    def rescaled(self, model: Model) -> Self:
        """The fit of a model that differs only in the prior sds of the linear terms."""

    @abstractmethod
    def bump_posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Some discrepancy bumps' indices, posterior mean and covariance root.

        They are the bumps of the bands whose level of shape error this fit may change.
        """

    @property
    @abstractmethod
    def profiles(self) -> Profiles | Paired:
        """The curves of the moving lines."""

    @property
    @abstractmethod
    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient and Gauss-Newton Hessian."""

    @property
    @abstractmethod
    def log_evidence(self) -> float:
        """The log of the marginal likelihood times the model's prior. It assumes a mode."""

    @property
    def gradient(self) -> np.ndarray:
        return self.derivatives[0]

    @property
    def hessian(self) -> np.ndarray:
        return self.derivatives[1]

    def reweighted(self) -> Self:
        """The fit with least-squares weights from its own mean, if the data are counts."""
        return self

    @cached_property
    def _line_prior(self) -> tuple[float, np.ndarray, np.ndarray]:
        """Minus the log prior of the free values, its gradient and its diagonal Hessian."""
        problem, stated, values = self.problem, self.problem.stated, self.model.values
        is_normal = self.prior_sd > 0
        hessian = np.divide(1, self.prior_sd**2, out=np.zeros_like(values), where=is_normal)
        gradient = (values - self.prior_mean) * hessian
        value = np.sum(gradient * (values - self.prior_mean)) / 2
        value += np.sum(np.log(self.prior_sd[is_normal]) + LOG_SQRT_2PI)

        heights = np.array(problem.prior.height_penalty(values[LOG_HEIGHT, 1:]))
        gradient[LOG_HEIGHT, 1:], hessian[LOG_HEIGHT, 1:] = heights[1:]
        # However faint a line is, its own width bounds how far Laplace's method lets it wander.
        hessian[CENTRE, 1:] = np.exp(-2 * self.lines[LOG_HWHM]) / 4
        if stated.count:
            at = CENTRE, slice(1, 1 + stated.count)
            own, gradient[at] = stated.penalty(values[at])
            value += own
            hessian[at] = np.maximum(hessian[at], stated.known_sd**-2)
        return float(value + heights[0].sum()), gradient[self.free], hessian[self.free]

    @property
    def prior_derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and the diagonal Hessian of minus the log prior."""
        return self._line_prior[1:]

    def chain_rule(self, gradient: np.ndarray) -> np.ndarray:
        """Turn gradients (..., ROWS, n) by the first n `lines` into ones by the free values."""
        count = gradient.shape[-1]
        follows = np.broadcast_to(self.problem.prior.follows(count), gradient.shape)
        by_value = np.zeros((*gradient.shape[:-1], 1 + self.model.count))
        by_value[..., 0], by_value[..., 1 : 1 + count] = np.sum(gradient * follows, -1), gradient
        return by_value[..., self.free]

    def _line_jacobian(self) -> np.ndarray:
        """(size, K): the derivatives of the sum of `profiles` by the free values."""
        follows = self.problem.prior.follows(self.model.count)
        jacobian, at = np.empty((self.size, self.profiles.values.shape[1])), 0
        rows = np.flatnonzero(self.free.any(axis=1)).tolist()
        has_derivative = [row != LOG_TAIL_LENGTH or self.shapes.has_tail for row in range(ROWS)]
        self.shapes.differentiate(row for row in rows if row >= FRACTION and has_derivative[row])
        for row in rows:
            shared, own = int(self.free[row, 0]), self.free[row, 1 + self.moving].nonzero()[0]
            into = jacobian[at : (at := at + shared + len(own))]
            if not has_derivative[row]:
                into[:] = 0
                continue
            each = self.profiles.derivative(row)
            if shared:
                into[0] = follows[row] @ each
            each.take(own, axis=0, out=into[shared:], mode="wrap")
        return jacobian

    @cached_property
    def active_constraints(self) -> np.ndarray:
        """(n, size): the outward normal of each limit that a line is at."""
        normals = self._limit_normals
        return self.chain_rule(normals) if len(normals) else np.zeros((0, self.size))

    @cached_property
    def step(self) -> np.ndarray:
        """Newton's step, kept from crossing the active constraints."""
        return self._step(self.hessian_factor)

    @property
    def step_units(self) -> np.ndarray:
        """The change in each free value over which its line stays roughly linear in it."""
        unit = np.ones_like(self.model.values)
        unit[CENTRE, 1:] = np.exp(self.lines[LOG_HWHM])
        unit[FRACTION:], unit[DONIACH] = 0.6, 0.2
        return unit[self.free]

    def damped_step(self, damping: np.ndarray) -> np.ndarray:
        """Levenberg and Marquardt's step: `damping` is added to the free values' curvature."""
        hessian = self.hessian.copy()
        hessian.flat[: self.size * (len(hessian) + 1) : len(hessian) + 1] += damping
        return self._step(cholesky(hessian))

    def _step(self, factor: np.ndarray) -> np.ndarray:
        """The active-set method: constraints with a negative multiplier are dropped in turn."""
        step = -solve(factor, self.gradient)
        normals = np.zeros((len(self.active_constraints), len(step)))
        normals[:, : self.size] = self.active_constraints
        while len(normals):
            response = solve(factor, normals.T)
            multipliers = np.linalg.lstsq(normals @ response, normals @ step)[0]
            if multipliers.min() >= 0:
                return step - response @ multipliers
            normals = np.delete(normals, multipliers.argmin(), axis=0)
        return step

    def moved(self, step: np.ndarray) -> Model:
        """The model after a step of the parameters."""
        values = self.model.values.copy()
        values[self.free] += step[: self.size]
        return replace(self.model, values=values)

    def unflatten(self, free_values: np.ndarray) -> np.ndarray:
        """Lay a parameter vector out as `Model.values`, with zeros where a value is fixed."""
        laid_out = np.zeros_like(self.model.values)
        laid_out[self.free] = free_values[: self.size]
        return laid_out

    @cached_property
    def hessian_factor(self) -> np.ndarray:
        """The lower Cholesky factor of the posterior precision."""
        return cholesky(self.hessian)

    @cached_property
    def cov_root(self) -> np.ndarray:
        """R, for which R.T @ R is the posterior covariance."""
        return inverse(self.hessian_factor)

    @cached_property
    def variance(self) -> np.ndarray:
        """Each parameter's posterior variance."""
        return np.einsum("pq,pq->q", self.cov_root, self.cov_root)

    @cached_property
    def predicted_log_evidence(self) -> float:
        """The log evidence at the mode, as one Newton step predicts it."""
        return float(self.log_evidence - self.step @ self.gradient / 2)

    @cached_property
    def component_posteriors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log odds, posterior mean and variance of each value under each prior component.

        Each is (ROWS, 1 + N, components). The likelihood is taken to be normal in the value, and
        the odds are against the component that it has now.
        """
        prior, model, at = self.problem.prior, self.model, self.prior_sd > 0
        mean, sd = prior.components(model)
        odds = np.full(mean.shape, -np.inf)
        means = np.zeros_like(mean)
        variances = np.zeros_like(mean)
        estimate, variance = model.values + self.unflatten(self.step), self.unflatten(self.variance)
        present = np.array([self.prior_mean[at], self.prior_sd[at]])
        found = component_evidence(estimate[at], variance[at], present, mean[at], sd[at])
        odds[at], means[at], variances[at] = found
        before = prior.log_odds(model)
        held = np.take_along_axis(before, model.prior_component[..., None], 2)
        return odds + before - np.where(np.isfinite(held), held, 0), means, variances

    @cached_property
    def score(self) -> float:
        """What models are compared by: the log evidence, summed over some prior components.

        Those are the components of each line's width and of the shared Lorentzian fraction. Other
        components that would gain count only as much as the present one.
        """
        odds = self.component_posteriors[0]
        odds = np.vstack([odds[LOG_HWHM, 1:], odds[FRACTION, :1]])
        odds = np.exp(np.minimum(odds, 0)).sum(axis=1)
        return self.log_evidence + float(np.log(np.maximum(odds, 1)).sum())

    def compact(self) -> None:
        """Free the largest arrays that can be worked out again, in a fit that is superseded."""
        for name in ("jacobian", "white_jacobian", "_likelihood_hessian", "profiles"):
            vars(self).pop(name, None)

    def _copy_keeping(self, names: set[str]) -> Self:
        """A shallow copy, without the cached properties other than these."""
        other = object.__new__(type(self))
        is_cached = {name for name in vars(self) if hasattr(type(self), name)}
        vars(other).update({k: v for k, v in vars(self).items() if k not in is_cached - names})
        return other
