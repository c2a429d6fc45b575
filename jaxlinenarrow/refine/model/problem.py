"""The data in the model's units, with all that stays fixed while models of them are compared."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ...prepare.spikes import NARROWEST_FWHM
from .background import (
    FLAWS,
    MOST_BUMPS,
    SUPPLENESS,
    Feature,
    background_limits,
    baseline_terms,
    discrepancy,
    running_area,
)
from .lines import Model
from .noise import Noise
from .priors import Prior
from .shapes import CENTRE, Profiles, Shapes
from .stated import Stated

# The level at an end is that of one in so many of the points.
ENDS = 20


@dataclass(frozen=True, eq=False)
class Terms:
    """The linear terms of a model, (T, K): baseline, features, then discrepancy.

    The prior of their weights w has a further factor exp(-sum(max(limited @ w - most, 0)^2) / 2).
    """

    plain: np.ndarray
    white: np.ndarray
    gram: np.ndarray
    limited: np.ndarray
    most: np.ndarray
    factors: dict[tuple[int, int], np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Problem:
    """A stretch of a spectrum.

    Attributes:
        form: The baseline's, as the option gives it.
        bumps: The terms of the discrepancy, which follow the lines of an earlier model.
        dark: The level at which the intensity is zero, and shot noise would vanish.
        narrowest_fwhm: In points. Only what is sharper can be a ray.
        maxima: (3, n), the centre, log prominence and log half width of the data's clear bands.
        partner: The place of each line's companion, and `ratio` its share; or None.
    """

    x: np.ndarray
    y: np.ndarray
    noise: Noise
    prior: Prior
    stated: Stated
    form: bool | str
    bumps: np.ndarray
    partner: Callable[[np.ndarray], np.ndarray] | None = None
    ratio: float = 0.0
    dark: float = 0.0
    narrowest_fwhm: float = NARROWEST_FWHM
    maxima: np.ndarray = field(default_factory=lambda: np.zeros((3, 0)))

    def about(self, mean: np.ndarray) -> Problem:
        """For counts, the problem whose weights suit this mean."""
        if not self.noise.counts:
            return self
        problem = replace(self, noise=self.noise.about(mean))
        vars(problem).update(baseline=self.baseline, limits=self.limits)
        return problem

    def following(self, lines: np.ndarray, flaw: int, bumps: int = MOST_BUMPS) -> Problem:
        """The problem whose prior has learnt from these lines, and whose discrepancy suits them.

        It has at most so many `bumps`. The rest counts as noise, which is rougher and quicker.
        """
        noise = replace(self.noise, rough=0.0)
        seen_at = FLAWS[np.clip(flaw, 3, len(FLAWS) - 1)]  # bumps must be there to be tried
        terms, rough = discrepancy(self.x, lines, noise.white_sd, seen_at, bumps)
        noise, prior = (
            replace(noise, rough=FLAWS[flaw] * rough),
            self.prior.having_seen(lines),
        )
        return replace(self, noise=noise, prior=prior, bumps=terms)

    @cached_property
    def baseline(self) -> tuple[np.ndarray, np.ndarray]:
        return baseline_terms(self.x, self.form)

    @property
    def smooth_terms(self) -> int:
        return sum(map(len, self.baseline))

    @cached_property
    def rise(self) -> tuple[float, float]:
        """The prior mean and sd of a stated Shirley step, which about joins the two ends."""
        first, *_, last = map(np.median, np.array_split(self.y, min(ENDS, len(self.y))))
        return last - first, float(np.hypot((last - first) / 3, (np.ptp(self.y) + 1) / 100))

    def shirley_size(self, signal: np.ndarray) -> float:
        """The step's prior sd for each unit of area. Unstated, it is a quarter of the height."""
        whole = self.rise[1] if self.form == "shirley" else (np.abs(signal).max() + 1) / 4
        return float(whole / (running_area(self.x, np.abs(signal))[-1] + 1))

    def terms(self, features: tuple[Feature, ...], has_flaw: bool) -> Terms:
        key = features, has_flaw
        if key not in self._terms:
            own = (feature.terms for feature in features)
            plain = np.vstack([*self.baseline, *own, self.bumps[: None if has_flaw else 0]])
            white = self.noise.whiten(plain)
            if len(self._terms) > 3:  # those of trials pile up
                del self._terms[next(iter(self._terms))]
            counts = [each.kind in ("edge", "hump") for each in features for _ in each.terms]
            is_background = np.zeros(len(plain), bool)
            is_background[: self.smooth_terms + len(counts)] = [True] * self.smooth_terms + counts
            points, rows, most = self.limits
            limited = rows @ (plain[:, points] * is_background[:, None]).T
            self._terms[key] = Terms(plain, white, white @ white.T, limited, most)
        return self._terms[key]

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        dark = self.y.min() if self.form == "shirley" else self.dark  # that one meets the ends
        return background_limits(self.x, self.y, dark, self.maxima)

    def term_sd(self, model: Model, features: tuple[Feature, ...]) -> np.ndarray:
        """The prior sd of each linear term."""
        sizes = *map(len, self.baseline), sum(len(feature.terms) for feature in features)
        sds = (
            np.ptp(self.y) + abs(self.y[0]) + 1,
            SUPPLENESS[model.suppleness],
            1,
            FLAWS[model.flaw],
        )
        return np.repeat(sds, [*sizes, len(self.bumps) * (model.flaw > 0)])

    def profiles(
        self, lines: np.ndarray, shapes: Shapes, sign: np.ndarray, x: np.ndarray | None = None
    ) -> Profiles | Paired:
        """Lines with their companions, on this axis or another."""
        x = self.x if x is None else x
        main = Profiles(x, lines, shapes, sign)
        if self.partner is None:
            return main
        moved = lines.copy()
        moved[CENTRE] = self.partner(lines[CENTRE])
        pace = self.partner(lines[CENTRE] + 0.5) - self.partner(lines[CENTRE] - 0.5)
        return Paired(main, Profiles(x, moved, shapes, self.ratio * sign), pace[:, None])

    @cached_property
    def _terms(self) -> dict[tuple[tuple[Feature, ...], bool], Terms]:
        return {}


class Paired:
    """Lines with their companions, which move `pace` times as fast."""

    def __init__(self, main: Profiles, partner: Profiles, pace: np.ndarray) -> None:
        self._main, self._partner, self._pace = main, partner, pace
        self.values = main.values + partner.values

    def slopes(self, row: int) -> np.ndarray:
        pace = self._pace if row == CENTRE else 1.0
        return self._main.slopes(row) + pace * self._partner.slopes(row)


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a matrix that rounding may have left just short of positive definite."""
    for jitter in (0.0, 1e-13, 1e-10, 1e-7, 1e-4):
        padded = matrix + np.diag(jitter * np.diag(matrix)) if jitter else matrix
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(padded)  # unlike SciPy's, it lets other threads run
    raise np.linalg.LinAlgError("The posterior's curvature is not positive definite.")


def solve(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    return linalg.lapack.dpotrs(factor.T, right)[0] if len(right) else right


def inverse(factor: np.ndarray) -> np.ndarray:
    """R, for which R.T @ R is the covariance whose precision has this factor."""
    return linalg.lapack.dtrtri(factor.T)[0].T if len(factor) else factor
