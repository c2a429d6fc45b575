"""Laplace's method about a model's values: Newton's step, the covariance and the evidence."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from .constraints import obey
from .linalg import cholesky, inverse, solve
from .lines import Model
from .priors import LOG_SQRT_2PI, option_evidence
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


class Laplace(ABC):
    """The lines' free values, with their prior. A subclass sets them against the data.

    Parameters run: the free values, row by row, then any linear terms.

    Attributes:
        mean_0, sd_0: The normal prior of each free value, where it has one.
        free: Which values are parameters: those of the `moving` lines, and shared ones if all move.
        cost: Minus the log posterior, up to a constant.
    """

    cost: float
    shapes: Shapes
    profiles: Profiles | Paired

    def __init__(self, problem: Problem, model: Model, moving: np.ndarray | None = None) -> None:
        self.problem, self.moving = problem, np.arange(model.count) if moving is None else moving
        self.mean_0, self.sd_0 = problem.prior.normal(model)
        self.free = self.sd_0 > 0
        self.free[:LOG_HWHM, 1:] = True
        self.free[:, 1 : 1 + problem.stated.count] |= problem.stated.tied
        self.model = replace(model, values=np.where(self.free, model.values, self.mean_0))
        self.obeyed = obey(problem, self.model, moving)
        self.lines = self.obeyed.lines
        if moving is not None:
            is_held = np.ones(1 + model.count, bool)
            is_held[1 + moving] = False
            self.free[:, is_held], self.sd_0[:, is_held] = False, 0
        self.size = int(self.free.sum())

    @abstractmethod
    def at(self, model: Model) -> Self:
        """Another model against the same data."""

    @abstractmethod
    def rescaled(self, model: Model) -> Self:
        """The same lines with this model's sizes of the linear terms, at little cost."""

    @abstractmethod
    def bump_posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The bumps whose band may change its level, their mean, and a root of their covariance."""

    @property
    @abstractmethod
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient and Gauss-Newton Hessian."""

    @property
    @abstractmethod
    def log_evidence(self) -> float:
        """The log of evidence times prior, if this is a mode."""

    def reweighted(self) -> Self:
        """Counts are fitted by least squares, whose weights may follow the mean."""
        return self

    @cached_property
    def _penalty(self) -> tuple[float, np.ndarray, np.ndarray]:
        """Minus the log prior of the values, its slope and a positive diagonal curvature."""
        problem, stated, values = self.problem, self.problem.stated, self.model.values
        is_normal = self.sd_0 > 0
        bend = np.divide(1, self.sd_0**2, out=np.zeros_like(values), where=is_normal)
        slope = (values - self.mean_0) * bend
        value = np.sum(slope * (values - self.mean_0)) / 2
        value += np.sum(np.log(self.sd_0[is_normal]) + LOG_SQRT_2PI)

        heights = np.array(problem.prior.height_penalty(values[LOG_HEIGHT, 1:]))
        heights[:, : stated.count] *= ~stated.tied[None, LOG_HEIGHT]
        slope[LOG_HEIGHT, 1:], bend[LOG_HEIGHT, 1:] = heights[1:]
        # However faint a line is, its own width bounds how far Laplace's method lets it wander.
        bend[CENTRE, 1:] = np.exp(-2 * self.lines[LOG_HWHM]) / 4 * (self.model.sign != 0)
        if stated.count:
            at = CENTRE, slice(1, 1 + stated.count)
            own, slope[at], least = stated.penalty(values[at], self.model.sign, problem.x[-1])
            value, bend[at] = value + own, np.maximum(bend[at], least) * ~stated.tied[CENTRE]
        return float(value + heights[0].sum()), slope[self.free], bend[self.free]

    @property
    def prior_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The prior's slope and diagonal curvature, by the free values."""
        return self._penalty[1:]

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """Gradients (..., ROWS, n) by the first n lines' whole values, as by the free values."""
        count = gradient.shape[-1]
        follows = np.broadcast_to(self.problem.prior.follows(count), gradient.shape)
        by_value = np.zeros((*gradient.shape[:-1], 1 + self.model.count))
        by_value[..., 0], by_value[..., 1 : 1 + count] = np.sum(gradient * follows, -1), gradient
        return by_value[..., self.free]

    def _line_slopes(self) -> np.ndarray:
        """The derivatives of the sum of `profiles` by the free values, (size, K)."""
        follows = self.problem.prior.follows(self.model.count)
        slopes, at = np.empty((self.size, self.profiles.values.shape[1])), 0
        rows = np.flatnonzero(self.free.any(axis=1)).tolist()
        has_slope = [row != LOG_TAIL_LENGTH or self.shapes.has_tail for row in range(ROWS)]
        self.shapes.differentiate(row for row in rows if row >= FRACTION and has_slope[row])
        for row in rows:
            shared, own = int(self.free[row, 0]), self.free[row, 1 + self.moving].nonzero()[0]
            into = slopes[at : (at := at + shared + len(own))]
            if not has_slope[row]:
                into[:] = 0
                continue
            each = self.profiles.slopes(row)
            if shared:
                into[0] = follows[row] @ each
            each.take(own, axis=0, out=into[shared:], mode="wrap")
        return slopes

    @cached_property
    def walls(self) -> np.ndarray:
        """For each limit or bound that a line is at, the gradient (walls, size) that crosses it."""
        return self.pull(self.obeyed.walls) if len(self.obeyed.walls) else np.zeros((0, self.size))

    @cached_property
    def step(self) -> np.ndarray:
        """Newton's step, held by the walls."""
        return self._step(self.factor)

    @property
    def step_units(self) -> np.ndarray:
        """The change in each free value over which its line stays roughly linear in it."""
        unit = np.ones_like(self.model.values)
        unit[CENTRE, 1:] = np.exp(self.lines[LOG_HWHM])
        unit[FRACTION:], unit[DONIACH] = 0.6, 0.2
        return unit[self.free]

    def damped_step(self, damping: np.ndarray) -> np.ndarray:
        """The same, with this added to the free values' curvature."""
        bend = self.quadratic[1].copy()
        bend.flat[: self.size * (len(bend) + 1) : len(bend) + 1] += damping
        return self._step(cholesky(bend))

    def _step(self, factor: np.ndarray) -> np.ndarray:
        step = -solve(factor, self.quadratic[0])
        walls = np.zeros((len(self.walls), len(step)))
        walls[:, : self.size] = self.walls
        while len(walls):
            give = solve(factor, walls.T)
            force = np.linalg.lstsq(walls @ give, walls @ step)[0]
            if force.min() >= 0:
                return step - give @ force
            walls = np.delete(walls, force.argmin(), axis=0)
        return step

    def moved(self, step: np.ndarray) -> Model:
        values = self.model.values.copy()
        values[self.free] += step[: self.size]
        return replace(self.model, values=values)

    def spread(self, free_values: np.ndarray) -> np.ndarray:
        """Something that is given for each free value, laid out as the values are."""
        laid_out = np.zeros_like(self.model.values)
        laid_out[self.free] = free_values[: self.size]
        return laid_out

    @cached_property
    def factor(self) -> np.ndarray:
        """The lower Cholesky factor of the posterior precision."""
        return cholesky(self.quadratic[1])

    @cached_property
    def root(self) -> np.ndarray:
        """R, for which R.T @ R is the posterior covariance."""
        return inverse(self.factor)

    @cached_property
    def variance(self) -> np.ndarray:
        """Each parameter's posterior variance."""
        return np.einsum("pq,pq->q", self.root, self.root)

    @cached_property
    def promise(self) -> float:
        """What the log evidence would be at the mode, were the model linear."""
        return float(self.log_evidence - self.step @ self.quadratic[0] / 2)

    @cached_property
    def options(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each value's options, were the model linear: log odds, posterior mean and variance.

        Each is (ROWS, 1 + N, options), and the odds are against the option held.
        """
        prior, model, at = self.problem.prior, self.model, self.sd_0 > 0
        mean, sd = prior.options(model)
        odds, moved, spread = np.full(mean.shape, -np.inf), np.zeros_like(mean), np.zeros_like(mean)
        estimate, variance = model.values + self.spread(self.step), self.spread(self.variance)
        odds[at], moved[at], spread[at] = option_evidence(
            estimate[at], variance[at], np.array([self.mean_0[at], self.sd_0[at]]), mean[at], sd[at]
        )
        before = prior.log_odds(model)
        held = np.take_along_axis(before, model.freedom[..., None], 2)
        return odds + before - np.where(np.isfinite(held), held, 0), moved, spread

    @cached_property
    def score(self) -> float:
        """The log evidence, summed over the other options that widths and the shared shape have."""
        odds = np.vstack([self.options[0][LOG_HWHM, 1:], self.options[0][FRACTION, :1]])
        odds = np.exp(np.minimum(odds, 0)).sum(axis=1)
        return self.log_evidence + float(np.log(np.maximum(odds, 1)).sum())

    def _sharing(self, names: set[str]) -> Self:
        """A copy that has forgotten all that it had worked out, but for these."""
        other = object.__new__(type(self))
        is_cached = {name for name in vars(self) if hasattr(type(self), name)}
        vars(other).update({k: v for k, v in vars(self).items() if k not in is_cached - names})
        return other
