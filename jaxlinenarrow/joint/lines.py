"""From the three numbers that are fitted for each band to its line. NumPy or JAX arrays will do."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..model.discrepancy import correlation_length, envelope
from ..statement import Bounds, Companion, Expression, NamedPeak, Statement
from ..vocabulary.choices import QUANTITIES

Array = Any  # of NumPy or of JAX

# A band's parameters. Its amount is its unsigned height, or its area if a model bounds that.
LOCATION, AMOUNT, LOG_FWHM = range(3)
# A shape is a table over u / (CORE + |u|), with u in half widths from the top, so that it reaches
# both infinities. Straight lines between this many nodes give a Voigt line to 2e-5 of its height.
CORE, NODES = 2.0, 1025


class BandValues(NamedTuple):
    """Each band's quantities, along the last axis."""

    location: Array
    height: Array
    area: Array
    fwhm: Array


class Ties(NamedTuple):
    """What the user has stated of the bands. The named peaks are the first bands, in order."""

    statement: Statement
    companion: Companion | None

    def is_free(self, count: int) -> np.ndarray:
        """Which parameters of so many bands are fitted, and not fixed or tied."""
        free = np.ones((3, count), bool)
        for band, peak in enumerate(self.statement.peaks):
            width = peak.area if peak.implied == "fwhm" else peak.fwhm
            stated = peak.location, getattr(peak, _amount(peak)), width
            free[:, band] = [not isinstance(each, Expression) for each in stated]
        return free

    def counts_area(self, count: int) -> np.ndarray:
        """Which of so many bands have their area as their amount."""
        named = [_amount(peak) == "area" for peak in self.statement.peaks]
        return np.array(named + [False] * (count - len(named)), bool)

    def bounds(self, sign: np.ndarray) -> np.ndarray:
        """The lowest and the highest value of each parameter: (2, 3, bands)."""
        limits = np.multiply.outer([-np.inf, np.inf], np.ones((3, len(sign))))
        limits[0, AMOUNT] = 0
        for band, peak in enumerate(self.statement.peaks):
            if isinstance(peak.location, Bounds):
                limits[:, LOCATION, band] = peak.location
            if isinstance(amount := getattr(peak, _amount(peak)), Bounds):
                limits[:, AMOUNT, band] = np.sort(sign[band] * np.array(amount)).clip(0)
            if isinstance(peak.fwhm, Bounds):
                with np.errstate(divide="ignore"):
                    limits[:, LOG_FWHM, band] = np.log(np.maximum(peak.fwhm, 0))
        return limits

    def leaders(self, count: int) -> np.ndarray:
        """For each band, the one whose presence decides its own."""
        leader, is_free = np.arange(count), self.is_free(count)[AMOUNT]
        for group in self.statement.groups:
            leader[list(group)] = next((band for band in group if is_free[band]), group[0])
        return leader

    def lines(self, parameters: Array, sign: Array, unit_area: Array) -> BandValues:
        """`parameters` is (..., 3, bands). `unit_area` is each shape's at unit height and FWHM."""
        xp = parameters.__array_namespace__()
        location, amount, log_fwhm = (parameters[..., parameter, :] for parameter in range(3))
        amount, fwhm = sign * amount, xp.exp(log_fwhm)
        free = BandValues(location, amount, amount * fwhm * unit_area, fwhm)
        if not (peaks := self.statement.peaks):
            return free
        index = {peak.name: band for band, peak in enumerate(peaks)}
        values: dict[tuple[str, str], Array] = {}
        for name, quantity in self.statement.order:
            band = index[name]
            peak, stated = peaks[band], getattr(peaks[band], quantity)
            height, area, width = (values.get((name, q), np.nan) for q in QUANTITIES[1:])
            if isinstance(stated, Expression):
                value = stated.evaluate(values) + 0 * location[..., band]
            elif quantity == peak.implied == "area":
                value = height * width * unit_area[..., band]
            elif quantity == peak.implied:
                value = area / (unit_area[..., band] * (width if quantity == "height" else height))
            elif quantity == _amount(peak):
                value = amount[..., band]
            else:
                value = getattr(free, quantity)[..., band]
                value = xp.clip(value, *stated) if quantity == "area" else value
            for bound in (each for each in peak.relative_bounds if each.quantity == quantity):
                nearer = xp.maximum if bound.side < 0 else xp.minimum
                value = nearer(value, bound.expression.evaluate(values))
            values[name, quantity] = value
        named = (xp.stack([values[name, q] for name in index], axis=-1) for q in BandValues._fields)
        pairs = zip(named, free, strict=True)
        return BandValues(
            *(xp.concat([own, rest[..., len(peaks) :]], axis=-1) for own, rest in pairs)
        )


def _amount(peak: NamedPeak) -> str:
    return "area" if peak.implied == "height" else "height"


def node_positions() -> np.ndarray:
    """Where a table's nodes lie, in half widths."""
    t = np.linspace(-1, 1, NODES) * (1 - 1e-12)
    return CORE * t / (1 - np.abs(t))


def looked_up(tables: Array, u: Array) -> tuple[Array, Array]:
    """The values and slopes of the shapes (bands, NODES) at u (bands, points)."""
    xp = u.__array_namespace__()
    inverse, middle = 1 / (CORE + xp.abs(u)), (NODES - 1) / 2
    position = (u * inverse + 1) * middle
    node = xp.clip(position.astype("int32"), 0, NODES - 2)
    index = node + NODES * xp.arange(len(tables), dtype="int32")[:, None]
    left, right = (xp.take(tables.reshape(-1), index + side, mode="clip") for side in (0, 1))
    rise = right - left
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
    x: Array, step: Array, location: Array, error: Array, fwhm: Array, companion: Companion | None
) -> tuple[Array, Array]:
    """The variance of the lines' departures from their shapes, and its white-noise equivalent.

    `error` is each line's shape error times its height. The second variance is the first times the
    number of points, `step` apart, over which departures are correlated.
    """
    xp, hwhm = x.__array_namespace__(), fwhm[:, None] / 2
    variance = white = xp.zeros_like(x)
    partners = [(companion.partner(location), companion.ratio)] if companion else []
    for place, share in [(location, 1.0), *partners]:
        u = (x[None] - place[:, None]) / hwhm
        squares = (share * error[:, None] * envelope(u)) ** 2
        points = xp.maximum(correlation_length(u) * hwhm / step[None], 1)
        variance, white = variance + squares.sum(axis=0), white + (squares * points).sum(axis=0)
    return variance, white
