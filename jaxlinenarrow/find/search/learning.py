"""Learn the noise, and each band's shape error, from a fit's residual."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...model.noise import Noise, estimate
from ..trial.discrepancy import MOST_BUMPS
from ..trial.fit import Fit
from .optimise import Fixed, refit
from .scales import with_best_errors

# So that it cannot absorb lines, the noise is at most this many times its first estimate, plus this
# share of the lines found.
MOST_GROWTH, NOISIEST_LINE = 8.0, 0.05
# The roughness that goes with a shape error hides much smaller ones, so levels are chosen up to so
# many times.
LEVEL_ROUNDS = 3


def with_updated_priors(fit: Fit, bumps: int = MOST_BUMPS) -> Fit:
    """The fit with its prior, discrepancy and Shirley step laid out for its present lines."""
    fit.compact()
    problem = fit.problem.adapted_to(fit.lines, fit.model.shape_error_levels, bumps)
    model = fit.model
    if model.shirley or problem.form == "shirley":
        model = replace(model, shirley=problem.shirley_size(fit.signal))
    return Fit(problem, model)


@dataclass(frozen=True)
class NoiseLearner:
    """What is known of the noise before any line is fitted.

    Attributes:
        first_sd: Its first estimate; None if it is known, and not to be learnt.
        least_sd: The least that it can be.
    """

    first_sd: np.ndarray | None
    least_sd: float

    def adapted(self, fit: Fit, fixed: Fixed = Fixed.NONE) -> Fit:
        """The fit with the noise learnt from its residual, and the discrepancy from both."""
        had_error, fit = fit.model.is_imperfect, with_updated_priors(fit)
        problem = fit.problem.changed(noise=self._noise(fit))
        for _ in range(LEVEL_ROUNDS):
            levels = fit.model.shape_error_levels
            fit = fit.under(problem.with_discrepancy(fit.lines, levels))
            fit = fit if Fixed.SHAPE_ERROR in fixed else with_best_errors(fit)
            if fit.model.shape_error_levels == levels:
                break
        if not fit.model.is_imperfect:
            fit = refit(with_updated_priors(fit), fixed=fixed)
            # A discrepancy that was not needed has taken the slow part of correlated noise.
            is_stale = had_error and problem.noise.lag_one_correlation
            return self.adapted(fit, fixed) if is_stale else fit
        return refit(fit, fixed=fixed)

    def _noise(self, fit: Fit) -> Noise:
        """The noise in the residual at the mode, once bumps have taken all that they can follow."""
        if self.first_sd is None:
            return fit.problem.noise
        problem, levels = fit.problem, fit.model.shape_error_levels
        if fit.model.is_imperfect:
            problem = problem.with_discrepancy(fit.lines, levels, 3 * MOST_BUMPS)
            fit = fit.under(problem.changed(noise=replace(problem.noise, roughness_sd=0.0)))
        by_values, by_terms = np.split(fit.step, [fit.size])
        mean = fit.mean + by_values @ fit.jacobian + by_terms @ fit.terms.plain
        found = estimate(
            fit.problem.noise,
            problem.y - mean,
            fit.curve_cov_root(),
            mean,
            problem.dark,
            self.least_sd,
        )
        most = MOST_GROWTH * self.first_sd + NOISIEST_LINE * np.abs(fit.signal)
        most /= np.sqrt(found.variance_inflation)
        return replace(found, measurement_sd=np.minimum(found.sd, most))
