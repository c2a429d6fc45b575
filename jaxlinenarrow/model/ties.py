"""What the user states of named peaks, held exactly by substitution.

A peak has three parameters, for its place, its amount and its width. Where the quantity that one
stands for is

    tied or fixed:          it is the expression's value, and the parameter is not fitted
    bounded by numbers:     the parameter is kept between those
    bounded by other peaks: it is low + parameter * (high - low), with the parameter from 0 to 1
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics import Array
from ..statement import Expression, NamedPeak, Statement
from ..statement.expressions import Key
from ..vocabulary.choices import QUANTITIES
from .piece import Units

PLACE, AMOUNT, LOG_WIDTH = range(3)
# Whatever a tie gives, a FWHM is at least this many steps, so that the peak can be drawn.
LEAST_FWHM = 0.01


def slots(peak: NamedPeak) -> tuple[str, str, str]:
    """The quantities that a peak's three parameters stand for. The fourth follows from them."""
    amount = "area" if peak.implied == "height" else "height"
    return "location", amount, "area" if peak.implied == "fwhm" else "fwhm"


@dataclass(frozen=True, eq=False)
class Ties:
    """The named peaks of a piece. Values are in its units, and heights and areas have no sign.

    Attributes:
        sign: (named,), -1 for a dip.
        limits: (2, 4), the least and the most of each quantity where the user sets none.
    """

    statement: Statement
    units: Units
    sign: np.ndarray
    limits: np.ndarray

    @cached_property
    def is_free(self) -> np.ndarray:
        """(named, 3): the parameters that are fitted."""
        peaks = self.statement.peaks
        tied = [[isinstance(getattr(p, q), Expression) for q in slots(p)] for p in peaks]
        return ~np.array(tied, bool).reshape(-1, 3)

    @cached_property
    def is_share(self) -> np.ndarray:
        """(named, 3): the parameters that run from 0 to 1 between bounds that name other peaks."""
        peaks = self.statement.peaks
        found = [[any(b.quantity == q for b in p.relative_bounds) for q in slots(p)] for p in peaks]
        return np.array(found, bool).reshape(-1, 3)

    @cached_property
    def bounds(self) -> np.ndarray:
        """(2, named, 3): the least and the most of each parameter."""
        ends = [[self._ends(i, q, {}, np) for q in slots(p)] for i, p in self._peaks]
        bounds: np.ndarray = np.moveaxis(np.reshape(ends, (-1, 3, 2)), -1, 0)
        bounds[..., LOG_WIDTH] = np.log(np.maximum(bounds[..., LOG_WIDTH], LEAST_FWHM))
        return np.where(self.is_share[None], np.array([0.0, 1.0])[:, None, None], bounds)

    def substituted(self, parameters: Array, unit_area: Array) -> Array:
        """Each peak's location, height, area and FWHM, (..., named, 4).

        Args:
            parameters: (..., named, 3).
            unit_area: (..., named), of each peak's shape.
        """
        xp = parameters.__array_namespace__()
        index = {peak.name: number for number, peak in self._peaks}
        found: dict[Key, Array] = {}
        given: dict[Key, Array] = {}  # the same in the user's units
        for name, quantity in self.statement.order:
            number = index[name]
            peak = self.statement.peaks[number]
            origin, unit = self._unit(number, quantity)
            if quantity == peak.implied:
                value = _implied(name, quantity, found, unit_area[..., number], xp)
            elif isinstance(tie := getattr(peak, quantity), Expression):
                value = (tie.evaluate(given) - origin) / unit + 0 * unit_area[..., number]
            else:
                slot = slots(peak).index(quantity)
                value = parameters[..., number, slot]
                if self.is_share[number, slot]:
                    low, high = self._ends(number, quantity, given, xp)
                    value = low + value * (high - low)
                elif slot == LOG_WIDTH:
                    value = xp.exp(value)
            least = {"location": -np.inf, "fwhm": LEAST_FWHM}.get(quantity, 0.0)
            value = xp.maximum(xp.where(xp.isfinite(value), value, 0), least)
            found[name, quantity] = value
            given[name, quantity] = origin + unit * value
        rows = [xp.stack([found[name, q] for q in QUANTITIES], axis=-1) for name in index]
        return xp.stack(rows, axis=-2)

    def parameters_for(self, table: np.ndarray) -> np.ndarray:
        """(named, 3): the parameters that come closest to these quantities, (named, 4)."""
        given = {}
        for number, peak in self._peaks:
            for quantity, value in zip(QUANTITIES, table[number], strict=True):
                origin, unit = self._unit(number, quantity)
                given[peak.name, quantity] = origin + unit * value
        parameters = np.zeros((len(table), 3))
        for number, peak in self._peaks:
            for slot, quantity in enumerate(slots(peak)):
                value = table[number, QUANTITIES.index(quantity)]
                if self.is_share[number, slot]:
                    low, high = self._ends(number, quantity, given, np)
                    value = (value - low) / (high - low) if high > low else 0.5
                elif slot == LOG_WIDTH:
                    value = np.log(max(value, LEAST_FWHM))
                parameters[number, slot] = value
        return np.clip(parameters, *self.bounds)

    @property
    def _peaks(self) -> list[tuple[int, NamedPeak]]:
        return list(enumerate(self.statement.peaks))

    def _unit(self, number: int, quantity: str) -> tuple[float, float]:
        """The user's value of a quantity is the first plus the second times the piece's."""
        origin, step, scale = self.units
        size = scale * self.sign[number]
        units = {"location": step, "height": size, "area": size * step, "fwhm": step}
        return origin * (quantity == "location"), units[quantity]

    def _ends(
        self, number: int, quantity: str, given: Mapping[Key, Array], xp: Array
    ) -> tuple[Array, Array]:
        """The bounds of a quantity, with the `limits` in place of those that are open."""
        peak = self.statement.peaks[number]
        origin, unit = self._unit(number, quantity)
        stated = peak.narrowed(quantity, given, peak.bounds(quantity), xp)
        low, high = ((end - origin) / unit for end in stated[:: 1 if unit > 0 else -1])
        least, most = self.limits[:, QUANTITIES.index(quantity)]
        is_open = low == -np.inf if quantity == "location" else low <= 0
        low = xp.where(is_open, xp.minimum(least, high), low)
        return low, xp.where(high == np.inf, xp.maximum(most, low), high)


def _implied(
    name: str, quantity: str, found: Mapping[Key, Array], unit_area: Array, xp: Array
) -> Array:
    """From area = height * FWHM * unit_area."""
    if quantity == "area":
        return found[name, "height"] * found[name, "fwhm"] * unit_area
    other = found[name, "fwhm" if quantity == "height" else "height"]
    return found[name, "area"] / (unit_area * xp.maximum(other, LEAST_FWHM))
