"""What the user has stated of some lines: ties, bounds and expected places.

All are about `measure`'s quantities, which are the table's: top, height, area and FWHM.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..statement import Bounds, Expression, NamedPeak
from ..vocabulary.choices import QUANTITIES
from .priors import LOG_SQRT_2PI
from .shapes import CENTRE, LOG_HEIGHT, LOG_HWHM, ROWS

# The sd of a tie, in steps or in the log, and the change by which its slopes are found.
TIE_SD = 1e-5


@dataclass(frozen=True)
class Units:
    """From the model's top and logs of height, area and FWHM to the user's quantities, and back."""

    origin: float
    step: float
    scale: float  # negative if the spectrum was turned over

    def to_user(self, quantity: int, value: Any, sign: np.ndarray | float) -> Any:
        if quantity == 0:
            return self.origin + self.step * value
        return self._unit(quantity, sign) * np.exp(value)

    def to_model(self, quantity: int, value: np.ndarray, sign: float) -> np.ndarray:
        if quantity == 0:
            return (value - self.origin) / self.step
        return np.log(np.maximum(value / self._unit(quantity, sign), np.finfo(float).eps))

    def _unit(self, quantity: int, sign: np.ndarray | float) -> np.ndarray | float:
        return (sign * self.scale, sign * self.scale * self.step, self.step)[quantity - 1]


class Condition(NamedTuple):
    """A quantity of a line equals its `target`; or is at least or at most that, by its `side`."""

    quantity: int
    line: int
    side: int
    target: Expression


@dataclass(frozen=True, eq=False)
class Stated:
    """The named peaks, and after them the known ones. These are a model's first lines.

    Attributes:
        known: Their expected places, in steps, and `known_sd` the sd of those.
    """

    units: Units
    peaks: tuple[NamedPeak, ...] = ()
    known: tuple[float, ...] = ()
    known_sd: float = 1.0

    @property
    def count(self) -> int:
        return len(self.peaks) + len(self.known)

    @cached_property
    def conditions(self) -> list[Condition]:
        """Every tie, and every finite end of a bound."""
        found = [
            Condition(quantity, line, 0, stated)
            for quantity, line, stated in self._all
            if isinstance(stated, Expression)
        ]
        found += [
            Condition(quantity, line, side, Expression.constant(end))
            for quantity, line, stated in self._all
            if isinstance(stated, Bounds)
            for side, end in zip((-1, 1), stated, strict=True)
            if np.isfinite(end)
        ]
        return found + [
            Condition(QUANTITIES.index(quantity), line, side, target)
            for line, peak in enumerate(self.peaks)
            for quantity, side, target in peak.relative_bounds
        ]

    @cached_property
    def ties(self) -> list[Condition]:
        return [each for each in self.conditions if not each.side]

    def sides(self, sign: np.ndarray) -> np.ndarray:
        """Each condition's side in the model's units, in which a dip's sizes are positive."""
        turned = np.where(sign < 0, -1, 1) * np.sign(self.units.scale)
        return np.array(
            [c.side * (turned[c.line] if c.quantity in (1, 2) else 1) for c in self.conditions]
        )

    @cached_property
    def tied(self) -> np.ndarray:
        """(ROWS, lines): the values that the ties determine."""
        tied = np.zeros((ROWS, self.count), bool)
        for quantity, line, *_ in self.ties:
            tied[self.row(quantity, line), line] = True
        return tied

    def row(self, quantity: int, line: int) -> int:
        """The row of a line's values that is changed in order to set a quantity."""
        by_area = LOG_HEIGHT if self.peaks[line].height is None else LOG_HWHM
        return (CENTRE, LOG_HEIGHT, by_area, LOG_HWHM)[quantity]

    def bounds(self, sign: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most of each quantity, each (4, lines)."""
        limits = np.tile(np.array([-np.inf, np.inf])[:, None, None], (1, 4, self.count))
        for quantity, line, bounds in self._all:
            if isinstance(bounds, Bounds):
                ends = self.units.to_model(quantity, np.array(bounds), sign[line] or 1)
                limits[:, quantity, line] = np.sort(ends)
        return limits[0], limits[1]

    def places(self, sign: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest place at which each line is looked for."""
        low, high = (ends[0] for ends in self.bounds(sign))
        known, reach = np.array(self.known), 2.5 * self.known_sd
        low[len(self.peaks) :], high[len(self.peaks) :] = known - reach, known + reach
        return low, high

    def penalty(
        self, centres: np.ndarray, sign: np.ndarray, length: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Minus the log prior of the places and the ties, its gradient and least curvature."""
        named = len(self.peaks)
        room = np.clip(np.diff(self.places(sign), axis=0)[0, :named], TIE_SD, length)
        z = (centres[named:] - np.array(self.known)) / self.known_sd
        value = np.log(room) @ ~self.tied[CENTRE, :named] + np.sum(z**2) / 2
        value += np.sum(np.log([TIE_SD] * len(self.ties) + [self.known_sd] * len(z)) + LOG_SQRT_2PI)
        slope = np.concatenate([np.zeros(named), z / self.known_sd])
        curvature = np.concatenate([2 * np.pi / room**2, np.full(len(z), self.known_sd**-2)])
        return value, slope, curvature

    def errors(self, measured: np.ndarray, sign: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each tie is from holding and each bound is crossed; gradient (n, 4, lines)."""
        names, count = [peak.name for peak in self.peaks], len(self.conditions)
        errors, slopes = np.zeros(count), np.zeros((count, 4, self.count))
        outward, sign = np.where(self.sides(sign) < 0, -1, 1), np.where(sign < 0, -1.0, 1.0)
        for index, (quantity, line, _, expression) in enumerate(self.conditions):
            keys = sorted(expression.needs)
            places = [(QUANTITIES.index(needed), names.index(name)) for name, needed in keys]
            nudges = TIE_SD * np.eye(len(keys) + 1)
            values = {
                key: self.units.to_user(at[0], measured[at] + nudge, sign[at[1]])
                for key, at, nudge in zip(keys, places, nudges[1:], strict=True)
            }
            with np.errstate(all="ignore"):
                target = np.nan_to_num(expression.evaluate(values) + np.zeros(len(nudges)))
                target = np.nan_to_num(self.units.to_model(quantity, target, sign[line]))
            errors[index], slopes[index, quantity, line] = measured[quantity, line] - target[0], 1
            for at, moved in zip(places, target[1:], strict=True):
                slopes[(index, *at)] -= (moved - target[0]) / TIE_SD
        return outward * errors, outward[:, None, None] * slopes

    @cached_property
    def _all(self) -> list[tuple[int, int, Any]]:
        return [
            (quantity, line, getattr(peak, name))
            for line, peak in enumerate(self.peaks)
            for quantity, name in enumerate(QUANTITIES)
        ]
