"""The peaks of the model. Each is one row of the table, and one component of the figure.

    curve_j(x) = height_j * shape_j(2 (x - place_j) / FWHM_j)

A named peak's place is its top, as the user's bounds and ties are about that. Any other's is the
middle of its half heights, which the data fix better where the top is flat.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..numerics import Array
from ..vocabulary.choices import Shape
from .shapes import FORM_SIZE, Shapes, looked_up, position_of, shapes_of
from .ties import AMOUNT, LOG_WIDTH, PLACE, Ties
from .transforms import FAMILIES, FRACTION, VOIGT, like

# The columns of a peak's values: three parameters, and then the form of its shape.
FORM = LOG_WIDTH + 1
COLUMNS = FORM + FORM_SIZE
# The columns of its quantities.
LOCATION, HEIGHT, AREA, FWHM = range(4)


@dataclass(frozen=True, eq=False)
class Peaks:
    """All that is not fitted of a list of peaks. The named ones come first.

    Attributes:
        sign: (peaks,), -1 for a dip.
        stated_shapes: Each one's, or None where the data choose.
        is_free: (peaks, COLUMNS), the values that are fitted.
        fixed: Likewise, the values that are not.
        partner: From a line's place to its companion's, which has `ratio` of its height.
    """

    sign: np.ndarray
    stated_shapes: tuple[Shape | None, ...]
    is_free: np.ndarray
    fixed: np.ndarray
    ties: Ties
    partner: Callable[[Array], Array] | None = None
    ratio: float = 0.0

    @property
    def count(self) -> int:
        return len(self.sign)

    @property
    def named(self) -> int:
        return len(self.ties.sign)

    @cached_property
    def bounds(self) -> np.ndarray:
        """(2, peaks, COLUMNS): the least and the most of each value."""
        bounds = np.multiply.outer([-np.inf, np.inf], np.ones((self.count, COLUMNS)))
        limits = self.ties.limits
        bounds[:, :, PLACE] = limits[:, [LOCATION]]
        bounds[0, :, AMOUNT] = 0
        bounds[:, :, LOG_WIDTH] = np.log(limits[:, [FWHM]])
        is_stated = [shape not in (None, "pearson7") for shape in self.stated_shapes]
        bounds[0, :, FORM + FRACTION] = 0
        bounds[1, is_stated, FORM + FRACTION] = 1
        bounds[:, : self.named, :FORM] = self.ties.bounds
        return bounds

    @cached_property
    def kinds(self) -> tuple[np.ndarray, np.ndarray]:
        """Each line's family, and which parameters of the form are not zero in every peak."""
        family = np.array([FAMILIES.get(each, VOIGT) for each in self.stated_shapes], int)
        return family, (self.is_free | (self.fixed != 0))[:, FORM:].any(axis=0)

    def shapes(self, values: Array) -> Shapes:
        """Those of values (..., peaks, COLUMNS)."""
        return shapes_of(values[..., FORM:], *self.kinds)

    def placed(self, values: Array, unit_area: Array) -> Array:
        """(..., peaks, 4): each one's place, height, area and FWHM, with the ties substituted."""
        xp = values.__array_namespace__()
        height = values[..., AMOUNT]
        fwhm = xp.exp(values[..., LOG_WIDTH])
        own = xp.stack([values[..., PLACE], height, height * fwhm * unit_area, fwhm], axis=-1)
        if not (named := self.named):
            return own
        tied = self.ties.substituted(values[..., :named, :FORM], unit_area[..., :named])
        return xp.concat([tied, own[..., named:, :]], axis=-2)

    def quantities(self, placed: Array, skew: Array) -> Array:
        """The same with each one's top in place of its place: the table's four quantities."""
        is_middle = like(skew, np.arange(self.count) >= self.named)
        shift = is_middle * skew * placed[..., FWHM] / 2
        return placed - shift[..., None] * like(placed, np.eye(4)[LOCATION])

    def anchors(self, shapes: Shapes) -> Array:
        """(..., peaks): the u of each shape that lies at its peak's place."""
        is_named = like(shapes.top, np.arange(self.count) < self.named)
        return shapes.top.__array_namespace__().where(is_named, shapes.top, shapes.middle)

    def lines(self, place: Array) -> list[tuple[Array, float]]:
        """The places of the main lines and of any companions, each with its share of the height."""
        return [(place, 1.0), *([(self.partner(place), self.ratio)] if self.partner else [])]

    def curves(self, x: np.ndarray, placed: Array, shapes: Shapes) -> Array:
        """(peaks, points): each peak's curve, with its companion's."""
        rate = (2 * shapes.half / placed[:, FWHM])[:, None]
        anchor = self.anchors(shapes)[:, None]
        spline = shapes.spline * (self.sign * placed[:, HEIGHT])[:, None]
        return sum(
            looked_up(share * spline, position_of(anchor + rate * (x[None] - place[:, None])))
            for place, share in self.lines(placed[:, LOCATION])
        )
