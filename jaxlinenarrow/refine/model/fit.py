"""A model set against all the data: its curves, its cost, and that cost's curvature.

    y = lines + baseline + features + discrepancy + noise

All but the lines are linear, and are solved out.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from .background import Feature, running_area
from .laplace import Laplace
from .linalg import cholesky, solve
from .lines import Model
from .priors import LOG_SQRT_2PI
from .problem import Paired, Problem
from .shapes import CENTRE, LOG_HWHM, LOG_TAIL_LENGTH, TAIL, Profiles, Shapes
from .stated import TIE_SD

# The data show a line from this strength.
FAINTEST_SDS = 2.75
# The limits of the baseline that bind are found in at most so many steps.
ACTIVE_SET_STEPS = 8


class Fit(Laplace):
    """With `opened`, values that are fixed but could be freed are parameters of tiny prior sd."""

    def __init__(self, problem: Problem, model: Model, opened: bool = False) -> None:
        super().__init__(problem, model)
        lines = self.lines
        if opened:
            closed = ~self.free & problem.prior.options(model)[1].any(axis=2)
            self.free, self.sd_0 = self.free | closed, np.where(closed, TIE_SD, self.sd_0)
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
        problem, model = self.problem, self.model
        self.terms = problem.terms(self.features)
        self.term_sd = problem.term_sd(model, self.features)
        key = model.suppleness, model.error_levels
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
        self.prior_cost = self._penalty[0] + beyond @ beyond / 2
        self.prior_cost += np.sum((self.weights / self.term_sd - expected) ** 2) / 2
        self.cost = self.residual @ self.residual / 2 + self.prior_cost

    def _keep_to_limits(self, right: np.ndarray) -> np.ndarray:
        """Solve again with the baseline's limits that bind, and return by how many sds they do."""
        limited, most = self.terms.limited, self.terms.most
        binds = np.zeros(len(most), bool)
        for _ in range(ACTIVE_SET_STEPS):
            if np.array_equal(binds, binds := limited @ self.weights > most):
                break
            rows = limited[binds]
            precision = self.terms.gram + np.diag(self.term_sd**-2) + rows.T @ rows
            self.weights = solve(cholesky(precision), right + most[binds] @ rows)
        self._binding = limited[binds]
        return np.maximum(limited @ self.weights - most, 0)

    def at(self, model: Model) -> Fit:
        return Fit(self.problem, model)

    def rescaled(self, model: Model) -> Fit:
        other = self._sharing(
            {"_penalty", "walls", "profiles", "slopes", "white_slopes", "_data_bend"}
        )
        other.model = model
        other._solve_terms()
        return other

    def compact(self) -> None:
        """Free the largest arrays that can be worked out again, in a fit that is kept for later."""
        for name in ("slopes", "white_slopes", "_data_bend", "profiles"):
            vars(self).pop(name, None)

    @cached_property
    def profiles(self) -> Profiles | Paired:
        return self.problem.profiles(self.lines, self.shapes, self.model.sign)

    def reweighted(self) -> Self:
        if not (noise := self.problem.noise).counts:
            return self
        return self.under(self.problem.changed(noise=noise.about(self.mean)))

    def under(self, problem: Problem) -> Self:
        """The same lines with this problem's noise and discrepancy. Its prior must be the same."""
        other = self._sharing({"_penalty", "walls", "profiles", "slopes"})
        other.problem = problem
        other._solve_terms()
        return other

    @cached_property
    def slopes(self) -> np.ndarray:
        """The derivatives of the signal by the free values, (size, K)."""
        slopes = self._line_slopes()
        if self.model.shirley:
            rise = self.model.shirley * self.weights[self.problem.smooth_terms]
            slopes += running_area(rise * self.problem.x, slopes)
        return slopes

    @cached_property
    def white_slopes(self) -> np.ndarray:
        return self.problem.noise.whiten(self.slopes)

    @cached_property
    def _data_bend(self) -> np.ndarray:
        size, cross = self.size, self.white_slopes @ self.terms.white.T
        bend = np.empty((size + cross.shape[1],) * 2)
        bend[:size, :size], bend[size:, size:] = (
            self.white_slopes @ self.white_slopes.T,
            self.terms.gram,
        )
        bend[:size, size:], bend[size:, :size] = cross, cross.T
        return bend

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        size, bend = self.size, self._data_bend.copy()
        slope = np.zeros(len(bend))
        slope[:size] = self._penalty[1] - self.white_slopes @ self.residual
        bend.flat[:: len(bend) + 1] += np.concatenate([self._penalty[2], self.term_sd**-2])
        if len(self._binding):
            bend[size:, size:] += self._binding.T @ self._binding
        if self.problem.stated.ties:
            ties = self.pull(self.obeyed.ties) / TIE_SD
            bend[:size, :size] += ties.T @ ties
        return slope, bend

    def bump_posterior(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = len(self.problem.bumps)
        mean = self.weights[-count:] + self.step[-count:]
        return np.arange(count), mean, self.root[-count:, -count:]

    @cached_property
    def shape_errors(self) -> np.ndarray:
        """That of the band in which each line lies, as a share of its height."""
        return self.problem.shape_error(self.model.error_levels, self.lines[CENTRE])

    @cached_property
    def strengths(self) -> np.ndarray:
        """By how many sds each line would stand out of the noise, were it alone."""
        return np.linalg.norm(self.problem.noise.whiten(self.profiles.values), axis=1)

    def doubt(self, parameters: int | None = None) -> np.ndarray:
        """(P, K), a root of the curve's covariance, with all but the first parameters held."""
        root = self.root[:parameters, :parameters]
        return root @ np.vstack([self.slopes, self.terms.plain])[:parameters]

    @cached_property
    def mean(self) -> np.ndarray:
        """The whole curve."""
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
        """Each feature, and its place among the linear terms."""
        at = self.problem.smooth_terms
        for feature in self.features:
            yield feature, slice(at, at := at + len(feature.terms))

    @cached_property
    def parts(self) -> dict[str, np.ndarray]:
        """The curves of the `baseline` with its features, the `rays`, and the `discrepancy`."""
        kinds = [each.kind for each in self.features for _ in each.terms]
        names = ["baseline"] * self.problem.smooth_terms
        names += ["rays" if kind == "ray" else "baseline" for kind in kinds]
        labels = np.array(names + ["discrepancy"] * (len(self.weights) - len(names)), str)
        return {
            name: (self.weights * (labels == name)) @ self.terms.plain
            for name in ("baseline", "rays", "discrepancy")
        }

    @cached_property
    def log_evidence(self) -> float:
        problem = self.problem
        volume = self.size * LOG_SQRT_2PI - np.log(self.term_sd).sum()
        volume -= np.log(np.diag(self.factor)).sum()
        height = problem.noise.log_likelihood(problem.y, self.mean) - self.prior_cost
        return float(height + volume + problem.prior.log_density(self.model, self.lines))
