"""Refuse input that is not one spectrum of peaks, with the cause and the remedy."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..errors import InputError

# Fewer points cannot separate a line from the baseline and the noise.
MIN_POINTS = 16
# Two sweeps are unlike if sorting them together makes the values this many times rougher,
ROUGHER = 4.0
# and they differ by this share of the values' range,
UNLIKE_SHARE = 0.25
# over so many points, which no ray does.
UNLIKE_POINTS = 5
# An intensity turns back at over this share of its steps,
TURNING_SHARE = 0.2
# and its typical step is under this share of its range, which that of shuffled rows is not.
SHUFFLED_STEP = 0.1
# A derivative line's lobes are so many times the noise, and the median departure from the ground.
LOBE_CONTRAST = 8.0
# They match to within this share: in height, and in area.
LOBE_MISMATCH = 0.35


def check_axis(x: np.ndarray, y: np.ndarray) -> None:
    """Refuse values, finite and in the order given, whose x is no axis of one sweep."""
    steps = np.diff(x)
    if len(x) < MIN_POINTS or (steps > 0).all() or (steps < 0).all():
        return
    if _is_intensity(x, y):
        raise InputError(
            "x goes up and down as an intensity does, so it is no axis. Give the axis as x and the "
            "intensity as y. If the axis is a table's index, give one column of that table."
        )
    order = np.argsort(x, kind="stable")
    if _are_unlike(_sweeps(x), x, y, order):
        raise InputError(
            f"The axis is swept more than once, from {x.min():g} to {x.max():g}, and the sweeps "
            "differ, as heating and cooling do. Fit each sweep on its own."
        )


def check_sorted(x: np.ndarray, y: np.ndarray) -> None:
    """Refuse values on a sorted axis that take turns between two curves."""
    order = np.argsort(x, kind="stable")
    if len(x) >= 2 * MIN_POINTS and _are_unlike([order[::2], order[1::2]], x, y, order):
        raise InputError(
            "Every second point lies on another curve, as when two sweeps are sorted into each "
            "other. Fit each sweep on its own."
        )


def _is_intensity(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether x wanders along a curve, or y is evenly spaced where x is in no order."""
    steps, y_steps = np.diff(x), np.diff(y)
    if np.all(np.abs(y_steps - np.median(y_steps)) < np.abs(np.median(y_steps)) / 2):
        return True
    ways = np.sign(steps[steps != 0])
    turns = np.count_nonzero(np.diff(ways)) > TURNING_SHARE * len(x)
    # A noisy thermometer turns back too, but its sweeps cover their range evenly.
    low, middle, high = np.quantile(x, [0, 0.5, 1])
    is_lopsided = abs(2 * middle - low - high) > (high - low) / 2
    returns = abs(x[-1] - x[0]) < np.ptp(x) / 2
    is_curve = np.median(np.abs(steps)) < SHUFFLED_STEP * np.ptp(x)
    return bool(turns and is_curve and returns and is_lopsided)


def _sweeps(x: np.ndarray) -> list[np.ndarray]:
    """The indices of each pass along the axis. A pass ends at an end of the axis."""
    quarter = np.ptp(x) / 4
    side = np.select([x <= x.min() + quarter, x >= x.max() - quarter], [-1, 1])
    near_end = np.flatnonzero(side)
    visits = np.split(near_end, np.flatnonzero(np.diff(side[near_end])) + 1)
    turns = [at[np.argmax(side[at] * x[at])] for at in visits[1:-1]]
    return [each for each in np.split(np.arange(len(x)), turns) if len(each) >= MIN_POINTS]


def _are_unlike(sweeps: list[np.ndarray], x: np.ndarray, y: np.ndarray, order: np.ndarray) -> bool:
    """Whether the values are far smoother within these sweeps than in the `order` of the axis."""
    if len(sweeps) < 2:
        return False
    y = (y - y.min()) / (np.ptp(y) or 1)
    within = np.concatenate([np.diff(y[each], 2) for each in sweeps])
    across = np.diff(y[order], 2)
    apart = ndimage.median_filter(np.abs(across), UNLIKE_POINTS * len(sweeps)).max() / 2
    return bool(apart > UNLIKE_SHARE and np.std(across) > ROUGHER * np.std(within))


def check_not_derivative(x: np.ndarray, y: np.ndarray, noise_sd: np.ndarray) -> None:
    """Refuse the derivative of a spectrum, as EPR and lock-in detection record it.

    Its lobes lie equally far above and below a level ground, and have equal areas. Its integral
    has one sign, and is a line: it does not stay level between the lobes.
    """
    quarter = len(x) // 4
    slope = np.median((y[quarter:] - y[:-quarter]) / (x[quarter:] - x[:-quarter]))
    lobes = ndimage.median_filter(y - slope * (x - x[0]), 3, mode="nearest")
    lobes -= np.median(lobes)
    up, down = lobes.max(), -lobes.min()
    usual = max(np.median(np.abs(lobes)), np.median(noise_sd))
    usual = max(usual, np.abs(lobes[[1, -2]]).max() / 2)
    if min(up, down) < max(LOBE_CONTRAST * usual, (1 - LOBE_MISMATCH) * max(up, down)):
        return
    integral = np.cumsum(np.where(np.abs(lobes) > min(up, down) / LOBE_CONTRAST, lobes, 0))
    top = np.abs(integral).argmax()
    integral /= integral[top]
    # Between the lobes, it is at its top for less time than it takes to rise there.
    is_steep = np.sum(integral > 1 - LOBE_MISMATCH) < 3 * np.sum(
        (integral > LOBE_MISMATCH / 2) & (integral <= 1 - LOBE_MISMATCH)
    )
    if is_steep and abs(integral[-1]) < LOBE_MISMATCH and integral.min() > -LOBE_MISMATCH:
        raise InputError(
            f"This looks like the derivative of a spectrum, as EPR records it: the line at "
            f"{x[top]:.6g} has equal lobes up and down. Integrate it first, with "
            "scipy.integrate.cumulative_trapezoid. To list the lobes themselves, set direction to "
            "'both'; for an interference line, set shape to 'fano'."
        )
