"""Choose the component of each value's mixture prior, on the normal approximation to a fit."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from ..trial.laplace import Laplace
from ..trial.priors import component_evidence
from ..trial.shapes import LOG_HWHM

# A change must be predicted to gain this much log evidence.
LEAST_GAIN = 0.3
# While all widths are switched in turn, no one of them may lose more than this.
MOST_LOSS = 5.0


class ComponentSwitcher:
    """The normal posterior of a fit's free values, updated as their priors are switched.

    Attributes:
        step: From the fit's values to the posterior mean.
        gain: The log evidence that the switches so far have added.
    """

    def __init__(self, fit: Laplace) -> None:
        self._fit, at = fit, fit.prior_sd > 0
        root = fit.cov_root[:, : fit.size]
        self.step, self._covariance = fit.step[: fit.size].copy(), root.T @ root
        self.prior_component, self.gain = fit.model.prior_component.copy(), 0.0
        self._at, self._index = at, np.flatnonzero(at[fit.free])
        self._components = [each[at] for each in fit.problem.prior.components(fit.model)]
        self._held = np.array([fit.prior_mean[at], fit.prior_sd[at]])

    def copy(self) -> ComponentSwitcher:
        other = copy(self)
        for name in ("step", "_covariance", "prior_component", "_held"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def improve(self) -> ComponentSwitcher:
        """Make the best switch until none gains."""
        for _ in self._index:
            odds, *posterior = self._weigh()
            which, component = np.unravel_index(odds.argmax(), odds.shape)
            if odds[which, component] < LEAST_GAIN:
                break
            self._take(int(which), int(component), odds, *posterior)
        return self

    def switch_all_widths(self, component: int) -> ComponentSwitcher:
        """The best state on the way to giving every width this component, one by one.

        Under the Dirichlet prior the first to switch may lose, though all together gain.
        """
        is_width = np.argwhere(self._at)[:, 0] == LOG_HWHM
        best, walker = self, self.copy()
        while True:
            odds, *posterior = walker._weigh()
            is_left = is_width & (walker.prior_component[self._at] != component)
            may = np.where(is_left, odds[:, component], -np.inf)
            if may.max() < -MOST_LOSS:
                return best
            walker._take(int(may.argmax()), component, odds, *posterior)
            best = walker.copy() if walker.gain > best.gain + LEAST_GAIN else best

    def _weigh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each value and component: log odds, shift of the mean, and posterior variance."""
        fit, index = self._fit, self._index
        variance = np.maximum(self._covariance[index, index], 1e-14 * self._held[1] ** 2)
        estimate = fit.model.values[self._at] + self.step[index]
        # A value that has been fixed stays so: only a refit can free it.
        held = np.array([self._held[0], np.maximum(self._held[1], 1e-7)])
        odds, means, variances = component_evidence(
            estimate, np.maximum(variance, 1e-28), held, *self._components
        )
        model = replace(fit.model, prior_component=self.prior_component)
        before = fit.problem.prior.log_odds(model)[self._at]
        now = np.take_along_axis(before, self.prior_component[self._at][:, None], 1)
        odds = odds + before - np.where(np.isfinite(now), now, 0)
        odds = np.where(self._held[1, :, None] > 0, odds, -np.inf)
        return odds, means - estimate[:, None], variances

    def _take(
        self, which: int, component: int, odds: np.ndarray, shift: np.ndarray, variances: np.ndarray
    ) -> None:
        """Switch one value's component, by a rank-one update of the mean and covariance."""
        at = self._index[which]
        variance = self._covariance[at, at]
        along = self._covariance[at] / variance
        self.step += along * shift[which, component]
        self._covariance += np.outer(along, along) * (variances[which, component] - variance)
        self._held[:, which] = [each[which, component] for each in self._components]
        self.prior_component[tuple(np.argwhere(self._at)[which])] = component
        self.gain += odds[which, component]
