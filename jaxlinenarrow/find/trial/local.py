"""The evidence for a change to a few neighbouring lines, at a cost that the others do not raise.

Those lines are fitted exactly, on the points around them. All other parameters, the rest, are
linearised about a fit of the whole and integrated out. With the rest's Hessian L L^T, its gradient
g and its whitened Jacobian J, a whitened change d in the near lines' curve costs

    |residual - d|^2 / 2 - |L^-1 (g + J d)|^2 / 2

whose Hessian is the Schur complement. The evidence is known up to a constant, which is the same for
all models in one `Neighbourhood`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.linalg import cholesky, half_solve
from ...model.noise import Noise
from .fit import Fit
from .laplace import Laplace
from .lines import Model
from .priors import LOG_SQRT_2PI
from .problem import Paired
from .shapes import CENTRE, Profiles, Shapes

# A line of strength s that moves by d step units is about s d^2 / 2 sds from its linearisation.
# So that it moves only as far as that holds, its curvature is raised by this share of s.
NONLINEARITY = 0.1


class LinearisedRest(NamedTuple):
    """The linearised parameters, under one choice of the linear terms' prior sds.

    Attributes:
        factor, gradient: The lower Cholesky factor of the cost's Hessian by them, and its gradient.
        cost: Their share of minus the log evidence.
    """

    factor: np.ndarray
    gradient: np.ndarray
    cost: float


class Neighbourhood:
    """The lines of a fit that are `near` a move, and the `points` where changes to them show."""

    def __init__(self, whole: Fit, near: np.ndarray, points: slice) -> None:
        problem, size = whole.problem, whole.size
        self.whole, self.held = whole, frozenset(whole.model.serial[~near].tolist())
        self.x, self.residual = problem.x[points], whole.residual[points]
        self.noise = Noise(problem.noise.sd[points], problem.noise.correlation)
        self.signal = whole.profiles.values[near, points].sum(axis=0)
        self.white = whole.white_jacobian[:, points], whole.terms.white[:, points]
        is_rest = np.ones(size + len(whole.weights), bool)
        is_rest[:size] = np.broadcast_to(np.r_[True, ~near], whole.free.shape)[whole.free]
        self.rest = np.flatnonzero(is_rest)
        # The gradient that is left once the limits that bind have taken their share of it.
        self._gradient = -(whole.hessian @ whole.step)[self.rest]
        strengths = np.r_[whole.strengths.max(), whole.strengths]
        curvature = np.broadcast_to(NONLINEARITY * strengths, whole.free.shape)[whole.free]
        self._stiffening = np.r_[curvature / whole.step_units**2, 0 * whole.weights][self.rest]
        bands = problem.band_of(whole.lines[CENTRE, near])
        self.bumps = np.flatnonzero(np.isin(problem.bump_bands, bands))
        self._rests: dict[tuple[int, tuple[int, ...]], LinearisedRest] = {}

    def rest_under(self, model: Model) -> LinearisedRest:
        """The rest, with this model's baseline scale and shape errors."""
        if (key := (model.baseline_scale_level, model.shape_error_levels)) not in self._rests:
            whole, sd = self.whole, self.whole.problem.term_sd(model, self.whole.features)
            hessian = whole.hessian.take(self.rest, 0).take(self.rest, 1)
            hessian[np.diag_indices_from(hessian)] += self._stiffening
            gradient = self._gradient.copy()
            terms, change = np.arange(-len(sd), 0), sd**-2 - whole.term_sd**-2
            gradient[terms] += change * whole.weights
            hessian[terms, terms] += change
            factor = cholesky(hessian)
            cost = change @ whole.weights**2 / 2 + np.log(sd).sum() + np.log(np.diag(factor)).sum()
            self._rests[key] = LinearisedRest(factor, gradient, cost)
        return self._rests[key]

    def cross(self, white: np.ndarray) -> np.ndarray:
        """(rest, n): the rest's whitened Jacobian times whitened curves (n, points)."""
        return np.concatenate([each @ white.T for each in self.white])[self.rest]


class LocalFit(Laplace):
    """A model that differs from the whole fit only in the near lines and the terms' scales."""

    def __init__(self, around: Neighbourhood, model: Model) -> None:
        moving = np.flatnonzero([serial not in around.held for serial in model.serial.tolist()])
        super().__init__(around.whole.problem, model, moving)
        self.around, self.shapes = around, Shapes(self.lines[:, moving])
        change = around.noise.whiten(self.profiles.values.sum(axis=0) - around.signal)
        self._residual, self._rest_change = around.residual - change, around.cross(change)
        self._solve_rest()

    @cached_property
    def profiles(self) -> Profiles | Paired:
        lines, sign = self.lines[:, self.moving], self.model.sign[self.moving]
        return self.problem.profiles(lines, self.shapes, sign, self.around.x)

    def _solve_rest(self) -> None:
        self._rest = rest = self.around.rest_under(self.model)
        self._reduced = half_solve(rest.factor, rest.gradient + self._rest_change)
        self.cost = (self._residual @ self._residual - self._reduced @ self._reduced) / 2
        self.cost += self._line_prior[0] + rest.cost

    def at(self, model: Model) -> LocalFit:
        return LocalFit(self.around, model)

    def rescaled(self, model: Model) -> LocalFit:
        other = self._copy_keeping({"_line_prior", "active_constraints", "profiles", "_jacobian"})
        other.model = model
        other._solve_rest()
        return other

    @cached_property
    def _jacobian(self) -> tuple[np.ndarray, np.ndarray]:
        white = self.around.noise.whiten(self._line_jacobian())
        return white, self.around.cross(white)

    @cached_property
    def _coupling(self) -> np.ndarray:
        """L^-1 times the block of the Hessian between the rest and the near lines' values."""
        return half_solve(self._rest.factor, self._jacobian[1])

    @cached_property
    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        white, coupling = self._jacobian[0], self._coupling
        gradient = self._line_prior[1] - white @ self._residual - self._reduced @ coupling
        return gradient, white @ white.T - coupling.T @ coupling + np.diag(self._line_prior[2])

    @cached_property
    def log_evidence(self) -> float:
        volume = self.size * LOG_SQRT_2PI - np.log(np.diag(self.hessian_factor)).sum()
        return float(volume - self.cost + self.problem.prior.log_density(self.model, self.lines))

    def whole_model(self) -> Model:
        """The model, with the rest moved to their linearised optimum."""
        whole, rest = self.around.whole, self.around.rest
        step = np.zeros(len(whole.gradient))
        step[rest] = -half_solve(self._rest.factor, self._reduced, transposed=True)
        shift, values = whole.unflatten(step), self.model.values.copy()
        ours, theirs = (np.r_[0, 1 + m.index(self.around.held)] for m in (self.model, whole.model))
        values[:, ours] += shift[:, theirs]
        return replace(self.model, values=values)

    def bump_posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        bumps, count = self.around.bumps, len(self.problem.bumps)
        picks = np.zeros((len(self._reduced), len(bumps)), order="F")
        picks[bumps - count, np.arange(len(bumps))] = 1
        given_lines = half_solve(self._rest.factor, picks)
        shift = (self._reduced + self._coupling @ self.step) @ given_lines
        root = np.vstack([given_lines, self.cov_root @ (self._coupling.T @ given_lines)])
        return bumps, self.around.whole.weights[bumps - count] - shift, root
