"""Recognise how the values were recorded: as a few counts, as powers, or above a threshold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..io.makers.counting import MOST_COUNTS
from ..options import Options
from .artefacts import runs
from .counts import worth_of_count

# Up to this many counts in the darker channels, a normal law would not do.
FEW_COUNTS = 15
# Counts scatter by their mean, to within this factor.
DISPERSION = 1.6
# The level of a few counts is followed over so many points.
LEVEL_POINTS = 15
# From this sd over the mean, noise has too long a tail for a normal law.
SKEWED_SD = 0.3
# A gamma law leaves no value so many of its sds above a running median, squared for chance in that.
TAIL_SDS = 6.0
# A threshold has set at least this share of the points to zero, or dropped it.
BELOW_SHARE = 0.2
# At a threshold a line still falls at this share of its rate further up; on a baseline it slows.
STILL_FALLING = 0.75


class Recording(NamedTuple):
    """How a spectrum's values were recorded, or those of a whole set.

    Attributes:
        one_count: What one count is worth, if the values are Poisson counts; or zero.
        threshold: The level under which the instrument wrote zero; or zero.
        relative_sd: The sd over the mean, if the values follow a gamma law; or zero.
        is_sparse: There is such a law, a threshold, or few counts. Zeros and lone values are data.
    """

    one_count: float = 0.0
    threshold: float = 0.0
    relative_sd: float = 0.0
    is_sparse: bool = False

    @property
    def follows_mean(self) -> bool:
        """Whether the noise's law is known once the mean is."""
        return bool(self.one_count or self.relative_sd)

    def first_sd(self, y: np.ndarray) -> np.ndarray:
        """That law's sd about a running mean. With no counts to see, it is half a count."""
        level = np.maximum(ndimage.uniform_filter1d(y, LEVEL_POINTS), 0)
        return np.hypot(
            np.sqrt(self.one_count * (level + self.one_count / 4)), self.relative_sd * level
        )

    @property
    def least_sd(self) -> float:
        """A zero may stand for any value up to the threshold."""
        return self.threshold / 2

    @property
    def notes(self) -> list[str]:
        if self.threshold:
            return [f"Took the zeros for values under a threshold of about {self.threshold:.3g}."]
        if self.relative_sd:
            return [f"Took the noise to be {self.relative_sd:.0%} of the mean, with a gamma law."]
        if self.one_count not in (0, 1) and not self.is_sparse:
            return [f"Took the values for Poisson counts, each worth {self.one_count:.4g}."]
        return ["Took the values for Poisson counts."] * self.is_sparse

    def of_mean(self, weights: np.ndarray) -> Recording:
        """That of a weighted mean of such spectra. If they are not sparse, its noise is learnt."""
        if not self.is_sparse:
            return Recording()
        share = float(weights @ weights / weights.sum() ** 2)
        relative_sd = self.relative_sd * share**0.5
        return self._replace(one_count=self.one_count * share, relative_sd=relative_sd)


def recognised(y: np.ndarray, options: Options, is_stated: bool, is_counted: bool) -> Recording:
    """What values other than transmittance show, unless their noise `is_stated`.

    With `is_counted`, what is stated is that it is Poisson's.
    """
    if options.direction == "down" or (is_stated and not is_counted):
        return Recording()
    if one := one_count(y):
        return Recording(one_count=one, is_sparse=True)
    if is_counted:
        return Recording(one_count=worth_of_count(y))
    if share := relative_sd(y):
        return Recording(relative_sd=share, is_sparse=True)
    return thresholded(y)


def thresholded(y: np.ndarray) -> Recording:
    level = threshold(y) or 0.0
    return Recording(threshold=level, is_sparse=level > 0)


def one_count(y: np.ndarray) -> float | None:
    """What one count is worth, if the values are small Poisson counts or multiples of them."""
    if y.min() < 0 or np.count_nonzero(y) < 2:
        return None
    unit = 1.0 if np.all(y == np.rint(y)) and y.min() > 0 else float(y[y > 0].min())
    for one in dict.fromkeys((max(unit, y.max() / MOST_COUNTS), 1.0)):
        counts = y / one
        is_whole = np.abs(counts - np.rint(counts)).max() < 0.02 and counts.max() > 0.5
        if np.quantile(counts, 0.25) > FEW_COUNTS or not is_whole:
            continue
        level = ndimage.uniform_filter1d(counts, LEVEL_POINTS)
        is_dark = (level <= max(2 * np.median(level), 2))[1:-1]
        scatter = np.sum(np.diff(counts, 2)[is_dark] ** 2) / 6
        if 1 / DISPERSION < (scatter + 1) / (counts[1:-1][is_dark].sum() + 1) < DISPERSION:
            return one
    return None


def relative_sd(y: np.ndarray) -> float:
    """The sd over the mean, if the values scatter widely in proportion to it; or zero.

    So does a periodogram, whose values follow a gamma law of some shape k = 1 / relative_sd^2. For
    two such values with one mean, (a - b) / (a + b) has the variance 1 / (2 k + 1).
    """
    if y.min() <= 0:
        return 0.0

    def between(first: np.ndarray, second: np.ndarray) -> float:
        variance = np.mean(((first - second) / (first + second)) ** 2)
        return float(np.sqrt(2 * variance / max(1 - variance, np.finfo(float).eps)))

    if (share := between(y[1:], y[:-1])) < SKEWED_SD:
        return 0.0
    level = ndimage.median_filter(y, LEVEL_POINTS, mode="mirror")
    is_white = between(y[2:], y[:-2]) < share * DISPERSION**0.5
    has_no_sharp_line = np.all(y < (1 + TAIL_SDS * share) ** 2 * level)
    # On a line whose own noise is small, the logarithm is smooth.
    bends = np.abs(np.diff(np.log(y), 2))
    highest = np.argsort(level[1:-1])[-LEVEL_POINTS:]
    holds_on_lines = np.median(bends[highest]) > np.median(bends) / DISPERSION**2
    return share * bool(is_white and has_no_sharp_line and holds_on_lines)


def threshold(y: np.ndarray) -> float | None:
    """The level under which the instrument wrote zero, if it did."""
    is_zero, levels = y == 0, np.unique(y[y > 0])
    if y.min() != 0 or is_zero.mean() < BELOW_SHARE or len(levels) < 2:
        return None
    stretches = len(runs(is_zero))
    if stretches > len(y) / 20:  # the noise itself is cut
        return float(np.median(y[y > 0]))
    has_gap = levels[0] > 2.5 * np.median(np.diff(levels[:20]))
    is_padding = stretches < 2 or (_has_level(y) and not _flickers(is_zero))
    return float(levels[0]) if has_gap and not is_padding else None


def dropped(x: np.ndarray, y: np.ndarray, unmeasured: np.ndarray) -> np.ndarray:
    """The places on an even axis whose values were under a threshold, and were not written.

    The values beside the gaps must show a threshold. The `unmeasured` places hold NaN, so a gap
    with one of them has another cause.
    """
    missing = np.rint(np.diff(x) / np.median(np.diff(x))).astype(int).clip(1) - 1
    gaps, none = np.flatnonzero(missing), np.zeros(0)
    if np.isin(np.searchsorted(x, unmeasured) - 1, gaps).any():
        return none
    if len(gaps) < 2 or y.min() <= 0 or not BELOW_SHARE < missing.sum() / len(x) < 100:
        return none
    # A threshold leaves no gap on a line, and no stretch of baseline.
    filled = np.insert(y, np.repeat(gaps + 1, missing[gaps]), 0)
    is_tall = y > 4 * y.min()
    if (is_tall[gaps] & is_tall[gaps + 1]).any() or not is_tall.any() or _has_level(filled):
        return none
    if not _flickers(filled == 0) and not _falls_into(gaps, y):
        return none
    return np.concatenate([np.linspace(x[i], x[i + 1], missing[i] + 2)[1:-1] for i in gaps])


def _flickers(is_zero: np.ndarray) -> bool:
    """Whether lone values stand between zeros, as noise leaves them at a threshold."""
    return bool(np.sum(is_zero[:-2] & ~is_zero[1:-1] & is_zero[2:]) > 2)


def _falls_into(gaps: np.ndarray, y: np.ndarray) -> bool:
    """Whether the values halve on their way into most gaps, without levelling off as they near."""
    edges, inward = np.r_[gaps, gaps + 1], np.repeat([-1, 1], len(gaps))
    steps = np.arange(LEVEL_POINTS // 2)[None]
    before = y[np.clip(edges[:, None] + inward[:, None] * steps, 0, len(y) - 1)]
    falls = np.median(np.diff(np.log(before), axis=1), axis=0)
    return bool(falls.sum() > np.log(2) and falls[0] > STILL_FALLING * falls.mean())


def _has_level(y: np.ndarray) -> bool:
    """Whether a long stretch lies near the lowest value above zero, as a baseline does."""
    is_low = (y > 0) & (y < 2.5 * y[y > 0].min())
    return any(run.stop - run.start > 2 * LEVEL_POINTS for run in runs(is_low))
