"""A peak's shape: a line from `transforms`, times a smooth correction that the peak owns.

    shape(u) = line(u) * exp(sum_m b_m * bump_m(u))

Each shape is then measured: where its top lies, where it falls to half, and its area. A peak's
height and width are therefore those of its curve, whatever the correction. NumPy or JAX arrays will
do, with any axes in front.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from . import transforms
from .transforms import (
    CELL,
    DONIACH,
    FANO,
    FLAT,
    FRACTION,
    KNOTS,
    LIMITS,
    LOG_TAIL_LENGTH,
    SCALE,
    TAIL,
    THETA,
    fresh,
    like,
)

# The number of bumps in a correction.
BUMPS = 11
# They are this far apart in theta. That is 0.7 half widths at the top, and the last lies at 10.
BUMP_SPACING = 0.53
# Bumps grow as 1 + u^2, as lines depart the most in their wings, out to about so many half widths.
WING_HWHMS = 2.5
# A shape's form is the parameters of its line, and then the weights of its bumps.
LINE_PARAMETERS = len(LIMITS)
FORM_SIZE = LINE_PARAMETERS + BUMPS
# Corrections fade out by so many half widths, so that the far wings are the line's own.
FURTHEST_HWHMS = 40.0
# The top is the centroid of the shape squared so many times, extrapolated to an infinite power.
# Unlike the highest point, that moves smoothly on a flat top.
TOP_SQUARINGS = 5
# What is under this share of the height has no weight there. The floor keeps the power finite.
NO_TOP = 0.3


class Shapes(NamedTuple):
    """Each peak's shape on a coordinate u of its own. Each is (..., peaks), but for the spline.

    Attributes:
        spline: (..., peaks, KNOTS + 3), which is 1 at the `top`.
        middle, half: The middle of the two points at half height, and half their distance.
        unit_area: The area at unit height and FWHM. A Fano line's odd wings cancel.
    """

    spline: Array
    top: Array
    middle: Array
    half: Array
    unit_area: Array

    @property
    def skew(self) -> Array:
        """How far the middle lies beyond the top, in half widths."""
        return (self.middle - self.top) / self.half


def shapes_of(form: Array, family: np.ndarray, is_used: np.ndarray) -> Shapes:
    """Draw and measure the shapes of these forms.

    Args:
        form: (..., peaks, FORM_SIZE).
        family: (peaks,), of each one's line.
        is_used: (FORM_SIZE,), False for a parameter that is zero in every peak.
    """
    return corrected(lines_of(form, family, is_used), form)


def lines_of(form: Array, family: np.ndarray, is_used: np.ndarray) -> Array:
    """(..., peaks, KNOTS + 3): the splines of their lines, of unit area, with no correction."""
    return transforms.splines(_transform(form[..., :LINE_PARAMETERS], family, is_used))


def corrected(line: Array, form: Array) -> Shapes:
    """The shapes that the forms' corrections make of these lines."""
    xp = form.__array_namespace__()
    spline = line * xp.exp(form[..., LINE_PARAMETERS:] @ fresh(_bumps()))
    area = 1 + (spline - line) @ fresh(_knots()[1])

    top = _top(spline)
    peak = looked_up(spline, position_of(top[..., None]))
    spline = spline / peak
    left, right = xp.moveaxis(_half_heights(spline), -1, 0)
    unit_area = area / (peak[..., 0] * (right - left))
    return Shapes(spline, top, (left + right) / 2, (right - left) / 2, unit_area)


def largest_correction(form: np.ndarray, shape: Shapes) -> float:
    """How far one peak's shape departs from its line at most, as a share of its height."""
    return float(np.abs(shape.spline * np.expm1(-form[LINE_PARAMETERS:] @ _bumps())).max())


def position_of(u: Array) -> Array:
    """Where u lies among a spline's cells. Its whole part is the cell's number."""
    return u.__array_namespace__().atan(u / SCALE) * (2 / CELL) + (KNOTS + 1) / 2


class Cells(NamedTuple):
    """Where some positions (..., points) lie in their splines (..., KNOTS + 3).

    Attributes:
        first: The index, among all the splines' coefficients, of the first of a position's three.
        within: How far into its cell the position lies.
    """

    first: Array
    within: Array

    @classmethod
    def at(cls, position: Array) -> Cells:
        cell = position.astype(int)
        rows = position.shape[:-1]
        offsets = (KNOTS + 3) * np.arange(np.prod(rows, dtype=int)).reshape(*rows, 1)
        return cls(cell + offsets, position - cell)

    @property
    def weights(self) -> tuple[Array, Array, Array]:
        """Those of the three coefficients: the values of the quadratic B-splines."""
        after = self.within * self.within / 2
        before = after - self.within + 0.5
        return before, 1 - before - after, after

    def values_and_slopes(self, spline: Array) -> tuple[Array, Array]:
        """The splines' values, and their derivatives by the position."""
        flat = spline.ravel()
        before, at, after = (flat[shift:].take(self.first, mode="clip") for shift in range(3))
        rise = at - before
        slope = rise + self.within * (after - at - rise)
        return (before + at + self.within * (rise + slope)) / 2, slope


def looked_up(spline: Array, position: Array) -> Array:
    """The values of splines (..., KNOTS + 3) at positions (..., points)."""
    return Cells.at(position).values_and_slopes(spline)[0]


def _transform(parameters: Array, family: np.ndarray, is_used: np.ndarray) -> Array:
    held = transforms.limited(parameters)
    own = [held[..., [index]] for index in range(LINE_PARAMETERS)]
    transform = transforms.core(
        own[FRACTION], own[FLAT] if is_used[FLAT] else None, family[:, None]
    )
    if is_used[TAIL]:
        transform = transform * transforms.tail(own[TAIL], own[LOG_TAIL_LENGTH])
    if is_used[FANO]:
        transform = transform * transforms.fano(own[FANO])
    if is_used[DONIACH]:
        transform = transform * transforms.doniach(own[DONIACH])
    return transform


def _top(spline: Array) -> Array:
    """The centroid of a power p of the shape lies 1/p from its top, so two powers give that."""
    xp = spline.__array_namespace__()
    u, du = map(fresh, _knots())
    power = xp.maximum(spline / spline.max(axis=-1, keepdims=True), NO_TOP)
    for _ in range(TOP_SQUARINGS):
        power = power * power
    lower, higher = ((each @ (u * du)) / (each @ du) for each in (power, power * power))
    return 2 * higher - lower


def _half_heights(spline: Array) -> Array:
    """(..., 2): the outermost u at which each shape is a half, by Newton's method."""
    xp = spline.__array_namespace__()
    is_above = spline[..., 1:] + spline[..., :-1] > 1  # at the edges between cells
    first = is_above.argmax(axis=-1) - 0.5
    last = KNOTS + 1.5 - is_above[..., ::-1].argmax(axis=-1)
    position = start = xp.stack([first, last], axis=-1)
    for _ in range(2):
        value, slope = Cells.at(position).values_and_slopes(spline)
        position = position - (value - 0.5) / slope
        position = xp.clip(position, start - 0.5, start + 0.5)
    return SCALE * xp.tan((position - (KNOTS + 1) / 2) * CELL / 2)


@cache
def _knots() -> tuple[np.ndarray, np.ndarray]:
    """The u of each knot, and the length of the axis that it stands for. Far ones count as none."""
    is_near = np.abs(THETA) < 2 * np.arctan(FURTHEST_HWHMS / SCALE)
    u = SCALE * np.tan(THETA * is_near / 2)
    return u, is_near * CELL * (SCALE**2 + u**2) / (2 * SCALE)


@cache
def _bumps() -> np.ndarray:
    """(BUMPS, KNOTS + 3): Gaussians in theta."""
    u, du = _knots()
    centres = BUMP_SPACING * (np.arange(BUMPS) - BUMPS // 2)
    bumps = np.exp(-(((THETA[None] - centres[:, None]) / BUMP_SPACING) ** 2))
    return bumps * like(bumps, (du > 0) * (1 + u**2) / (1 + (u / WING_HWHMS) ** 2))
