"""The evidence for a change to a few neighbouring lines, at a cost that the others do not raise.

Those lines are fitted exactly, on the points around them. Every other parameter is linearised
about a fit of the whole and integrated out, by the Schur complement of its Hessian. The evidence
is up to a constant, which is the same for all models in one `Neighbourhood`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .fit import Fit
from .laplace import Laplace
from .linalg import cholesky, half_solve
from .lines import Model
from .noise import Noise
from .priors import LOG_SQRT_2PI
from .shapes import CENTRE, Shapes

# A line of strength s that moves by d step units is about s d^2 / 2 sds from its linearisation.
# So that it moves only as far as that holds, its curvature is raised by this share of s.
NONLINEARITY = 0.1


class Rest(NamedTuple):
    """The linearised parameters, under one choice of the sizes of the linear terms.

    Attributes:
        factor, slope: Of the cost's Hessian and gradient by them.
        cost: The terms' share of minus the log evidence.
    """

    factor: np.ndarray
    slope: np.ndarray
    cost: float


class Neighbourhood:
    """Some lines of a fit, which are `near`, and the points on which changes to them show."""

    def __init__(self, whole: Fit, near: np.ndarray, points: slice) -> None:
        problem, size = whole.problem, whole.size
        self.whole, self.held = whole, frozenset(whole.model.serial[~near].tolist())
        self.x, self.residual = problem.x[points], whole.residual[points]
        self.noise = Noise(problem.noise.sd[points], problem.noise.correlation)
        self.signal = whole.profiles.values[near, points].sum(axis=0)
        self.white = whole.white_slopes[:, points], whole.terms.white[:, points]
        is_rest = np.ones(size + len(whole.weights), bool)
        is_rest[:size] = np.broadcast_to(np.r_[True, ~near], whole.free.shape)[whole.free]
        self.rest = np.flatnonzero(is_rest)
        # The gradient that is left once the limits that bind have taken their share of it.
        self._slope = -(whole.quadratic[1] @ whole.step)[self.rest]
        strengths = np.r_[whole.strengths.max(), whole.strengths]
        curvature = np.broadcast_to(NONLINEARITY * strengths, whole.free.shape)[whole.free]
        self._stiffening = np.r_[curvature / whole.step_units**2, 0 * whole.weights][self.rest]
        bands = problem.band_of(whole.lines[CENTRE, near])
        self.bumps = np.flatnonzero(np.isin(problem.bump_bands, bands))
        self._rests: dict[tuple[int, tuple[int, ...]], Rest] = {}

    def rest_under(self, model: Model) -> Rest:
        if (key := (model.suppleness, model.error_levels)) not in self._rests:
            whole, sd = self.whole, self.whole.problem.term_sd(model, self.whole.features)
            bend = whole.quadratic[1].take(self.rest, 0).take(self.rest, 1)
            bend[np.diag_indices_from(bend)] += self._stiffening
            slope = self._slope.copy()
            terms, change = np.arange(len(slope) - len(sd), len(slope)), sd**-2 - whole.term_sd**-2
            slope[terms] += change * whole.weights
            bend[terms, terms] += change
            factor = cholesky(bend)
            cost = change @ whole.weights**2 / 2 + np.log(sd).sum() + np.log(np.diag(factor)).sum()
            self._rests[key] = Rest(factor, slope, cost)
        return self._rests[key]

    def cross(self, white: np.ndarray) -> np.ndarray:
        """The products of the rest's whitened slopes with curves (n, points), as (rest, n)."""
        return np.concatenate([each @ white.T for each in self.white])[self.rest]


class LocalFit(Laplace):
    """A model that differs from the whole fit only in the neighbourhood's lines, and in scales."""

    def __init__(self, around: Neighbourhood, model: Model) -> None:
        moving = np.flatnonzero([serial not in around.held for serial in model.serial.tolist()])
        super().__init__(around.whole.problem, model, moving)
        self.around, lines = around, self.lines[:, moving]
        self.shapes = Shapes(lines)
        self.profiles = self.problem.profiles(lines, self.shapes, model.sign[moving], around.x)
        change = around.noise.whiten(self.profiles.values.sum(axis=0) - around.signal)
        self._left, self._drive = around.residual - change, around.cross(change)
        self._solve_rest()

    def _solve_rest(self) -> None:
        self._rest = rest = self.around.rest_under(self.model)
        self._taken = half_solve(rest.factor, rest.slope + self._drive)
        self.cost = (self._left @ self._left - self._taken @ self._taken) / 2
        self.cost += self._penalty[0] + rest.cost

    def at(self, model: Model) -> LocalFit:
        return LocalFit(self.around, model)

    def rescaled(self, model: Model) -> LocalFit:
        other = self._sharing({"_penalty", "walls", "_slopes"})
        other.model = model
        other._solve_rest()
        return other

    @cached_property
    def _slopes(self) -> tuple[np.ndarray, np.ndarray]:
        white = self.around.noise.whiten(self._line_slopes())
        return white, self.around.cross(white)

    @cached_property
    def _coupling(self) -> np.ndarray:
        return half_solve(self._rest.factor, self._slopes[1])

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        white, coupling = self._slopes[0], self._coupling
        slope = self._penalty[1] - white @ self._left - self._taken @ coupling
        return slope, white @ white.T - coupling.T @ coupling + np.diag(self._penalty[2])

    @cached_property
    def log_evidence(self) -> float:
        volume = self.size * LOG_SQRT_2PI - np.log(np.diag(self.factor)).sum()
        return float(volume - self.cost + self.problem.prior.log_density(self.model, self.lines))

    def whole_model(self) -> Model:
        """The model, with the other lines and the shared values moved as this one draws them."""
        whole, rest = self.around.whole, self.around.rest
        step = np.zeros(len(whole.quadratic[0]))
        step[rest] = -half_solve(self._rest.factor, self._taken, transposed=True)
        shift, values = whole.spread(step), self.model.values.copy()
        ours, theirs = (np.r_[0, 1 + m.index(self.around.held)] for m in (self.model, whole.model))
        values[:, ours] += shift[:, theirs]
        return replace(self.model, values=values)

    def bump_posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        bumps, count = self.around.bumps, len(self.problem.bumps)
        picks = np.zeros((len(self._taken), len(bumps)), order="F")
        picks[bumps - count, np.arange(len(bumps))] = 1
        given_lines = half_solve(self._rest.factor, picks)
        shift = (self._taken + self._coupling @ self.step) @ given_lines
        root = np.vstack([given_lines, self.root @ (self._coupling.T @ given_lines)])
        return bumps, self.around.whole.weights[bumps - count] - shift, root
