"""Short runs of points that stand off a smooth curve through their surroundings.

The surroundings are taken as a straight line plus a Gaussian process plus white noise. Each run
around a sharp point is tried as missing, under each of a few processes. With the covariance C of
the m points that remain, and its scale v at its best, the cost of a trial is

    (log|C| + m log(2 pi v) + y' C^-1 y / v) / 2 + length of the run * log(its largest excess)

The cheapest trial gives the run. All lengths are in points, and all values in noise sds.
"""

from __future__ import annotations

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..noise import DIFFERENCE_GAIN, ORDER, QUARTILE_TO_SD

# A ray or a dropout spoils at most so many points in a row.
LONGEST_RUN = 7
# A run is looked for in a window of so many points.
WINDOW = 2 * LONGEST_RUN + 7
# It lies at least so many noise sds off the curve through its surroundings.
SPIKE_SDS = 6.0
# Its sharpest point has a fourth difference of so many of that difference's sds,
SHARP_SDS = 3.5
# and of this share of the range of the points around it. That of a line 5 points wide is less.
SHARP_SHARE = 0.25
# Those points are up to so many steps away. On a line, the noise is judged from the next ones,
NEAR_STEPS = 4
# up to so many steps away, as shot noise is larger there.
FAR_STEPS = 18
# So few points give only a rough estimate, so it is taken this many times.
CAUTION = 1.5
# It counts as at least this share of the window's interquartile range, so that the fine detail of
# a tall line does not make that line seem rough.
LEAST_NOISE_SHARE = 0.01
# The processes have these correlation lengths,
SMOOTH_POINTS = (16.0, 7.0, 3.5, 2.0)
# and white noise of these shares of their sd.
NOISE_SHARES = (0.3, 0.02, 0.001)
# Beside the size of its excess, each spoilt point has these log odds against it.
LOG_RARITY = 1.5
# Dead points read alike. One that reads higher, by this share of the deepest's loss, is good.
DEAD_SHARE = 0.1


class Run(NamedTuple):
    """Suspect `points`, their `excess` over the surroundings, and what those are like.

    Attributes:
        smooth: The correlation length of the surroundings.
        noise_sd: Their scatter about a curve that is so smooth.
    """

    points: np.ndarray
    excess: np.ndarray
    smooth: float
    noise_sd: float

    @property
    def way(self) -> float:
        """1 for a run that points up, and -1 for a dip."""
        return float(np.sign(self.excess.sum()))


def sharp_points(y: np.ndarray, noise_sd: float) -> dict[int, float]:
    """The points at which a run may be spoilt, from the sharpest on, and the noise near each."""
    sharpness = np.abs(np.diff(y, ORDER)) / DIFFERENCE_GAIN
    at = np.flatnonzero(sharpness > SHARP_SDS * noise_sd)
    if not len(at):
        return {}
    points = at + ORDER // 2
    steps = np.arange(NEAR_STEPS + 1, FAR_STEPS + 1)
    far = sharpness.take(at[:, None] + np.r_[-steps, steps][None], mode="wrap")
    near = y.take(points[:, None] + np.arange(-NEAR_STEPS, NEAR_STEPS + 1)[None], mode="clip")
    ground = np.partition(y, len(y) // 4)[len(y) // 4]
    is_on_line = np.sort(near)[:, NEAR_STEPS] > ground + SPIKE_SDS * noise_sd
    far_sd = QUARTILE_TO_SD * np.sort(far)[:, far.shape[1] // 4]
    nearby_sd = np.where(is_on_line, CAUTION * np.maximum(far_sd, noise_sd), noise_sd)
    span = np.ptp(near, axis=1)
    least = np.maximum(SHARP_SDS * nearby_sd, SHARP_SHARE * span / DIFFERENCE_GAIN)
    kept = np.flatnonzero((sharpness[at] > least) & (span > SPIKE_SDS * nearby_sd))
    kept = kept[np.argsort(-sharpness[at[kept]])]
    return dict(zip(points[kept].tolist(), nearby_sd[kept].tolist(), strict=True))


def run_at(y: np.ndarray, noise_sd: float, sharpest: int) -> Run | None:
    """The cheapest run that a sharp point's fourth difference spans; None if none stands off."""
    own = y[sharpest - ORDER // 2 : sharpest + ORDER // 2 + 1]
    if abs(np.diff(own, ORDER)[0]) < SHARP_SDS * DIFFERENCE_GAIN * noise_sd:
        return None  # a run that has been filled in made it sharp
    size = min(WINDOW, len(y))
    first = min(max(sharpest - size // 2, 0), len(y) - size)
    trials = _trials(size, sharpest - first)
    window = y[first : first + size] - y[first]
    lower, upper = np.sort(window)[[size // 4, -1 - size // 4]]
    noise_sd = max(noise_sd, LEAST_NOISE_SHARE * (upper - lower))
    window = window / noise_sd

    excess = trials.excess @ window
    weighted = trials.precisions @ window
    explained = np.sum(excess * weighted[:, trials.points].swapaxes(0, 1), axis=0)
    squares = (weighted @ window)[:, None] - explained
    remaining = size - 2 - trials.lengths[None]
    # The process's white noise is at least about the spectrum's.
    variance = np.maximum(squares / remaining, 0.5 / trials.noise_shares[:, None] ** 2)
    cost = (trials.log_dets + remaining * np.log(2 * np.pi * variance) + squares / variance) / 2
    most, least = excess.max(axis=0), excess.min(axis=0)
    cost += trials.lengths[None] * (np.log1p(np.maximum(most, -least)) + LOG_RARITY)
    # A ray only adds, and a dropout only takes away. A point far below both neighbours is no ray's.
    is_notch = min(own[1], own[3]) - own[2] > SPIKE_SDS * noise_sd
    cost[(is_notch | (least < -SPIKE_SDS)) & (most > SPIKE_SDS)] = np.inf
    # Nor does a ray hide a hole: what is under it is no lower than the window goes on a slope.
    lowest = window.min() - SPIKE_SDS - 2 * (upper - lower) / noise_sd / size
    cost[np.min(window[trials.points][:, None] - excess, axis=0) < lowest] = np.inf

    process, run = np.unravel_index(cost.argmin(), cost.shape)
    best = excess[:, process, run]
    local_sd = max(np.sqrt(variance[process, run]) * trials.noise_shares[process], 1)
    doubt = np.maximum(np.sqrt(variance[process, run] * trials.variances[:, process, run]), 1)
    if np.max(np.abs(best) / doubt) < SPIKE_SDS:
        return None
    is_off = np.abs(best) > SPIKE_SDS / 2 * local_sd
    if best.sum() < 0:
        values = window[trials.points[:, run]]
        is_off &= values - values[best.argmin()] < -DEAD_SHARE * best.min()
    points = first + trials.points[is_off, run]
    return Run(points, noise_sd * best[is_off], trials.smooth[process], noise_sd * local_sd)


class _Trials(NamedTuple):
    """What the cost needs of each process p and each run r. Runs are padded to the longest.

    Attributes:
        points: (longest, r), the indices of each run's points.
        precisions: (p, window, window), with the straight line integrated out.
        excess: (longest, p, r, window). It turns a window into each run's excess.
        variances: (longest, p, r), of that excess by chance.
        log_dets: (p, r), log|C|.
    """

    smooth: np.ndarray
    noise_shares: np.ndarray
    points: np.ndarray
    lengths: np.ndarray
    precisions: np.ndarray
    excess: np.ndarray
    variances: np.ndarray
    log_dets: np.ndarray


@cache
def _trials(size: int, sharpest: int) -> _Trials:
    """The runs that hold or touch a window's sharpest point, or its end if that is near."""
    x = np.arange(size)
    reach = ORDER // 2 if min(sharpest, size - 1 - sharpest) == ORDER // 2 else 1
    runs = [(0, 0)] + [
        (start, length)
        for length, start in product(range(1, LONGEST_RUN + 1), range(size))
        if sharpest - reach - length < start <= min(sharpest + reach, size - length)
    ]
    starts, lengths = np.array(runs).T
    points = np.minimum(starts[:, None] + x[None, :LONGEST_RUN], size - 1)
    smooth, shares = np.array(list(product(SMOOTH_POINTS, NOISE_SHARES))).T
    distance = (x[:, None] - x[None])[None] / smooth[:, None, None]
    covariance = np.exp(-(distance**2) / 2) + np.multiply.outer(shares**2, np.eye(size))
    inverse = np.linalg.inv(covariance)
    line = np.vander(x, 2)
    of_line = line.T @ inverse @ line
    precisions = inverse - inverse @ line @ np.linalg.solve(of_line, line.T @ inverse)

    # Given the other points, a run's have the precision of their block of that matrix.
    is_in_run = x[None, :LONGEST_RUN] < lengths[:, None]
    is_in_block = (is_in_run[:, :, None] & is_in_run[:, None])[None]
    blocks = precisions[:, points[:, :, None], points[:, None]]
    blocks = np.where(is_in_block, blocks, np.eye(LONGEST_RUN)[None, None])
    covariances = np.linalg.inv(blocks) * is_in_block
    excess = covariances @ precisions[:, points]
    variances = np.einsum("prii->ipr", covariances)
    log_dets = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(of_line)[1]
    log_dets = log_dets[:, None] + np.linalg.slogdet(blocks)[1]
    excess = np.ascontiguousarray(np.moveaxis(excess, 2, 0))
    return _Trials(smooth, shares, points.T, lengths, precisions, excess, variances, log_dets)
