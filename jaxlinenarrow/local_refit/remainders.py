"""What one Voigt line leaves of a peak's curve.

A measured peak is often several lines, and a window's fit gives it one. So the remainder is held
while that line is fitted, and added to it afterwards.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..find.trial.problem import with_partners
from ..find.trial.shapes import FRACTION, ROWS, Shapes, measure
from ..findings import ENDS, QUANTITIES, Findings
from ..statement import Companion

# The line is fitted to the curve within so many FWHM of its top.
REACH = 4.0


class Remainder(NamedTuple):
    """Its curve, and what it adds to the line's location and to the logs of its other values.

    These are of a `share` of the whole remainder.
    """

    curve: np.ndarray
    change: np.ndarray
    share: float = 1.0

    def within(self, weight: np.ndarray) -> Remainder:
        """The part under a weight from 0 to 1."""
        share = np.abs(self.curve) @ weight / (np.abs(self.curve).sum() or 1)
        return Remainder(self.curve * weight, self.change * share, share)


def remainder_of(
    x: np.ndarray, curve: np.ndarray, values: np.ndarray, companion: Companion | None
) -> Remainder:
    """`values` are the peak's location, height, area and FWHM."""
    location, height, area, fwhm = values
    u, is_near = (x - location) / fwhm, np.abs(x - location) < REACH * fwhm

    def partner(at: np.ndarray) -> np.ndarray:
        assert companion
        return (companion.partner(location + fwhm * at) - location) / fwhm

    def as_line(free: np.ndarray) -> np.ndarray:
        return np.r_[free, np.zeros(ROWS - FRACTION - 1)][:, None]

    def drawn(free: np.ndarray, at: np.ndarray) -> np.ndarray:
        pair = (partner, companion.ratio) if companion else (None, 0.0)
        line = as_line(free)
        return with_partners(at, line, Shapes(line), np.ones(1), *pair).values[0]

    free = least_squares(
        lambda own: drawn(own, u[is_near]) - curve[is_near] / height,
        [0, 0, np.log(0.5), 0.5],
        bounds=([-1, -1, -2, 0], [1, 1, 1, 1]),
        ftol=1e-4,
        max_nfev=20,
    ).x
    own = measure(as_line(free), Shapes(as_line(free)))[:, 0]
    own[1:] = np.log(own[1:])
    change = np.array([-fwhm * own[0], -own[1], np.log(area / height / fwhm) - own[2], -own[3]])
    return Remainder(curve - height * drawn(free, u), change)


def with_remainders(result: Findings, remainders: dict[str, Remainder]) -> Findings:
    """With these added to the table's values, the draws and the curves of the peaks so named."""
    table, draws = result.candidates.copy(), result.draws.copy(deep=True)
    curves = result.curves.copy(deep=True)
    for row, name in enumerate(table["name"]):
        if name not in remainders:
            continue
        curves["components"].values[row] += remainders[name].curve
        for quantity, change in zip(QUANTITIES, remainders[name].change, strict=True):
            shift, factor = (change, 1) if quantity == "location" else (0, np.exp(change))
            columns, own = [quantity + end for end in ENDS], draws[quantity].values
            table.loc[row, columns] = table.loc[row, columns] * factor + shift
            own[..., row] = own[..., row] * factor + shift
    return replace(result, candidates=table, draws=draws, curves=curves)
