"""The peaks that a fit's lines make up, and draws of them by Laplace's approximation.

Draws are normal in what is reported, not in the raw parameters. Whatever shape or lines a peak is
built from, its top, height and width are what the data determine best, and so are closest to
normal.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy import special

from ...model.fit import Fit
from ...model.linalg import cholesky, inverse
from ...model.measures import AREA, FWHM, HEIGHT, measure_peaks
from ...model.shapes import FLAT, LOG_HEIGHT
from .truncation import truncated_normal

# Where the shape is not stated, an area has this further relative sd, for wings that no data show.
FAR_WINGS = 0.003

# The groupings of one fit share its posterior.
_posteriors: WeakKeyDictionary[Fit, tuple[np.ndarray, np.ndarray]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Peaks:
    """One grouping of a fit's lines. `main_of` gives, for each line, the main line of its peak.

    If `among` is given, it holds only the stated peaks and those with these main lines.
    """

    fit: Fit
    main_of: np.ndarray
    among: np.ndarray | None = None

    @cached_property
    def mains(self) -> np.ndarray:
        mains = np.unique(self.main_of)
        is_stated = mains < self.fit.problem.stated.count
        return mains if self.among is None else mains[is_stated | np.isin(mains, self.among)]

    @property
    def serials(self) -> list[int]:
        return self.fit.model.serial[self.mains].tolist()

    @property
    def sign(self) -> np.ndarray:
        return self.fit.model.sign[self.mains]

    @property
    def values(self) -> np.ndarray:
        """(6, peaks) at the mode, with height, area and FWHM as logs."""
        return self._measured[0]

    @cached_property
    def sd(self) -> np.ndarray:
        return np.linalg.norm(self._root[1], axis=-1)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """(6, count, peaks), with height, area and FWHM as logs."""
        shift, root = self._root
        stated = self.fit.problem.stated.count
        low, high = self._room()
        slopes, room = self._relative_bounds()
        rows = np.vstack([np.eye(shift.size), slopes])
        steps = truncated_normal(
            rows @ shift.ravel(),
            rows @ root.reshape(shift.size, root.shape[-1]),
            np.r_[low, np.full(len(room), -np.inf)],
            np.r_[high, room],
            count,
            rng,
        )
        steps = steps[: shift.size].reshape(*shift.shape, count).transpose(0, 2, 1)
        is_inferred = self.fit.problem.prior.follows(self.fit.model.count)[FLAT, self.mains]
        steps[AREA] += FAR_WINGS * is_inferred[None] * rng.standard_normal(steps[AREA].shape)
        return self._displaced(steps, stated)

    def _displaced(self, steps: np.ndarray, stated: int) -> np.ndarray:
        """The values after these steps, which are linear in the height as its likelihood is."""
        taller = 1 + steps[HEIGHT]
        taller[:, stated:] = np.logaddexp(0, 8 * taller[:, stated:]) / np.logaddexp(0, 8)
        steps[AREA] = np.clip(steps[AREA] - steps[HEIGHT], -3, 3)
        steps[HEIGHT] = np.log(np.maximum(taller, 1e-9))
        steps[AREA] += steps[HEIGHT]
        steps[FWHM] = np.clip(steps[FWHM], -3, 3)
        return self.values[:, None] + steps

    def _room(self) -> tuple[np.ndarray, np.ndarray]:
        """How far each value may step down and up. A stated peak's height may fall to zero."""
        stated, room = self.fit.problem.stated, np.full((2, *self.values.shape), np.inf)
        room[0] *= -1
        if stated.count:
            own = (
                np.array(stated.bounds(self.fit.model.sign)) - self.values[None, :4, : stated.count]
            )
            own[:, HEIGHT] = np.expm1(own[:, HEIGHT])
            own[:, AREA] = np.where(np.isfinite(own[:, AREA]), np.expm1(own[:, AREA]), own[:, AREA])
            room[:, :4, : stated.count] = own
        return room[0].ravel(), room[1].ravel()

    def _relative_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """For bounds that name other peaks: `slopes @ steps` is at most `room`, to first order."""
        stated = self.fit.problem.stated
        is_relative = np.array([bool(c.side and c.target.needs) for c in stated.conditions], bool)
        errors, own = stated.errors(self.values[:4, : stated.count], self.fit.model.sign)
        slopes = np.zeros((is_relative.sum(), *self.values.shape))
        slopes[:, :4, : stated.count] = own[is_relative]
        return slopes.reshape(len(slopes), self.values.size), np.maximum(-errors[is_relative], 0)

    @cached_property
    def _root(self) -> tuple[np.ndarray, np.ndarray]:
        """The values' mean step from the mode (6, peaks), and a root of their covariance."""
        if self.fit not in _posteriors:
            _posteriors[self.fit] = _posterior(self.fit)
        gradient, root = _posteriors[self.fit]
        cov_root = self._measured[1] @ root[:, : self.fit.size].T
        return -cov_root @ (root @ gradient), cov_root

    @cached_property
    def _measured(self) -> tuple[np.ndarray, np.ndarray]:
        """The values, and their gradient (6, peaks, size) by the fit's free values."""
        if not len(self.mains):
            return np.zeros((6, 0)), np.zeros((6, 0, self.fit.size))
        values, gradient = measure_peaks(self.fit.lines, self.fit.shapes, self.main_of, self.mains)
        return values, self.fit.chain_rule(gradient)


def _posterior(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """The cost's gradient and a root of the covariance, averaged over the priors' components.

    Each prior is replaced by the normal one that gives the variance of the mixture over its
    components. A stated line's height gets a flat prior, so that an upper limit rests on the data
    alone.
    """
    odds, moved, variance = fit.component_posteriors
    at = fit.prior_sd > 0
    # Data that merely agree with a fixed value seem to prove it, so the prior keeps a say.
    before = special.softmax(fit.problem.prior.log_odds(fit.model), axis=2)
    before[FLAT:] /= 2
    is_wider = fit.problem.prior.components(fit.model)[1][at] > fit.prior_sd[at][:, None]
    weight = np.maximum(special.softmax(odds[at], axis=1), is_wider * before[at])
    weight /= weight.sum(axis=1, keepdims=True)
    estimate = (fit.model.values + fit.unflatten(fit.step))[at]
    mixed = np.sum(weight * (variance[at] + (moved[at] - estimate[:, None]) ** 2), axis=1)
    held, precision = fit.unflatten(fit.variance)[at], fit.prior_sd[at] ** -2
    widest = fit.problem.prior.components(fit.model)[1][at].max(axis=1)
    change = np.zeros_like(fit.prior_sd)
    change[at] = np.maximum(1 / mixed - 1 / held + precision, widest**-2) - precision

    gradient, stated = np.zeros_like(change), slice(1, 1 + fit.problem.stated.count)
    height_gradient, height_curvature = (
        fit.unflatten(each)[LOG_HEIGHT, stated] for each in fit.prior_derivatives
    )
    gradient[LOG_HEIGHT, stated] = -height_gradient
    change[LOG_HEIGHT, stated] = -0.999 * height_curvature
    whole, hessian = (each.copy() for each in fit.derivatives)
    whole *= bool(fit.problem.stated.count)  # at a bound the mode is not where the slope is zero
    whole[: fit.size] += gradient[fit.free]
    hessian[np.arange(fit.size), np.arange(fit.size)] += change[fit.free]
    # The baseline's scale is known only to about a level.
    waves = np.arange(len(fit.problem.baseline[0]), fit.problem.smooth_terms)
    hessian[fit.size + waves, fit.size + waves] -= 2 / 3 * fit.term_sd[waves] ** -2
    return whole, inverse(cholesky(hessian))
