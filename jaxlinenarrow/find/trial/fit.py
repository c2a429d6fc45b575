"""A model's likelihood on all the data, with its Jacobian, Hessian and evidence.

    y = sum of lines + weights @ terms + noise

The terms are those of the baseline, its features and the discrepancy. Their weights have normal
priors, so at given lines they are solved for exactly, by ridge regression on the whitened data.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from ...model.background import Feature, running_area
from ...model.linalg import cholesky, solve
from .laplace import Laplace
from .lines import Model
from .priors import LOG_SQRT_2PI
from .problem import Paired, Problem
from .shapes import CENTRE, LOG_HWHM, LOG_TAIL_LENGTH, TAIL, Profiles, Shapes

# A line is detected from this strength, in noise sds.
FAINTEST_SDS = 2.75
# The baseline's limits that bind are found in at most so many steps.
ACTIVE_SET_STEPS = 8
# The prior sd of a value that is fixed, but is made a parameter to see what freeing it would gain.
OPENED_SD = 1e-5

# The cached properties that depend on neither the noise nor the linear terms.
_OF_THE_LINES = {"_line_prior", "active_constraints", "profiles", "jacobian"}


class Fit(Laplace):
    """A model at given values, against the whole of a problem's data.

    With `opened`, each fixed value that could be freed is a parameter with a tiny prior sd, so that
    `component_posteriors` can say what freeing it would gain.

    Attributes:
        signal: The sum of the lines.
        weights, term_sd: The linear terms' best weights, and the sds of their priors.
        residual: Whitened.
    """

    def __init__(self, problem: Problem, model: Model, opened: bool = False) -> None:
        super().__init__(problem, model)
        lines = self.lines
        if opened:
            closed = ~self.free & problem.prior.components(model)[1].any(axis=2)
            self.free, self.prior_sd = (
                self.free | closed,
                np.where(closed, OPENED_SD, self.prior_sd),
            )
            # Where there is no tail, its length is nothing yet: try each line's own half width.
            lines[LOG_TAIL_LENGTH] = np.where(lines[TAIL], lines[LOG_TAIL_LENGTH], lines[LOG_HWHM])
        self.size, self.shapes = int(self.free.sum()), Shapes(lines, tails=opened)
        self.signal = self.profiles.values.sum(axis=0)
        self.features = model.features
        if model.shirley:
            step = model.shirley * running_area(problem.x, self.signal[None])
            self.features = (Feature("shirley", step, 0.0, (0.0, problem.x[-1])), *model.features)
        self._solve_terms()

    def _solve_terms(self) -> None:
        """Set the linear terms' weights, the residual and the cost."""
        problem, model = self.problem, self.model
        self.terms = problem.terms(self.features)
        self.term_sd = problem.term_sd(model, self.features)
        key = model.baseline_scale_level, model.shape_error_levels
        if key not in self.terms.factors:
            self.terms.factors[key] = cholesky(self.terms.gram + np.diag(self.term_sd**-2))
        rest = problem.noise.whiten(problem.y - self.signal)
        expected = np.zeros(len(self.term_sd))
        if model.shirley and problem.form == "shirley":
            expected[problem.smooth_terms] = np.divide(*problem.rise)
        right = self.terms.white @ rest + expected / self.term_sd
        self.weights = solve(self.terms.factors[key], right)
        beyond = self._keep_to_limits(right)
        self.residual = rest - self.weights @ self.terms.white
        self.prior_cost = self._line_prior[0] + beyond @ beyond / 2
        self.prior_cost += np.sum((self.weights / self.term_sd - expected) ** 2) / 2
        self.cost = self.residual @ self.residual / 2 + self.prior_cost

    def _keep_to_limits(self, right: np.ndarray) -> np.ndarray:
        """Solve again with the baseline's limits that bind. Return the sds by which they do."""
        limited, most, anchors = self.terms.limited, self.terms.most, self.terms.anchors
        binds = np.zeros(len(most), bool)
        for _ in range(ACTIVE_SET_STEPS):
            if np.array_equal(binds, binds := (limited @ self.weights > most) | anchors):
                break
            rows = limited[binds]
            precision = self.terms.gram + np.diag(self.term_sd**-2) + rows.T @ rows
            self.weights = solve(cholesky(precision), right + most[binds] @ rows)
        self._binding = limited[binds]
        return np.maximum(limited @ self.weights - most, np.where(anchors, -np.inf, 0))

    def at(self, model: Model) -> Fit:
        return Fit(self.problem, model)

    def rescaled(self, model: Model) -> Fit:
        other = self._copy_keeping(_OF_THE_LINES | {"white_jacobian", "_likelihood_hessian"})
        other.model = model
        other._solve_terms()
        return other

    @cached_property
    def profiles(self) -> Profiles | Paired:
        return self.problem.profiles(self.lines, self.shapes, self.model.sign)

    def reweighted(self) -> Self:
        if not (noise := self.problem.noise).skewed:
            return self
        return self.under(self.problem.changed(noise=noise.about(self.mean)))

    def under(self, problem: Problem) -> Self:
        """The same lines under a problem with another noise or discrepancy, but the same prior."""
        other = self._copy_keeping(_OF_THE_LINES)
        other.problem = problem
        other._solve_terms()
        return other

    @cached_property
    def jacobian(self) -> np.ndarray:
        """(size, K): the derivatives of the signal, and of its Shirley step, by the free values."""
        jacobian = self._line_jacobian()
        if self.model.shirley:
            rise = self.model.shirley * self.weights[self.problem.smooth_terms]
            jacobian += running_area(rise * self.problem.x, jacobian)
        return jacobian

    @cached_property
    def white_jacobian(self) -> np.ndarray:
        return self.problem.noise.whiten(self.jacobian)

    @cached_property
    def _likelihood_hessian(self) -> np.ndarray:
        """J J^T, for the whitened Jacobian J by the free values and the linear terms."""
        size, cross = self.size, self.white_jacobian @ self.terms.white.T
        hessian = np.empty((size + cross.shape[1],) * 2)
        hessian[:size, :size] = self.white_jacobian @ self.white_jacobian.T
        hessian[size:, size:] = self.terms.gram
        hessian[:size, size:], hessian[size:, :size] = cross, cross.T
        return hessian

    @cached_property
    def derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        size, hessian = self.size, self._likelihood_hessian.copy()
        gradient = np.zeros(len(hessian))
        gradient[:size] = self._line_prior[1] - self.white_jacobian @ self.residual
        hessian.flat[:: len(hessian) + 1] += np.concatenate([self._line_prior[2], self.term_sd**-2])
        if len(self._binding):
            hessian[size:, size:] += self._binding.T @ self._binding
        return gradient, hessian

    def bump_posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = len(self.problem.bumps)
        mean = self.weights[-count:] + self.step[-count:]
        return np.arange(count), mean, self.cov_root[-count:, -count:]

    @cached_property
    def shape_errors(self) -> np.ndarray:
        """For each line, the shape error of its band, as a share of its height."""
        return self.problem.shape_error(self.model.shape_error_levels, self.lines[CENTRE])

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each line's signal-to-noise ratio: the norm of its whitened curve."""
        return np.linalg.norm(self.problem.noise.whiten(self.profiles.values), axis=1)

    def curve_cov_root(self, parameters: int | None = None) -> np.ndarray:
        """(P, K): a root of the curve's covariance. Parameters after the first P are fixed."""
        root = self.cov_root[:parameters, :parameters]
        return root @ np.vstack([self.jacobian, self.terms.plain])[:parameters]

    @cached_property
    def mean(self) -> np.ndarray:
        """The whole fitted curve: lines and linear terms."""
        return self.signal + self.weights @ self.terms.plain

    @property
    def smooth(self) -> np.ndarray:
        """The baseline without its features."""
        count = self.problem.smooth_terms
        return self.weights[:count] @ self.terms.plain[:count]

    @property
    def background(self) -> np.ndarray:
        """The baseline with its edges and humps."""
        own = (at for each, at in self.feature_terms() if each.kind in ("edge", "hump"))
        return sum((self.weights[at] @ self.terms.plain[at] for at in own), self.smooth)

    def feature_terms(self) -> Iterator[tuple[Feature, slice]]:
        """Each feature, and the slice of the linear terms that is its."""
        at = self.problem.smooth_terms
        for feature in self.features:
            yield feature, slice(at, at := at + len(feature.terms))

    @cached_property
    def parts(self) -> dict[str, np.ndarray]:
        """The curves of the `baseline` with its features, and of the `discrepancy`."""
        count = len(self.weights) - len(self.problem.bumps)
        return {
            "baseline": self.weights[:count] @ self.terms.plain[:count],
            "discrepancy": self.weights[count:] @ self.terms.plain[count:],
        }

    @cached_property
    def log_evidence(self) -> float:
        problem = self.problem
        volume = self.size * LOG_SQRT_2PI - np.log(self.term_sd).sum()
        volume -= np.log(np.diag(self.hessian_factor)).sum()
        height = problem.noise.log_likelihood(problem.y, self.mean) - self.prior_cost
        return float(height + volume + problem.prior.log_density(self.model, self.lines))
