"""A peak's shape as a table, which compiled code can look up. NumPy or JAX arrays will do.

    curve(x) = height * table(2 (x - location) / FWHM)

The table is that of the lines of a single fit, so a band of a joint fit has the same shapes.
"""

from __future__ import annotations

import numpy as np

from ..find.trial.discrepancy import ENVELOPE, correlation_length
from ..model.shapes import Shapes, position_of
from ..model.shapes import looked_up as spline_at
from ..numerics import Array
from ..statement import Companion

# A shape is a table over u / (CORE + |u|), with u in half widths from the top, so that it reaches
# both infinities. Straight lines between this many nodes give a Voigt line to 2e-5 of its height.
CORE, NODES = 2.0, 1025


def node_positions() -> np.ndarray:
    """Where a table's nodes lie, in half widths."""
    t = np.linspace(-1, 1, NODES) * (1 - 1e-12)
    return CORE * t / (1 - np.abs(t))


def tabulated(shape: Shapes) -> np.ndarray:
    """The table of one peak's shape."""
    return spline_at(shape.spline, position_of(shape.top + shape.half * node_positions()))


def looked_up(tables: Array, u: Array) -> tuple[Array, Array]:
    """The values and slopes of the shapes (bands, NODES) at u (bands, points)."""
    xp = u.__array_namespace__()
    inverse, middle = 1 / (CORE + xp.abs(u)), (NODES - 1) / 2
    position = (u * inverse + 1) * middle
    node = xp.clip(position.astype("int32"), 0, NODES - 2)
    index = node + NODES * xp.arange(len(tables), dtype="int32")[:, None]
    # Each node's value lies beside its rise to the next, as one look-up is faster than two.
    segments = xp.stack([tables, xp.roll(tables, -1, axis=1) - tables], axis=-1).reshape(-1, 2)
    found = xp.take(segments, index, axis=0, mode="clip")
    left, rise = found[..., 0], found[..., 1]
    slope = rise * (middle * CORE) * inverse * inverse
    return left + (position - node.astype(u.dtype)) * rise, slope


def profiles(
    x: Array, location: Array, fwhm: Array, tables: Array, companion: Companion | None
) -> tuple[Array, Array, Array]:
    """Each band at unit height, and its derivatives by location, in FWHM, and by log FWHM.

    They have the precision of the tables. `x` may have a row for each line, and one table may serve
    them all.
    """
    x, sharpness = x.reshape(-1, x.shape[-1]), (2 / fwhm)[:, None]
    u = ((x - location[:, None]) * sharpness).astype(tables.dtype)
    value, slope = looked_up(tables, u)
    by_width = -slope * u
    if companion:  # its location is taken to move as the main line's does, which is nearly so
        u = ((x - companion.partner(location)[:, None]) * sharpness).astype(tables.dtype)
        second, its_slope = (companion.ratio * each for each in looked_up(tables, u))
        value, slope, by_width = value + second, slope + its_slope, by_width - its_slope * u
    return value, -2 * slope, by_width


def shape_variances(
    x: Array, location: Array, error: Array, fwhm: Array, tables: Array, companion: Companion | None
) -> tuple[Array, Array]:
    """The variance of the lines' departures from their shapes, and its white-noise equivalent.

    `error` is each line's shape error times its height. Departures follow its own shape, widened by
    `ENVELOPE`, which for a Lorentzian is a single fit's envelope. The second variance is the first
    times the number of points over which departures are correlated.
    """
    xp, sharpness = x.__array_namespace__(), (2 / fwhm)[:, None]
    hwhm_in_points = ((fwhm / 2)[:, None] * (1 / xp.gradient(x))[None]).astype(tables.dtype)
    variance = white = xp.zeros_like(x)
    partners = [(companion.partner(location), companion.ratio)] if companion else []
    for place, share in [(location, 1.0), *partners]:
        u = ((x[None] - place[:, None]) * sharpness).astype(tables.dtype)
        squares = (share * looked_up(tables, u / ENVELOPE)[0]) ** 2
        points = xp.maximum(correlation_length(u) * hwhm_in_points, 1)
        variance = variance + error**2 @ squares.astype(float)
        white = white + error**2 @ (squares * points).astype(float)
    return variance, white
