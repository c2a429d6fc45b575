"""Recognise how the values were recorded: as a few counts, or only above a threshold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..options import Options
from .artefacts import runs

# Up to this many counts in the darker channels, a normal law would not do.
FEW_COUNTS = 15
# Counts scatter by their mean, to within this factor.
DISPERSION = 1.6
# The level of a few counts is followed over so many points.
LEVEL_POINTS = 15
# A threshold has set at least this share of the points to zero, or dropped it.
BELOW_SHARE = 0.2
# At a threshold a line still falls at this share of its rate further up; on a baseline it slows.
STILL_FALLING = 0.75


class Recording(NamedTuple):
    """How a spectrum's values were recorded, or those of a whole set.

    Attributes:
        one_count: What one count is worth, if the values are Poisson counts; or zero.
        threshold: The level under which the instrument wrote zero; or zero.
        is_sparse: The counts are few, or there is a threshold. Zeros and lone values are then data.
    """

    one_count: float = 0.0
    threshold: float = 0.0
    is_sparse: bool = False

    @property
    def least_sd(self) -> float:
        """A zero may stand for any value up to the threshold."""
        return self.threshold / 2

    @property
    def notes(self) -> list[str]:
        if self.threshold:
            return [f"Took the zeros for values under a threshold of about {self.threshold:.3g}."]
        return ["Took the values for Poisson counts."] * self.is_sparse

    def of_mean(self, weights: np.ndarray) -> Recording:
        """That of a weighted mean of such spectra. If they are not sparse, its noise is learnt."""
        one_count = self.one_count * float(weights @ weights / weights.sum() ** 2)
        return self._replace(one_count=one_count) if self.is_sparse else Recording()


def recognised(y: np.ndarray, options: Options, is_stated: bool) -> Recording:
    """What values other than transmittance show, unless their noise `is_stated`."""
    is_poisson = isinstance(options.noise_sd, str)
    if options.direction == "down" or (is_stated and not is_poisson):
        return Recording()
    if one := one_count(y):
        return Recording(one_count=one, is_sparse=True)
    return Recording(one_count=1.0) if is_poisson else thresholded(y)


def thresholded(y: np.ndarray) -> Recording:
    level = threshold(y) or 0.0
    return Recording(threshold=level, is_sparse=level > 0)


def one_count(y: np.ndarray) -> float | None:
    """What one count is worth, if the values are small Poisson counts or multiples of them."""
    if y.min() < 0 or np.count_nonzero(y) < 2:
        return None
    unit = 1.0 if np.all(y == np.rint(y)) and y.min() > 0 else float(y[y > 0].min())
    for one in dict.fromkeys((unit, 1.0)):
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


def counting_sd(y: np.ndarray, one: float) -> np.ndarray:
    """A first estimate of Poisson noise. Where there is none to see, there is about one count."""
    level = ndimage.uniform_filter1d(y / one, LEVEL_POINTS)
    return one * np.sqrt(np.maximum(level, 0) + 0.25)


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
