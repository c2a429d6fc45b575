"""The baseline: a sum of terms, with normal priors on combinations of their weights.

Unless another form is stated it is a cubic P-spline (Eilers and Marx, Statist. Sci. 11, 89, 1996).
Its level and slope are free. Its bow and each third difference of its weights have prior sds that
are learnt from the spectrum.

The data cannot tell a broad peak from a hump of the baseline, nor a peak's wings from a hollow. Two
conventions do:

    It is stiff under a peak. Over that span it bends by about STIFFNESS of the peak's height h. If
    the FWHM spans n knots, a third difference has an sd of STIFFNESS * h / n^2.5 at most.

    It sinks below the highest straight line under the data by about as much as the peaks' wings
    lift the data where they touch that line.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import interpolate, linalg, ndimage, spatial

from ..numerics import Array
from .background import ANCHOR_SD, Feature, baseline_terms, running_area, shirley_rise
from .piece import Piece
from .proposal import Proposal
from .transforms import FRACTION

# The spline has at most so many spans between knots,
MOST_SPANS = 48
# of at least so many points each.
POINTS_PER_SPAN = 12
# The share of a peak's height by which the baseline may bend under it.
STIFFNESS = 0.008
# That holds out to about so many FWHM from its place.
STIFF_FWHMS = 2.5
# A unit bow bends by this times (FWHM / length of the axis)^2 under a peak.
BOW_UNDER_PEAK = 8.0
# The floor lies under the data's running mean over so many points.
FLOOR_POINTS = 9
# The spline is compared with it at so many places.
FLOOR_PLACES = 13
# It sinks below the floor with this many times the wings' height as its sd,
WINGS_FACTOR = 1.5
# within these shares of the data's mean height above the floor. The upper one is for overlapping
# peaks, whose wings could be anything. A lone peak's own shape shows its wings.
SAG_SHARES = np.array([0.005, 0.25])
# A weight with a vague prior has this many times the largest value of the data as its sd.
VAGUE = 10.0
# A step that was proposed has this share of the data's range as the sd of its rise.
STEP_SHARE = 0.25
# A row's sd is fixed, or learnt as the bow's or as the roughness. A floor's is fixed too, but it
# holds only below its mean.
FIXED, BOW, ROUGHNESS, FLOOR = range(4)


class Rows(NamedTuple):
    """Some rows of the prior: `matrix @ weights ~ Normal(mean, sd)`. The rest are (rows,).

    Attributes:
        kind: How each one's sd is set.
        place: Where on the axis a third difference is; infinite for other rows.
    """

    matrix: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    kind: np.ndarray
    place: np.ndarray

    @classmethod
    def of(
        cls, matrix: np.ndarray, mean: Array, sd: Array, kind: Array = FIXED, place: Array = np.inf
    ) -> Rows:
        return cls(matrix, *(np.full(len(matrix), each) for each in (mean, sd, kind, place)))


@dataclass(frozen=True, eq=False)
class Baseline:
    """The terms (T, points), and the prior on their weights.

    Attributes:
        span: The distance between the spline's knots.
        features: So many of the last terms are edges, ripples or a step.
        step_per_area: If not zero, the last weight is the rise of a Shirley step, which is this
            times the running area of the peaks.
    """

    terms: np.ndarray
    prior: Rows
    span: float
    features: int
    step_per_area: float

    def curve(self, x: np.ndarray, weights: Array, signal: Array) -> Array:
        """The baseline under peaks whose sum is `signal`."""
        smooth = weights @ self.terms
        return smooth + weights[-1] * self.step(x, signal) if self.step_per_area else smooth

    def step(self, x: np.ndarray, signal: Array) -> Array:
        """A Shirley step of about unit rise under each signal (..., points)."""
        return self.step_per_area * running_area(x, signal)

    def stiff_sd(self, place: np.ndarray, height: np.ndarray, fwhm: np.ndarray) -> np.ndarray:
        """(rows,): the most that each row's scale is under these peaks. Their precisions add."""
        bend = STIFFNESS * height
        distance = (self.prior.place[None] - place[:, None]) / (STIFF_FWHMS * fwhm[:, None])
        precision = (fwhm / self.span) ** 5 / bend**2 @ np.exp(-(distance**4))
        length = self.span * max(np.isfinite(self.prior.place).sum(), 1)
        of_bow = np.sum((BOW_UNDER_PEAK * (fwhm / length) ** 2 / bend) ** 2)
        precision[self.prior.kind == BOW] = of_bow
        return np.maximum(precision, np.finfo(float).eps ** 4) ** -0.5


def baseline_of(piece: Piece, peaks: Sequence[Proposal], features: Sequence[Feature]) -> Baseline:
    """The stated form, or else the spline with the edges, ripples and step that were proposed."""
    x, form = piece.x, piece.options.baseline_form
    spans = int(np.clip(len(x) // POINTS_PER_SPAN, 1, MOST_SPANS))
    vague_sd = VAGUE * (np.abs(piece.y).max() + 1)
    parts = [_spline(x, spans, vague_sd) if form is True else _stated(piece, vague_sd)]
    for feature in features:
        if feature.kind in ("edge", "ripple", "kept"):  # its terms are scaled to their prior sds
            parts.append((feature.terms, Rows.of(np.eye(len(feature.terms)), 0.0, 1.0)))
    has_step = form == "shirley" or any(each.kind == "shirley" for each in features)
    if has_step:
        rise = shirley_rise(piece.y) if form == "shirley" else (0.0, STEP_SHARE * np.ptp(piece.y))
        parts.append((np.zeros((1, len(x))), Rows.of(np.eye(1), *rise)))

    terms = np.vstack([own for own, _ in parts])
    matrices, *others = zip(*(rows for _, rows in parts), strict=True)
    matrix = linalg.block_diag(*matrices).reshape(len(terms), len(terms))
    rows = [Rows(matrix, *map(np.concatenate, others))]
    # The rows that follow see the step as the proposed peaks make it.
    signal = np.sum(_curves(x, peaks), axis=0)
    step = has_step * step_per_area(x, signal)
    drawn = terms.copy()
    drawn[-1:] += step * running_area(x, signal)[None]
    if (anchors := piece.baseline_parts.anchors) is not None:
        rows.append(Rows.of(anchors @ drawn.T, anchors @ piece.y, ANCHOR_SD))
    if form is True and piece.options.direction != "both":
        at = np.searchsorted(x, np.linspace(0, x[-1], FLOOR_PLACES)).clip(max=len(x) - 1)
        floor, sd = _floor(piece, peaks)
        rows.append(Rows.of(drawn[:, at].T, floor[at], sd[at], FLOOR))
    return Baseline(
        terms=terms,
        prior=Rows(*map(np.concatenate, zip(*rows, strict=True))),
        span=x[-1] / spans,
        features=len(terms) - len(parts[0][0]),
        step_per_area=step,
    )


def step_per_area(x: np.ndarray, signal: np.ndarray) -> float:
    """That which gives the step under this signal a rise of one."""
    return float(1 / (running_area(x, np.abs(signal))[-1] + 1))


def _stated(piece: Piece, vague_sd: float) -> tuple[np.ndarray, Rows]:
    """The terms of a stated form, and their prior."""
    free, curved = baseline_terms(piece.x, piece.options.baseline_form, piece.baseline_parts)
    kind = np.repeat([FIXED, ROUGHNESS], [len(free), len(curved)])
    return np.vstack([free, curved]), Rows.of(np.eye(len(kind)), 0.0, vague_sd, kind)


def _spline(x: np.ndarray, spans: int, vague_sd: float) -> tuple[np.ndarray, Rows]:
    """The B-splines, and the prior on their level, slope, bow and third differences."""
    knots = x[-1] * np.arange(-3, spans + 4) / spans
    terms = interpolate.BSpline.design_matrix(x, knots, 3, extrapolate=True).toarray().T
    level_slope_bow = np.linalg.pinv(legendre.legvander(np.linspace(-1, 1, len(terms)), 2))
    matrix = np.vstack([level_slope_bow, np.diff(np.eye(len(terms)), 3, axis=0)])
    kind = np.r_[FIXED, FIXED, BOW, np.full(spans, ROUGHNESS)]
    place = np.r_[np.full(3, np.inf), x[-1] * (np.arange(spans) + 0.5) / spans]
    return terms, Rows.of(matrix, 0.0, vague_sd, kind, place)


def _curves(x: np.ndarray, peaks: Sequence[Proposal]) -> np.ndarray:
    """(peaks, points): the proposed peaks, roughly, as pseudo-Voigt lines."""
    rows = [(each.top, each.sign * each.height, each.fwhm, each.form[FRACTION]) for each in peaks]
    top, height, fwhm, fraction = np.reshape(rows, (-1, 4)).T[..., None]
    squares = (2 * (x[None] - top) / fwhm) ** 2
    fraction = fraction.clip(0, 1)
    return height * (fraction / (1 + squares) + (1 - fraction) * np.exp2(-squares))


def _floor(piece: Piece, peaks: Sequence[Proposal]) -> tuple[np.ndarray, np.ndarray]:
    """The highest straight line under the data, and the sd with which a baseline sinks below it."""
    x = piece.x
    size = min(len(x) // POINTS_PER_SPAN + 1, FLOOR_POINTS)
    smooth = ndimage.uniform_filter1d(piece.y, size, mode="nearest")
    # It is the edge of their convex hull that lies under the middle of the axis.
    points = np.c_[x / x[-1], (smooth - smooth.min()) / (np.ptp(smooth) or 1)]
    hull = spatial.ConvexHull(np.vstack([points, [0.5, 2]]))
    edges = np.sort(hull.simplices[hull.equations[:, 1] < 0], axis=1)
    ends = edges[np.argmax((points[edges[:, 0], 0] <= 0.5) & (points[edges[:, 1], 0] >= 0.5))]
    floor = np.polynomial.Polynomial.fit(x[ends], smooth[ends], 1)(x)

    wings = np.abs(_curves(x[ends], peaks)).sum(axis=0)
    sag = WINGS_FACTOR * np.interp(x, x[ends], wings)
    least, most = SAG_SHARES * np.mean(smooth - floor)
    return floor, np.median(piece.first_sd) + np.clip(sag, least, most if len(peaks) > 1 else None)
