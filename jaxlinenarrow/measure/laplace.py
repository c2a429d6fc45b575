"""Laplace's method: a normal approximation to the posterior, and the mode that it is made at.

With the cost C = -log density, its gradient g and its Gauss-Newton Hessian H,

    Newton's step = -H^-1 g
    covariance    = H^-1

The mode is found by Levenberg and Marquardt's method, with the parameters that are at a bound held
there for as long as the gradient pushes them outward.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..model.density import SpectrumModel
from ..model.linalg import cholesky, inverse, solve
from .linearised import Linearised

# However little the data say of a parameter, its sd is at most so many times its reach.
MOST_REACHES = 3.0
# A search for the mode takes at most so many steps.
MOST_STEPS = 40
# A step that gains less than was predicted is corrected at most so many times, with the same H.
CORRECTIONS = 2


class Step(NamedTuple):
    """A change of the parameters, and the Cholesky factor of the Hessian of those not held."""

    change: np.ndarray
    factor: np.ndarray
    is_held: np.ndarray


def prior_rows(model: SpectrumModel) -> sparse.csr_array:
    """(rows, parameters): the derivatives of the model's `deviations`, which are linear."""
    size = len(model.bounds[0])
    deviations = model.deviations(np.eye(size + 1, size))
    return sparse.csr_array((deviations[:-1] - deviations[-1:]).T)


@dataclass(frozen=True, eq=False)
class Laplace:
    """The posterior of a model, taken as normal about the parameters of `linear`."""

    model: SpectrumModel
    linear: Linearised
    rows: sparse.csr_array

    @classmethod
    def at(cls, model: SpectrumModel, parameters: np.ndarray) -> Laplace:
        return cls(model, Linearised.at(model, parameters), prior_rows(model))

    def moved_to(self, parameters: np.ndarray) -> Laplace:
        return replace(
            self, linear=Linearised.at(self.model, np.clip(parameters, *self.model.bounds))
        )

    def with_prior_of(self, model: SpectrumModel) -> Laplace:
        """The same for a model that differs only in the sds of its prior."""
        other = replace(self, model=model)
        vars(other)["information"] = self.information
        return other

    @property
    def parameters(self) -> np.ndarray:
        return self.linear.parameters

    @cached_property
    def mean(self) -> np.ndarray:
        """(points,): the fitted curve."""
        return self.linear.prediction.mean

    @cached_property
    def sd(self) -> np.ndarray:
        """(points,): that by which each residual is weighed."""
        return self.model.sd(self.mean)

    @cached_property
    def cost(self) -> float:
        log_density = self.model.log_likelihoods(self.mean).sum()
        log_density += self.model.log_prior(self.parameters)
        return float(np.nan_to_num(-log_density, nan=np.inf))

    @cached_property
    def deviations(self) -> np.ndarray:
        return self.model.deviations(self.parameters)

    @cached_property
    def information(self) -> np.ndarray:
        """The likelihood's part of the Hessian."""
        white = self.linear.jacobian / self.sd[None]
        return white @ white.T

    @cached_property
    def hessian(self) -> np.ndarray:
        precisions = self.model.precisions(self.deviations)
        hessian = (self.rows.T @ (self.rows * precisions[:, None])).toarray()
        hessian += self.information
        hessian[np.diag_indices_from(hessian)] += (MOST_REACHES * self.linear.reach) ** -2.0
        return hessian

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.gradient_at(self)

    def gradient_at(self, other: Laplace) -> np.ndarray:
        """The cost's gradient at nearby parameters, from this one's Jacobian."""
        model = self.model
        of_prior = self.rows.T @ (other.deviations * model.precisions(other.deviations))
        return of_prior - self.linear.jacobian @ ((model.y - other.mean) / other.sd**2)

    @cached_property
    def root(self) -> np.ndarray:
        """R, for which R.T @ R is the covariance."""
        return inverse(cholesky(self.hessian))

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.root.T @ self.root

    @cached_property
    def is_held(self) -> np.ndarray:
        """The parameters that the gradient pushes against a bound."""
        low, high = self.model.bounds
        return np.where(self.gradient > 0, self.parameters <= low, self.parameters >= high)

    @cached_property
    def step(self) -> np.ndarray:
        """Newton's step, with the held parameters left where they are."""
        if not self.is_held.any():
            return -self.root.T @ (self.root @ self.gradient)
        return -solve(_factor(self.hessian, self.is_held), self.gradient * ~self.is_held)


def at_mode(fit: Laplace, tolerance: float, most_steps: int = MOST_STEPS) -> Laplace:
    """Step until another would lower the cost by less than `tolerance`."""
    damping = 1.0
    for _ in range(most_steps):
        step, damping = _damped_step(fit, damping)
        predicted = -step.change @ (fit.gradient + fit.hessian @ step.change / 2)
        if predicted < tolerance:
            break
        trial = _corrected(fit, step, damping, predicted / 2)
        gain = fit.cost - trial.cost
        # The damping becomes the curvature that this step has shown to be missing along it.
        length = np.sum((step.change / fit.linear.reach) ** 2) + np.finfo(float).eps
        missing = 2 * min(predicted - gain, 4 * predicted) / length
        if gain <= 0:
            damping = max(4 * damping, missing / 2)
            continue
        damping = damping / 5 if gain > predicted / 2 else max(damping, missing / 3)
        fit = trial
        if gain < tolerance and predicted < 4 * tolerance:
            break
    return fit


def _corrected(fit: Laplace, step: Step, damping: float, enough: float) -> Laplace:
    """The fit after a step. If that gains too little, it is brought back down a curved valley."""
    reach = fit.linear.reach
    trial = fit.moved_to(fit.parameters + step.change)
    for _ in range(CORRECTIONS):
        if fit.cost - trial.cost > enough or not np.isfinite(trial.cost):
            break
        gradient = fit.gradient_at(trial) + damping * step.change / reach**2
        back = solve(step.factor, gradient * ~step.is_held)
        corrected = fit.moved_to(trial.parameters - back / max(1.0, np.max(np.abs(back) / reach)))
        if corrected.cost >= trial.cost:
            break
        trial = corrected
    return trial


def with_best_linear(fit: Laplace, is_linear: np.ndarray) -> Laplace:
    """The fit with only those parameters solved for in which the mean is linear."""
    return fit.moved_to(fit.parameters + _bounded_step(fit, fit.hessian, ~is_linear).change)


def _damped_step(fit: Laplace, damping: float) -> tuple[Step, float]:
    """The step, and its damping, raised until no parameter moves beyond its reach."""
    reach = fit.linear.reach
    while True:
        step = _bounded_step(fit, fit.hessian + np.diag(damping / reach**2), fit.is_held)
        reaches = step.change / reach
        if not np.abs(reaches).max() > 1:
            return step, damping
        damping = max(4 * damping, -step.change @ fit.gradient / np.sum(reaches**2))


def _bounded_step(fit: Laplace, hessian: np.ndarray, is_held: np.ndarray) -> Step:
    """Newton's step, in which a parameter that would cross a bound stops there and is held."""
    low, high = (ends - fit.parameters for ends in fit.model.bounds)
    step = np.zeros(len(low))
    while True:
        factor = _factor(hessian, is_held)
        step -= solve(factor, (fit.gradient + hessian @ step) * ~is_held)
        if not (crosses := (step < low) | (step > high)).any():
            return Step(step, factor, is_held)
        is_held = is_held | crosses
        step = np.clip(step, low, high) * is_held


def _factor(hessian: np.ndarray, is_held: np.ndarray) -> np.ndarray:
    if is_held.any():
        hessian = np.where(is_held[:, None] | is_held[None], np.eye(len(hessian)), hessian)
    return cholesky(hessian)
