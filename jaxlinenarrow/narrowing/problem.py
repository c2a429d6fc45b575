"""Turn a window and the settings into what the sampler and the Cox process are given."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from ..errors import InputError
from .burg import BLOCK
from .kernels import definition
from .lomep import Lomep, cosine_terms
from .priors import LogUniform, ParticlePrior, from_user
from .settings import PAPER_SIGMA, Narrowing, given_priors
from .smc import Target
from .windows import (
    DYNAMIC_RANGE,
    MAX_SIGNAL_TERMS,
    SHAPE_ERROR,
    Window,
    plan_windows,
    whole_spectrum,
)

LOWEST_CUTOFF = 0.6  # of the signal terms: a lower cutoff throws resolution away
WIDTH_RANGE = 0.1, 2.0  # in window lengths per signal term: damping there of e^-0.3 to e^-6
# A Gaussian of this sd damps as much. With more, it amplifies the noise until no peak stands out.
WIDEST_SIGMA = (2 * WIDTH_RANGE[1] / np.pi) ** 0.5
EXTENSION = 4  # the predicted series is at least this many times the largest cutoff
MOST_TERMS = 4096  # caps the memory of a long spectrum that is one window
NOISE_OUTLIER = 10.0  # times the median: larger noise is local, and must not set the level
LENGTH_SCALE = 0.9  # of the Cox process, in window lengths per signal term
PAPER_LENGTH_SCALE = 0.025  # in window lengths


class WindowProblem(NamedTuple):
    """One window, ready to be solved.

    Attributes:
        limits: Where its first point's cell begins and its last point's cell ends, on the axis.
        noise_sd: The noise of each of its points.
        noise_level: The one noise sd that the likelihood assumes.
        cells: The number of equal cells on which its lines are narrowed.
        length_scale: Of the Cox process, as a share of the window.
    """

    window: Window
    limits: tuple[float, float]
    noise_sd: np.ndarray
    noise_level: float
    lomep: Lomep
    target: Target
    cells: int
    length_scale: float
    as_published: bool

    @property
    def length(self) -> float:
        return self.limits[1] - self.limits[0]

    @property
    def points(self) -> int:
        return len(self.noise_sd)

    @property
    def core(self) -> slice:
        """The points that it reports on, counted from its own first point."""
        span, core, _ = self.window
        return slice(core.start - span.start, core.stop - span.start)

    def in_core(self, position: np.ndarray) -> np.ndarray:
        """Whether it reports on each position, which runs from 0 to 1 across the window."""
        point = position * self.points
        return (point >= self.core.start) & (point < self.core.stop)


def pose(
    x: np.ndarray, y: np.ndarray, noise_sd: np.ndarray, settings: Narrowing
) -> list[WindowProblem]:
    """The problem of each window. Their arrays have one shape, so they compile once."""
    if settings.cutoff is None:
        windows, max_cutoff = plan_windows(y, noise_sd), MAX_SIGNAL_TERMS
    elif settings.cutoff[1] < len(y):
        windows, max_cutoff = [whole_spectrum(y, noise_sd)], settings.cutoff[1]
    else:
        raise InputError(
            f"A cutoff of up to {settings.cutoff[1]} terms needs more than {len(y)} points. "
            "Lower it, or leave it out to have it chosen from the data."
        )
    if not settings.as_published:
        noise_sd = np.maximum(np.hypot(noise_sd, SHAPE_ERROR * y), np.abs(y).max() / DYNAMIC_RANGE)
    device = jax.default_device.value or jax.default_backend()
    on_cpu = getattr(device, "platform", device) == "cpu"
    lomep = Lomep(*definition(settings.kernel), max_cutoff + -max_cutoff % BLOCK, on_cpu)
    step = (x[-1] - x[0]) / (len(x) - 1)

    def problem(window: Window) -> WindowProblem:
        noise, points = noise_sd[window.span], len(y[window.span])
        limits = x[window.span][0] - step / 2, x[window.span][-1] + step / 2
        typical = np.median(noise)
        level = typical * np.sqrt(np.mean(np.minimum(noise / typical, NOISE_OUTLIER) ** 2))
        prior = _prior(settings, window.signal_terms, points * step)
        size = EXTENSION * lomep.max_cutoff
        cells, length_scale = size, LENGTH_SCALE / prior.cutoffs[1]
        if settings.as_published:
            size = max(size, min(_power_of_two(points), MOST_TERMS))
            cells, length_scale = min(points, size), PAPER_LENGTH_SCALE
        terms = cosine_terms(y[window.span], step, level, size)
        target = Target(terms, prior, np.asarray(settings.as_published))
        return WindowProblem(
            window, limits, noise, level, lomep, target, cells, length_scale, settings.as_published
        )

    return [problem(window) for window in windows]


def _prior(settings: Narrowing, signal_terms: int, length: float) -> ParticlePrior:
    low, high = (float(factor * length / signal_terms) for factor in WIDTH_RANGE)
    priors: dict[str, Any] = dict.fromkeys(definition(settings.kernel)[1], LogUniform(low, high))
    if "sigma" in priors:
        priors["sigma"] = LogUniform(low, float(WIDEST_SIGMA * length / signal_terms))
    if settings.as_published and settings.kernel == "voigt":
        priors["sigma"] = PAPER_SIGMA
    priors |= {name: from_user(prior) for name, prior in given_priors(settings).items()}
    cutoffs = settings.cutoff or (round(LOWEST_CUTOFF * signal_terms), signal_terms)
    return ParticlePrior(tuple(priors.values()), cutoffs)


def _power_of_two(at_least: int) -> int:
    return 1 << (at_least - 1).bit_length()
