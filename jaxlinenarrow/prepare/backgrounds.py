"""Curves of which a stated baseline holds some multiple: a measured blank, or Tougaard's."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..options import Options
from ..spectrum import Spectrum
from .transmittance import absorbance

# Of Tougaard's universal cross-section, in eV^2.
TOUGAARD_C = 1643.0
# The level at an end of the axis is the median of this share of the points.
END_SHARE = 0.05
# The level at an anchor is a mean over so many points, or this share of them if that is more.
ANCHOR_POINTS, ANCHOR_SHARE = 7, 0.01
BLOCK = 256  # points of the integral at once, to bound the memory


def baseline_template(
    x: np.ndarray, y: np.ndarray, used: np.ndarray, options: Options, is_converted: bool
) -> np.ndarray | None:
    """The blank or Tougaard's background at these points, with a largest size of 1; or None."""
    if blank := options.stated_baseline.placed_blank:
        values = absorbance(blank.y, blank.units.y)[0] if is_converted else blank.y
        curve = np.interp(x, x[used], blank_on(x[used], blank, values))
    elif options.baseline == "tougaard":
        curve = tougaard(x, np.interp(x, x[used], y[used]))
    else:
        return None
    return curve / (np.abs(curve).max() or 1)


def tougaard(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The integral of `(y(x') - y0) T / (C + T^2)^2` over the points x' that lie a loss T before x.

    Losses run from the lower end of the spectrum, whose level is y0, towards the higher. So the
    axis may be binding or kinetic energy.
    """
    count = max(int(END_SHARE * len(x)), 1)
    first, last = np.median(y[:count]), np.median(y[-count:])
    areas, way = (y - min(first, last)) * np.gradient(x), 1 if first < last else -1
    blocks = np.array_split(x, 1 + len(x) // BLOCK)
    losses = (np.maximum(way * (block[None] - x[:, None]), 0) for block in blocks)
    return np.concatenate([areas @ (loss / (TOUGAARD_C + loss**2) ** 2) for loss in losses])


def blank_on(x: np.ndarray, blank: Spectrum, values: np.ndarray) -> np.ndarray:
    """The blank's `values` at these points, which its axis must reach to within a step."""
    is_there = np.isfinite(blank.x) & np.isfinite(values)
    order = np.argsort(blank.x[is_there])
    own, values = blank.x[is_there][order], values[is_there][order]
    step = np.ptp(own) / (len(own) - 1) if len(own) > 1 else 0
    if not step or x[0] < own[0] - step or own[-1] + step < x[-1]:
        covers = f"runs from {own[0]:g} to {own[-1]:g}" if len(own) else "has no values"
        raise InputError(
            f"baseline.blank {covers}, and the spectrum from {x[0]:g} to {x[-1]:g}. Give a region "
            "that the blank covers."
        )
    return np.interp(x, own, values)


def share_of_blank(y: np.ndarray, blank: np.ndarray) -> float:
    """A first estimate: the factor on the blank's steps that leaves the least absolute steps."""
    lag = max(len(y) // 100, 1)
    ours, theirs = (np.diff(ndimage.uniform_filter1d(each, lag)[::lag]) for each in (y, blank))
    if not (moves := theirs != 0).any():
        return 0.0
    ratios, weights = ours[moves] / theirs[moves], np.abs(theirs[moves])
    return float(np.quantile(ratios, 0.5, weights=weights, method="inverted_cdf"))


def anchor_weights(x: np.ndarray, used: np.ndarray, places: tuple[float, ...]) -> np.ndarray:
    """(anchors, points): each row takes the mean of the used points nearest to an anchor."""
    count = min(max(ANCHOR_POINTS, int(ANCHOR_SHARE * len(x))), int(used.sum()))
    weights = np.zeros((len(places), len(x)))
    for row, place in zip(weights, places, strict=True):
        row[np.argsort(np.where(used, np.abs(x - place), np.inf))[:count]] = 1 / count
    return weights
