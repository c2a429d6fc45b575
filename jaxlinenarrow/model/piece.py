"""A piece of the user's spectrum, and its conversion to a problem in axis steps and noise sds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..options import Options
from ..prepare import Prepared
from ..prepare.backgrounds import anchor_weights
from ..statement import Statement
from .background import BaselineParts
from .noise import Noise
from .priors import Prior
from .problem import Paired, Problem, with_partners
from .shapes import Profiles, Shapes
from .skewed import SkewedLaw
from .stated import Stated, Units

# The step that limits how narrow a line can be is that of the finest stretch of this size.
FINEST_SHARE = 0.05
# A known peak's place has an sd of so many steps, or of an axis's usual error if that is more:
# in cm-1, or where no unit is named and it is under this share of the axis.
KNOWN_STEPS, AXIS_ERROR, AXIS_ERROR_SHARE = 2.0, 3.0, 0.02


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
    named: Statement  # the names that are stated lines here

    @cached_property
    def units(self) -> Units:
        x, data = self.data.x[self.points], self.data
        scale = data.one_count or float(np.median(data.noise_sd[self.points]))
        return Units(float(x[0]), float(np.quantile(np.diff(x), FINEST_SHARE)), data.sign * scale)

    @cached_property
    def level(self) -> np.ndarray:
        """The intensity that is the problem's zero, on the whole axis."""
        data = self.data
        if data.one_count or data.relative_sd or not self.options.baseline:
            return np.zeros(len(data.x))
        return data.trend + np.median((data.y - data.trend)[self.points])

    def axis(self, x: np.ndarray) -> np.ndarray:
        """The user's positions, in the problem's steps."""
        return (x - self.units.origin) / self.units.step

    def reports_at(self, location: np.ndarray) -> np.ndarray:
        """Whether this piece reports a peak whose top is at each of the user's locations."""
        x = self.data.x
        has_flanks = (x[1] < location) & (location < x[-2])  # or it may be the flank of another
        is_own = (self.low <= location) & (location < self.high)
        return has_flanks & is_own & self.data.sees(location)

    def scaled(self, values: np.ndarray) -> np.ndarray:
        """The piece's points of a curve, in the problem's unit."""
        return values[self.points] / abs(self.units.scale)

    @property
    def first_sd(self) -> np.ndarray:
        """The noise as it was estimated, or stated, before any line was fitted."""
        return self.scaled(self.data.noise_sd) / np.sqrt(self.stride)

    def problem(self) -> Problem:
        data, options = self.data, self.options
        x, stated = self.axis(data.x[self.points]), self._stated()
        shape = options.stated_shape
        shapes = [peak.shape or shape for peak in stated.peaks]
        shapes += [shape] * (len(stated.known) + 1)
        is_both = options.direction == "both"
        band_hwhm = self.clear.bands["fwhm"].to_numpy().max(initial=0) / 2 / self.units.step
        named = len(stated.peaks)
        prior = Prior(x[-1], tuple(shapes), named, stated.tied, is_both, options.resolve, band_hwhm)
        return Problem(
            x=x,
            y=self.scaled(data.y - self.level),
            noise=Noise(self.first_sd, skewed=self._skewed_law()),
            prior=prior,
            stated=stated,
            dark=self.scaled(-self.level),
            form=options.baseline_form,
            parts=self._baseline_parts(),
            bumps=np.empty((0, len(x))),
            partner=self.partner if options.companion else None,
            ratio=options.companion.ratio if options.companion else 0.0,
        )

    def profiles(self, lines: np.ndarray, shapes: Shapes, sign: np.ndarray) -> Profiles | Paired:
        """Lines with their companions, on the whole axis of the data."""
        companion, x = self.options.companion, self.axis(self.data.x)
        partner, ratio = (self.partner, companion.ratio) if companion else (None, 0.0)
        return with_partners(x, lines, shapes, sign, partner, ratio)

    def partner(self, place: np.ndarray) -> np.ndarray:
        assert self.options.companion
        return self.axis(self.options.companion.partner(self.units.to_user(0, place, 1)))

    def _skewed_law(self) -> SkewedLaw | None:
        if self.data.relative_sd:
            return SkewedLaw.gamma(self.data.relative_sd, self.first_sd)
        return SkewedLaw.poisson(len(self.points)) if self.data.one_count else None

    def _baseline_parts(self) -> BaselineParts:
        data, stated, x = self.data, self.options.stated_baseline, self.data.x[self.points]
        places = tuple(at for at in stated.through if x[0] <= at <= x[-1])
        return BaselineParts(
            stated.degree,
            stated.scale and stated.scale / self.units.step,
            None if data.template is None else data.template[self.points],
            anchor_weights(x, data.used[self.points], places) if places else None,
        )

    def _stated(self) -> Stated:
        x, known = self.data.x, np.array(self.options.known_peaks)
        known = known[(x[self.points[0]] <= known) & (known <= x[self.points[-1]])]
        error = min(AXIS_ERROR, AXIS_ERROR_SHARE * np.ptp(x))
        error = AXIS_ERROR if self.data.units.x == "cm-1" else error
        sd = max(KNOWN_STEPS, error / self.units.step)
        return Stated(self.units, self.named.peaks, tuple(self.axis(known)), sd)
