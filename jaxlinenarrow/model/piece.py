"""A piece of the user's spectrum, and its values in axis steps and noise sds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from ..numerics import Array
from ..options import Options
from ..prepare import Prepared
from ..prepare.backgrounds import anchor_weights
from ..statement import Statement
from .background import BaselineParts
from .noise import Noise
from .skewed import SkewedLaw
from .transforms import like

# The step that limits how narrow a line can be is that of the finest stretch of this size.
FINEST_SHARE = 0.05
# A known peak's place has an sd of so many steps, or of an axis's usual error if that is more:
# in cm-1, or where no unit is named and it is under this share of the axis.
KNOWN_STEPS, AXIS_ERROR, AXIS_ERROR_SHARE = 2.0, 3.0, 0.02


class Units(NamedTuple):
    """The user's location at the piece's zero, its `step`, and its unit of intensity.

    That `scale` is negative if the spectrum was turned over.
    """

    origin: float
    step: float
    scale: float

    def location(self, place: Array) -> Array:
        """Places in steps, on the user's axis."""
        return self.origin + self.step * place

    def table(self, quantities: Array, sign: np.ndarray) -> Array:
        """Locations, heights, areas and FWHM (..., peaks, 4) in the user's units, with signs."""
        size = self.scale * sign
        steps = np.full(len(sign), self.step)
        units = np.c_[steps, size, size * steps, steps]
        return (
            like(quantities, np.array([self.origin, 0, 0, 0]))
            + like(quantities, units) * quantities
        )


class Clear(NamedTuple):
    """Tables of the plain features of the whole spectrum, as `prepare` gives them."""

    maxima: pd.DataFrame
    dips: pd.DataFrame
    bands: pd.DataFrame


@dataclass(frozen=True)
class Piece:
    """A stretch of a prepared spectrum. It reports the peaks from `low` to `high`."""

    data: Prepared
    options: Options
    clear: Clear
    points: np.ndarray  # indices into the data
    low: float
    high: float
    stride: int  # of the points
    named: Statement  # the names that are looked for here

    @cached_property
    def units(self) -> Units:
        x, data = self.data.x[self.points], self.data
        scale = data.one_count or float(np.median(data.noise_sd[self.points]))
        return Units(float(x[0]), float(np.quantile(np.diff(x), FINEST_SHARE)), data.sign * scale)

    @cached_property
    def level(self) -> np.ndarray:
        """The intensity that is the piece's zero, on the whole axis."""
        data = self.data
        if data.one_count or data.relative_sd or not self.options.baseline:
            return np.zeros(len(data.x))
        return data.trend + np.median((data.y - data.trend)[self.points])

    def axis(self, x: np.ndarray) -> np.ndarray:
        """The user's positions, in the piece's steps."""
        return (x - self.units.origin) / self.units.step

    def reports_at(self, location: np.ndarray) -> np.ndarray:
        """Whether this piece reports a peak whose top is at each of the user's locations."""
        x = self.data.x
        has_flanks = (x[1] < location) & (location < x[-2])  # or it may be the flank of another
        is_own = (self.low <= location) & (location < self.high)
        return has_flanks & is_own & self.data.sees(location)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The piece's points of a curve, in the piece's unit."""
        return values[self.points] / abs(self.units.scale)

    @property
    def first_sd(self) -> np.ndarray:
        """The noise as it was estimated, or stated, before any line was fitted."""
        return self.scaled(self.data.noise_sd) / np.sqrt(self.stride)

    @cached_property
    def x(self) -> np.ndarray:
        """The piece's axis, in steps from its first point."""
        return self.axis(self.data.x[self.points])

    @cached_property
    def y(self) -> np.ndarray:
        """The piece's values, in noise sds or in counts."""
        return self.scaled(self.data.y - self.level)

    @property
    def dark(self) -> np.ndarray:
        """The value of `y` at which the intensity is zero, and shot noise would vanish."""
        return self.scaled(-self.level)

    @property
    def signal(self) -> np.ndarray:
        """`y` above a level that lies under broad bands too, or between peaks of both signs."""
        data = self.data
        if self.options.direction == "both":
            ground = ndimage.median_filter(data.y, len(data.y) // 4 + 1, mode="nearest")
        else:
            ground = np.minimum(data.baseline, np.quantile(data.y[data.used], 0.3))
        return self.scaled(data.y - ground)

    @property
    def first_noise(self) -> Noise:
        """White noise of the `first_sd`, with the data's law."""
        law = SkewedLaw.poisson(len(self.points)) if self.data.one_count else None
        if self.data.relative_sd:
            law = SkewedLaw.gamma(self.data.relative_sd, self.first_sd)
        return Noise(self.first_sd, skewed=law)

    @property
    def band_hwhm(self) -> float:
        """That of the widest band that is plain in the data, in steps."""
        return self.clear.bands["fwhm"].to_numpy().max(initial=0) / 2 / self.units.step

    def partner(self, place: Array) -> Array:
        """Where the companion of a line at each place lies."""
        assert self.options.companion
        return self.axis(self.options.companion.partner(self.units.location(place)))

    @property
    def baseline_parts(self) -> BaselineParts:
        data, stated, x = self.data, self.options.stated_baseline, self.data.x[self.points]
        places = tuple(at for at in stated.through if x[0] <= at <= x[-1])
        return BaselineParts(
            stated.degree,
            stated.scale and stated.scale / self.units.step,
            None if data.template is None else data.template[self.points],
            anchor_weights(x, data.used[self.points], places) if places else None,
        )

    @property
    def known_places(self) -> np.ndarray:
        """Where the user knows that there are peaks, in steps."""
        places = self.axis(np.array(self.options.known_peaks))
        return places[(places >= 0) & (places <= self.x[-1])]

    @property
    def known_sd(self) -> float:
        """The sd of the `known_places`."""
        error = min(AXIS_ERROR, AXIS_ERROR_SHARE * np.ptp(self.data.x))
        error = AXIS_ERROR if self.data.units.x == "cm-1" else error
        return max(KNOWN_STEPS, error / self.units.step)
