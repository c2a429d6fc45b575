"""The model of a spectrum, as one log density.

    y = sum of the peaks' curves + baseline + noise

    log density = log likelihood - sum((deviation / its prior sd)^2) / 2

Every prior is normal in something linear in the parameters, or uniform between bounds. The
functions of the parameters take NumPy or JAX arrays, so JAX can differentiate and `vmap` them.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from .baseline import FLOOR, Baseline
from .peaks import Peaks
from .priors import POOLED, PeakPrior
from .shapes import Shapes
from .skewed import SkewedLaw
from .transforms import like


class Values(NamedTuple):
    """The parameters, laid out. Each may have further axes in front.

    Attributes:
        peaks: (peaks, COLUMNS), with the values that are not fitted too.
        shared: (len(POOLED),), towards which the peaks' widths and shapes are drawn.
        weights: (T,), of the baseline's terms.
    """

    peaks: Array
    shared: Array
    weights: Array


class Prediction(NamedTuple):
    """What the model draws at some parameters. `placed` is as `Peaks.placed` gives it."""

    shapes: Shapes
    placed: Array
    curves: Array
    baseline: Array

    @property
    def mean(self) -> Array:
        return self.curves.sum(axis=0) + self.baseline


@dataclass(frozen=True, eq=False)
class SpectrumModel:
    """One piece of a spectrum in its own units, with a list of peaks.

    Attributes:
        noise_sd: (points,), of the independent noise that would hide a line as well as the real
            noise does, correlated as that may be.
        misfit_sd: The same for what the peaks' shapes fail to draw.
        law: That of the noise, if it is not normal. The mean then sets its sd.
    """

    x: np.ndarray
    y: np.ndarray
    peaks: Peaks
    prior: PeakPrior
    baseline: Baseline
    noise_sd: np.ndarray
    misfit_sd: np.ndarray
    law: SkewedLaw | None = None

    def log_density(self, parameters: Array) -> Array:
        """The log posterior of a vector of parameters within its `bounds`, up to a constant."""
        mean = self.predict(parameters).mean
        return self.log_likelihoods(mean).sum() + self.log_prior(parameters)

    def predict(self, parameters: Array) -> Prediction:
        values = self.unpack(parameters)
        shapes = self.peaks.shapes(values.peaks)
        placed = self.peaks.placed(values.peaks, shapes.unit_area)
        curves = self.peaks.curves(self.x, placed, shapes)
        baseline = self.baseline.curve(self.x, values.weights, curves.sum(axis=0))
        return Prediction(shapes, placed, curves, baseline)

    def log_likelihoods(self, mean: Array) -> Array:
        """(points,): the log density of each value, given its mean."""
        if self.law:
            return self.law.log_densities(self.y, mean, self.misfit_sd**2)
        sd = self.sd(mean)
        return -(((self.y - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))

    def sd(self, mean: Array) -> Array:
        """(points,): of the noise and the misfit together."""
        noise_sd = self.law.sd(mean) if self.law else self.noise_sd
        return (noise_sd**2 + self.misfit_sd**2) ** 0.5

    def log_prior(self, parameters: Array) -> Array:
        deviations = self.deviations(parameters)
        return -(self.precisions(deviations) * deviations**2).sum() / 2

    def precisions(self, deviations: Array) -> Array:
        """(rows,): that of each row's prior. A floor has none above its mean."""
        is_floor = np.r_[np.zeros(len(self.prior.row_sd), bool), self.baseline.prior.kind == FLOOR]
        return ((deviations < 0) | ~is_floor) / self.prior_sd**2

    def deviations(self, parameters: Array) -> Array:
        """(..., rows): all that has a normal prior, less its mean. The baseline's come last."""
        values = self.unpack(parameters)
        of_baseline = values.weights @ self.baseline.prior.matrix.T
        parts = [
            self.prior.deviations(values.peaks, values.shared),
            of_baseline - like(of_baseline, self.baseline.prior.mean),
        ]
        return parameters.__array_namespace__().concat(parts, axis=-1)

    @cached_property
    def prior_sd(self) -> np.ndarray:
        """(rows,): that of each of the `deviations`."""
        return np.r_[self.prior.row_sd, self.baseline.prior.sd]

    @cached_property
    def index(self) -> np.ndarray:
        """(peaks, COLUMNS): where each fitted value is in the vector of parameters."""
        is_free = self.peaks.is_free
        return (np.cumsum(is_free) - 1).clip(0).reshape(is_free.shape)

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each parameter."""
        ones = np.ones(len(POOLED) + len(self.baseline.terms))
        low, high = self.peaks.bounds[:, self.peaks.is_free]
        return np.r_[low, -np.inf * ones], np.r_[high, np.inf * ones]

    def pack(self, values: Values) -> np.ndarray:
        """The vector of parameters, moved within its bounds."""
        vector = np.r_[values.peaks[self.peaks.is_free], values.shared, values.weights]
        return np.clip(vector, *self.bounds)

    def unpack(self, parameters: Array) -> Values:
        fitted = parameters[..., self.index]
        is_free, fixed = like(fitted, self.peaks.is_free), like(fitted, self.peaks.fixed)
        first = self.peaks.is_free.sum()
        return Values(
            peaks=parameters.__array_namespace__().where(is_free, fitted, fixed),
            shared=parameters[..., first : first + len(POOLED)],
            weights=parameters[..., first + len(POOLED) :],
        )
