"""From the three numbers that are fitted for each band to its quantities, with ties substituted."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from ..statement import Bounds, Companion, Expression, NamedPeak, Statement
from ..vocabulary.choices import QUANTITIES

# A band's parameters. Its amount is its unsigned height, or its area if a model bounds that.
LOCATION, AMOUNT, LOG_FWHM = range(3)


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
        for band, peak in enumerate(self.statement.peaks):
            limits[:, LOCATION, band] = peak.bounds("location")
            limits[:, AMOUNT, band] = np.sort(sign[band] * np.array(peak.bounds(_amount(peak))))
            with np.errstate(divide="ignore"):
                limits[:, LOG_FWHM, band] = np.log(np.maximum(peak.bounds("fwhm"), 0))
        limits[:, AMOUNT] = limits[:, AMOUNT].clip(0)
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
            # The optimiser keeps the bounds that are numbers.
            ends = peak.narrowed(quantity, values, Bounds(-np.inf, np.inf), xp)
            values[name, quantity] = xp.clip(value, *ends) if peak.relative_bounds else value
        named = (xp.stack([values[name, q] for name in index], axis=-1) for q in BandValues._fields)
        pairs = zip(named, free, strict=True)
        return BandValues(
            *(xp.concat([own, rest[..., len(peaks) :]], axis=-1) for own, rest in pairs)
        )


def _amount(peak: NamedPeak) -> str:
    return "area" if peak.implied == "height" else "height"
