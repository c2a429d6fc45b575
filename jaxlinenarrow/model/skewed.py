"""Noise whose law is set by its mean m, and has a long tail: that of counts, and that of powers.

    Poisson:  variance = m
    gamma:    variance = m^2 / k

Least squares with these variances as weights, repeated, finds the mode of either (McCullagh and
Nelder, Generalized Linear Models). A fit may pass under zero, so below a least mean the variance
stays as it is, and the log density goes on as the parabola that this implies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..numerics import Array

# A Poisson mean is taken to vary as if the whole spectrum held at least so many counts.
FEWEST_COUNTS = 10
# A gamma mean is taken to be at least this share of the least that a running mean shows.
LEAST_SHARE = 0.25


class SkewedLaw(NamedTuple):
    """Poisson's law, or with a `relative_sd` the gamma law of shape k = 1 / relative_sd^2."""

    least_mean: float
    relative_sd: float = 0.0

    @classmethod
    def poisson(cls, points: int) -> SkewedLaw:
        return cls(FEWEST_COUNTS / points)

    @classmethod
    def gamma(cls, relative_sd: float, first_sd: np.ndarray) -> SkewedLaw:
        return cls(LEAST_SHARE * first_sd.min() / relative_sd, relative_sd)

    def sd(self, mean: Array) -> Array:
        mean = mean.__array_namespace__().maximum(mean, self.least_mean)
        return self.relative_sd * mean if self.relative_sd else mean**0.5

    def log_densities(self, y: np.ndarray, mean: Array, added_variance: Array) -> Array:
        """At each point. Variance is added to counts by adding as many; a gamma law dwarfs it."""
        xp = mean.__array_namespace__()
        if not self.relative_sd:
            y = y + added_variance
            mean = mean + added_variance
        rate = xp.maximum(mean, self.least_mean)
        below = ((y - rate) ** 2 - (y - mean) ** 2) / (2 * self.sd(rate) ** 2)
        if not self.relative_sd:
            return y * xp.log(rate) - rate - special.gammaln(y + 1) + below
        shape = self.relative_sd**-2
        ratio = shape * y / rate
        return shape * xp.log(ratio) - ratio - np.log(y) - special.gammaln(shape) + below
