"""Choose what a map's page holds, so that it opens quickly and can be sent by e-mail."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import count

import numpy as np

# With the library, these keep a page under 25 MB.
MOST_VALUES = 1_800_000  # in all images together, at four bytes each
MOST_CURVE_BYTES = 7_500_000
MOST_BANDS = 60  # more would leave few pixels for each, and be no list to choose from
MOST_POINTS = 5_000  # of a series or of scattered points, each of which the browser draws apart
MOST_PIXELS = 40_000  # a screen shows few more in the space of the image, and each is drawn apart
MOST_SPECTRA = 5_000
FLAGGED_SHARE = 0.2  # of the spectra kept, since flagged ones are those that people look at
# Multiples of these, modulo 1, spread evenly over a grid however few are taken: they are the
# inverse of the plastic number, and its square.
EVEN_STEPS = 0.7548776662466927, 0.5698402909980532


def stride(shape: tuple[int, ...], layers: int) -> int:
    """The least step along each dimension at which so many images fit."""
    most = min(MOST_VALUES // layers, MOST_PIXELS if len(shape) == 2 else MOST_POINTS)
    return next(
        step for step in count(1) if math.prod(-(-size // step) for size in shape) <= max(most, 1)
    )


def kept_curves(
    rows: np.ndarray, is_flagged: np.ndarray, curves: Callable[[int], bytes | None]
) -> dict[int, bytes | None]:
    """The packed curves of as many cells as fit, by flat index.

    Args:
        rows: Each cell's row of the status table, or -1 if it has no fit.
        is_flagged: Which cells have a warning, likewise.
    """
    places = np.indices(rows.shape).reshape(rows.ndim, -1)
    order = np.argsort(np.dot(EVEN_STEPS[: rows.ndim], places) % 1)
    order = order[rows.flat[order] >= 0]
    # Flagged cells take every few places of the queue, so that they keep their share of any cut.
    turns = np.arange(len(order), dtype=float)
    flagged = np.flatnonzero(is_flagged.flat[order])
    turns[flagged] = np.minimum(flagged, np.arange(len(flagged)) / FLAGGED_SHARE)
    wanted = order[np.argsort(turns, kind="stable")][:MOST_SPECTRA].tolist()

    packed = {cell: curves(int(rows.flat[cell])) for cell in sorted(wanted, key=rows.item)}
    fits = np.cumsum([len(packed[cell] or b"") for cell in wanted]) <= MOST_CURVE_BYTES
    return {cell: packed[cell] for cell in sorted(wanted[: max(fits.sum(), 1)])}
