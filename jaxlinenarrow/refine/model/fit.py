"""A model set against the data: its cost, its curvature, and Laplace's estimate of its evidence.

    y = lines + baseline + features + discrepancy + noise

All but the lines are linear, and are solved out. Parameters run: the model's free values, row by
row, then the linear terms.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .background import Feature, running_area
from .constraints import obey
from .lines import Model
from .priors import LOG_SQRT_2PI, option_evidence
from .problem import Problem, cholesky, inverse, solve
from .shapes import CENTRE, FRACTION, LOG_HEIGHT, LOG_HWHM, LOG_TAIL_LENGTH, ROWS, TAIL, Shapes
from .stated import TIE_SD

# The data show a line from this strength.
FAINTEST_SDS = 2.75
# The limits of the baseline that bind are found in at most so many steps.
ACTIVE_SET_STEPS = 8
# What is worked out once for a fit's lines, whatever the sizes of its linear terms.
_OF_LINES = {"slopes", "white_slopes", "_own_bend", "walls", "_penalty"}


class Fit:
    """With `opened`, values that are fixed but could be freed are parameters of tiny prior sd.

    Attributes:
        mean_0, sd_0: The normal prior of each value, where it has one.
        free: Which values are parameters.
    """

    def __init__(self, problem: Problem, model: Model, opened: bool = False) -> None:
        self.problem = problem
        self.mean_0, self.sd_0 = problem.prior.normal(model)
        self.free = self.sd_0 > 0
        self.free[:LOG_HWHM, 1:] = True
        self.free[:, 1 : 1 + problem.stated.count] |= problem.stated.tied
        self.model = replace(model, values=np.where(self.free, model.values, self.mean_0))
        self.obeyed = obey(problem, self.model)
        self.lines = lines = self.obeyed.lines
        if opened:
            closed = ~self.free & problem.prior.options(model)[1].any(axis=2)
            self.free, self.sd_0 = self.free | closed, np.where(closed, TIE_SD, self.sd_0)
            # Where there is no tail, its length is nothing yet: try each line's own half width.
            lines[LOG_TAIL_LENGTH] = np.where(lines[TAIL], lines[LOG_TAIL_LENGTH], lines[LOG_HWHM])
        self.size, self.shapes = int(self.free.sum()), Shapes(lines, tails=opened)
        self.profiles = problem.profiles(lines, self.shapes, model.sign)
        self.signal = self.profiles.values.sum(axis=0)
        self.features = model.features
        if model.shirley:
            step = model.shirley * running_area(problem.x, self.signal[None])
            self.features = (Feature("shirley", step, 0.0, (0.0, problem.x[-1])), *model.features)
        self._solve_terms()

    def _solve_terms(self) -> None:
        problem, model = self.problem, self.model
        self.terms = problem.terms(self.features, model.flaw > 0)
        self.term_sd, key = problem.term_sd(model, self.features), (model.suppleness, model.flaw)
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

    def rescaled(self, suppleness: int, flaw: int) -> Fit:
        """The same lines with other sizes of the linear terms, at little cost."""
        other, kept = object.__new__(Fit), _OF_LINES
        if (flaw > 0) == (self.model.flaw > 0):
            kept = kept | {"_data_bend"}
        other.__dict__ = {k: v for k, v in vars(self).items() if k in kept or k not in vars(Fit)}
        other.model = replace(self.model, suppleness=suppleness, flaw=flaw)
        other._solve_terms()
        return other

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

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """Gradients (..., ROWS, n) by the first n lines' whole values, as by the free values."""
        count = gradient.shape[-1]
        follows = np.broadcast_to(self.problem.prior.follows(count), gradient.shape)
        by_value = np.zeros((*gradient.shape[:-1], 1 + self.model.count))
        by_value[..., 0], by_value[..., 1 : 1 + count] = np.sum(gradient * follows, -1), gradient
        return by_value[..., self.free]

    @cached_property
    def slopes(self) -> np.ndarray:
        """The derivatives of the signal by the free values, (size, K)."""
        follows = self.problem.prior.follows(self.model.count)
        slopes, at = np.zeros((self.size, len(self.signal))), 0
        rows = [row for row in range(ROWS) if self.free[row].any()]
        rows = [row for row in rows if row != LOG_TAIL_LENGTH or self.shapes.has_tail]
        self.shapes.differentiate(row for row in rows if row >= FRACTION)
        for row in range(ROWS):
            shared, own = int(self.free[row, 0]), self.free[row, 1:].nonzero()[0]
            if row in rows:
                each, into = self.profiles.slopes(row), slopes[at : at + shared + len(own)]
                into[:shared] = (follows[row] @ each)[None]
                each.take(own, axis=0, out=into[shared:], mode="wrap")
            at += shared + len(own)
        if self.model.shirley:
            rise = self.model.shirley * self.weights[self.problem.smooth_terms]
            slopes += running_area(rise * self.problem.x, slopes)
        return slopes

    @cached_property
    def white_slopes(self) -> np.ndarray:
        return self.problem.noise.whiten(self.slopes)

    @cached_property
    def _own_bend(self) -> np.ndarray:
        return self.white_slopes @ self.white_slopes.T

    @cached_property
    def _data_bend(self) -> np.ndarray:
        size, cross = self.size, self.white_slopes @ self.terms.white.T
        bend = np.empty((size + cross.shape[1],) * 2)
        bend[:size, :size], bend[size:, size:] = self._own_bend, self.terms.gram
        bend[:size, size:], bend[size:, :size] = cross, cross.T
        return bend

    @property
    def prior_terms(self) -> tuple[np.ndarray, np.ndarray]:
        """The prior's slope and diagonal curvature, by the free values."""
        return self._penalty[1:]

    @cached_property
    def quadratic(self) -> tuple[np.ndarray, np.ndarray]:
        """The cost's gradient and Gauss-Newton Hessian."""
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

    @cached_property
    def walls(self) -> np.ndarray:
        """For each limit or bound that a line is at, the gradient (walls, size) that crosses it."""
        return self.pull(self.obeyed.walls) if len(self.obeyed.walls) else np.zeros((0, self.size))

    def step(self, damping: np.ndarray | None = None) -> np.ndarray:
        """Newton's step, with this added to the free values' curvature, held by the walls."""
        slope, bend = self.quadratic
        if damping is not None:
            bend = bend.copy()
            bend.flat[: self.size * (len(bend) + 1) : len(bend) + 1] += damping
        factor = self.factor if damping is None else cholesky(bend)
        step = -solve(factor, slope)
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

    @property
    def variance(self) -> np.ndarray:
        """Each parameter's posterior variance."""
        return np.einsum("pq,pq->q", self.root, self.root)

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
        """The log of evidence times prior, if this is a mode."""
        problem = self.problem
        volume = self.size * LOG_SQRT_2PI - np.log(self.term_sd).sum()
        volume -= np.log(np.diag(self.factor)).sum()
        height = problem.noise.log_likelihood(problem.y, self.mean) - self.prior_cost
        return float(height + volume + problem.prior.log_density(self.model, self.lines))

    @cached_property
    def promise(self) -> float:
        """What the log evidence would be at the mode, were the model linear."""
        return float(self.log_evidence - self.step() @ self.quadratic[0] / 2)

    @cached_property
    def options(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each value's options, were the model linear: log odds, posterior mean and variance.

        Each is (ROWS, 1 + N, options), and the odds are against the option held.
        """
        prior, model, at = self.problem.prior, self.model, self.sd_0 > 0
        mean, sd = prior.options(model)
        odds, moved, spread = np.full(mean.shape, -np.inf), np.zeros_like(mean), np.zeros_like(mean)
        estimate, variance = model.values + self.spread(self.step()), self.spread(self.variance)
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
