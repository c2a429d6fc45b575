"""Learn the noise, and how imperfect the lines are, from what a model leaves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model.discrepancy import MOST_BUMPS
from ..model.fit import Fit
from ..model.noise import Noise, estimate
from .optimise import Held, settle
from .scales import with_best_errors

# Lest it swallow lines, the noise may grow only by this factor, plus this share of those found.
MOST_GROWTH, NOISIEST_LINE = 8.0, 0.05
# The roughness that goes with a shape error hides much smaller ones, so it is set so many times.
LEVEL_ROUNDS = 3


def refreshed(fit: Fit, bumps: int = MOST_BUMPS) -> Fit:
    """A fit whose discrepancy, step and prior follow its present lines."""
    problem, model = fit.problem.following(fit.lines, fit.model.error_levels, bumps), fit.model
    if model.shirley or problem.form == "shirley":
        model = replace(model, shirley=problem.shirley_size(fit.signal))
    return Fit(problem, model)


@dataclass(frozen=True)
class Learner:
    """What is known of the noise before any line is fitted.

    Attributes:
        first_sd: Its first estimate; None if it is known, and not to be learnt.
        least_sd: The least that it can be.
    """

    first_sd: np.ndarray | None
    least_sd: float

    def adapted(self, fit: Fit, held: Held = Held.NONE) -> Fit:
        """The fit with the noise learnt from its residual, and the discrepancy from both."""
        had_error, fit = fit.model.is_imperfect, refreshed(fit)
        problem = fit.problem.changed(noise=self._noise(fit))
        for _ in range(LEVEL_ROUNDS):
            levels = fit.model.error_levels
            fit = fit.under(problem.with_discrepancy(fit.lines, levels))
            fit = fit if Held.SHAPE_ERROR in held else with_best_errors(fit)
            if fit.model.error_levels == levels:
                break
        if not fit.model.is_imperfect:
            fit = settle(refreshed(fit), held=held)
            # A discrepancy that was not needed has taken the slow part of correlated noise.
            return self.adapted(fit, held) if had_error and problem.noise.neighbours else fit
        return settle(fit, held=held)

    def _noise(self, fit: Fit) -> Noise:
        """From what would be left at the mode. Nothing that bumps can follow may pass for noise."""
        if self.first_sd is None:
            return fit.problem.noise
        problem, levels = fit.problem, fit.model.error_levels
        if fit.model.is_imperfect:
            problem = problem.with_discrepancy(fit.lines, levels, 3 * MOST_BUMPS)
            fit = fit.under(problem.changed(noise=replace(problem.noise, rough=0.0)))
        mean = fit.mean + fit.step[: fit.size] @ fit.slopes + fit.step[fit.size :] @ fit.terms.plain
        left, light = problem.y - mean, mean - fit.parts["rays"]
        found = estimate(fit.problem.noise, left, fit.doubt(), light, problem.dark, self.least_sd)
        most = MOST_GROWTH * self.first_sd + NOISIEST_LINE * np.abs(fit.signal)
        return replace(found, own_sd=np.minimum(found.sd, most / np.sqrt(found.memory)))
