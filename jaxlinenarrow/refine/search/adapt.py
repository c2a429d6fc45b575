"""Learn the noise, and how imperfect the lines are, from what a model leaves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..model.background import FLAWS, MOST_BUMPS
from ..model.fit import Fit
from ..model.noise import Noise, estimate
from .optimise import ROUGH, Held, optimise, rescale, settle

# Lest it swallow lines, the noise may grow only by this factor, plus this share of those found.
MOST_GROWTH, NOISIEST_LINE = 8.0, 0.05


def refreshed(fit: Fit, bumps: int = MOST_BUMPS) -> Fit:
    """A fit whose discrepancy, step and prior follow its present lines."""
    problem, model = fit.problem.following(fit.lines, fit.model.flaw, bumps), fit.model
    if model.shirley or problem.form == "shirley":
        model = replace(model, shirley=problem.shirley_size(fit.signal))
    return optimise(problem, model, ROUGH)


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
        fit = refreshed(fit) if fit.model.flaw or fit.model.shirley else fit
        problem = replace(fit.problem, noise=self._noise(fit)).following(fit.lines, 0)
        flawed = Fit(problem, replace(fit.model, flaw=max(fit.model.flaw - 1, 2)))
        exact = flawed.rescaled(fit.model.suppleness, 0)
        if exact.promise > rescale(flawed, Held.SUPPLENESS).promise:
            exact = settle(problem, exact.model, held=held)
            # A discrepancy that was not needed has taken the slow part of correlated noise.
            is_biased = fit.model.flaw and problem.noise.neighbours
            return self.adapted(exact, held) if is_biased else exact
        flaw = fit.model.flaw or len(FLAWS) // 2
        for _ in FLAWS:  # the roughness that goes with a flaw hides much smaller ones
            fit = rescale(
                Fit(problem.following(fit.lines, flaw), replace(fit.model, flaw=flaw)), held
            )
            flaw, is_lower = fit.model.flaw, fit.model.flaw < flaw
            if not is_lower:
                break
        return settle(fit.problem, fit.model, held=held)

    def as_first_seen(self, noise: Noise) -> Noise:
        """White noise that varies along the axis as this does, at the level first estimated."""
        if self.first_sd is None:
            return noise
        return Noise(noise.own_sd * np.median(self.first_sd / noise.own_sd))

    def _noise(self, fit: Fit) -> Noise:
        """From what would be left at the mode. No flaw that bumps can follow may pass for noise."""
        if self.first_sd is None:
            return fit.problem.noise
        problem = fit.problem.following(fit.lines, fit.model.flaw, 3 * MOST_BUMPS)
        fit = Fit(replace(problem, noise=replace(problem.noise, rough=0.0)), fit.model)
        mean = fit.mean + fit.step() @ np.vstack([fit.slopes, fit.terms.plain])
        level = mean - fit.parts["rays"] - problem.dark
        found = estimate(fit.problem.noise, problem.y - mean, fit.doubt(), level, self.least_sd)
        most = MOST_GROWTH * self.first_sd + NOISIEST_LINE * np.abs(fit.signal)
        return replace(found, own_sd=np.minimum(found.sd, most / np.sqrt(found.memory)))
