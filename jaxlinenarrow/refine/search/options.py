"""Choose the option of each value's prior, in the linear model about a mode."""

from __future__ import annotations

from copy import copy
from dataclasses import replace

import numpy as np

from ..model.laplace import Laplace
from ..model.priors import option_evidence
from ..model.shapes import LOG_HWHM

# A change of option must promise this much log evidence.
LEAST_GAIN = 0.3


class Choices:
    """The normal posterior of a fit's free values, as their options are changed one by one."""

    def __init__(self, fit: Laplace) -> None:
        self._fit, at = fit, fit.sd_0 > 0
        root = fit.root[:, : fit.size]
        self.step, self._covariance = fit.step[: fit.size].copy(), root.T @ root
        self.freedom, self.gain = fit.model.freedom.copy(), 0.0
        self._at, self._index = at, np.flatnonzero(at[fit.free])
        self._options = [each[at] for each in fit.problem.prior.options(fit.model)]
        self._held = np.array([fit.mean_0[at], fit.sd_0[at]])

    def copy(self) -> Choices:
        other = copy(self)
        for name in ("step", "_covariance", "freedom", "_held"):
            setattr(other, name, getattr(self, name).copy())
        return other

    def improve(self) -> Choices:
        """Take the best change until none pays."""
        for _ in self._index:
            odds, *posterior = self._weigh()
            which, option = np.unravel_index(odds.argmax(), odds.shape)
            if odds[which, option] < LEAST_GAIN:
                break
            self._take(int(which), int(option), odds, *posterior)
        return self

    def herded(self, option: int) -> Choices:
        """The best on the way to giving every width this option.

        Lines expect the options that the others have, so the first to change may lose by it.
        """
        is_width = np.argwhere(self._at)[:, 0] == LOG_HWHM
        best, walker = self, self.copy()
        while True:
            odds, *posterior = walker._weigh()
            may = np.where(
                is_width & (walker.freedom[self._at] != option), odds[:, option], -np.inf
            )
            if may.max() < -10 * LEAST_GAIN - 2:
                return best
            walker._take(int(may.argmax()), option, odds, *posterior)
            best = walker.copy() if walker.gain > best.gain + LEAST_GAIN else best

    def _weigh(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        fit, index = self._fit, self._index
        variance = np.maximum(self._covariance[index, index], 1e-14 * self._held[1] ** 2)
        estimate = fit.model.values[self._at] + self.step[index]
        # A value that has been fixed stays so: only a refit can free it.
        held = np.array([self._held[0], np.maximum(self._held[1], 1e-7)])
        odds, moved, spread = option_evidence(
            estimate, np.maximum(variance, 1e-28), held, *self._options
        )
        before = fit.problem.prior.log_odds(replace(fit.model, freedom=self.freedom))[self._at]
        now = np.take_along_axis(before, self.freedom[self._at][:, None], 1)
        odds = odds + before - np.where(np.isfinite(now), now, 0)
        return (
            np.where(self._held[1, :, None] > 0, odds, -np.inf),
            moved - estimate[:, None],
            spread,
        )

    def _take(
        self, which: int, option: int, odds: np.ndarray, shift: np.ndarray, spread: np.ndarray
    ) -> None:
        at = self._index[which]
        variance = self._covariance[at, at]
        along = self._covariance[at] / variance
        self.step += along * shift[which, option]
        self._covariance += np.outer(along, along) * (spread[which, option] - variance)
        self._held[:, which] = [each[which, option] for each in self._options]
        self.freedom[tuple(np.argwhere(self._at)[which])] = option
        self.gain += odds[which, option]
