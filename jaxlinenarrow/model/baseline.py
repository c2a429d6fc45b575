"""The baseline: a sum of terms, with normal priors on combinations of their weights.

Unless another form is stated it is a cubic P-spline (Eilers and Marx, Statist. Sci. 11, 89, 1996).
Its level and slope are free. Its bow and each third difference of its weights have prior sds that
are learnt from the spectrum, so a parabola is as cheap under a peak as beside it.

The data cannot tell a broad peak from a hump of the baseline, so one convention does. Under a peak
of height h whose FWHM spans n knots, the sd of a third difference is at most

    STIFFNESS * h / n^2.5

Over that span the baseline then departs from a parabola by about that share of the peak's height.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import interpolate, linalg, ndimage, spatial

from ..numerics import Array
from .background import ANCHOR_SD, Feature, baseline_terms, running_area, shirley_rise
from .piece import Piece
from .proposal import Proposal
from .transforms import FRACTION
import os
V=lambda k,d: float(os.environ.get(k,d))

# The spline has at most so many spans between knots,
MOST_SPANS = int(V('SPANS',48))
# of at least so many points each.
POINTS_PER_SPAN = 12
# The share of a peak's height by which the baseline may bend under it.
STIFFNESS = V('STIFF',0.03)
# That holds out to about so many FWHM from its place.
STIFF_FWHMS = V('REACH',1.5)
# A weight with a vague prior has this many times the largest value of the data as its sd.
VAGUE = 10.0
# The prior sd of a row is fixed, or is learnt as the bow's or as the roughness.
FIXED, BOW, ROUGHNESS = range(3)
# A row of this kind has a fixed sd, and is penalised only below its mean.
FLOOR = 3
# The spline sinks below the data's floor with this share of their range as its sd,
SAG_SHARE = V("SAG",0.005)
# at each of so many places.
SAG_PLACES = 13
FLOOR_POINTS = 9
WINGS_FACTOR = V("WF",1.5)


@dataclass(frozen=True, eq=False)
class Baseline:
    """The terms (T, points), and the prior `rows @ weights ~ Normal(mean, sd)`.

    Attributes:
        kind: (rows,), how each one's sd is set.
        places: (rows,), where on the axis each third difference is; infinite for other rows.
        span: The distance between the spline's knots.
        features: So many of the last terms are edges, ripples or a step.
        step_per_area: If not zero, the last weight is the rise of a Shirley step, which is this
            times the running area of the peaks.
    """

    terms: np.ndarray
    rows: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    kind: np.ndarray
    places: np.ndarray
    span: float
    features: int
    step_per_area: float = 0.0

    def curve(self, x: np.ndarray, weights: Array, signal: Array) -> Array:
        """The baseline under peaks whose sum is `signal`."""
        smooth = weights @ self.terms
        return smooth + weights[-1] * self.step(x, signal) if self.step_per_area else smooth

    def step(self, x: np.ndarray, signal: Array) -> Array:
        """A Shirley step of about unit rise under each signal (..., points)."""
        return self.step_per_area * running_area(x, signal)

    def largest_sd(self, place: np.ndarray, height: np.ndarray, fwhm: np.ndarray) -> np.ndarray:
        """(rows,): the limit on each row's sd under these peaks. Their precisions add."""
        distance = (self.places[None] - place[:, None]) / (STIFF_FWHMS * fwhm[:, None])
        under = np.exp(-(distance**4))
        precision = (fwhm / self.span) ** 5 / (STIFFNESS * height) ** 2 @ under
        return np.maximum(precision, np.finfo(float).eps ** 4) ** -0.5


def baseline_of(piece: Piece, peaks: Sequence[Proposal], features: tuple[Feature, ...]) -> Baseline:
    """The stated form, or else the spline with the edges, ripples and step that were proposed."""
    x, form = piece.x, piece.options.baseline_form
    vague_sd = VAGUE * (np.abs(piece.y).max() + 1)
    spans = int(np.clip(len(x) // POINTS_PER_SPAN, 1, MOST_SPANS))
    if form is True:
        terms, rows, kind, places = _spline(x, spans)
        if (template := piece.baseline_parts.template) is not None:
            terms, rows = np.vstack([template, terms]), linalg.block_diag(1, rows)
            kind, places = np.r_[FIXED, kind], np.r_[np.inf, places]
    else:
        free, curved = baseline_terms(x, form, piece.baseline_parts)
        terms = np.vstack([free, curved])
        rows, places = np.eye(len(terms)), np.full(len(terms), np.inf)
        kind = np.repeat([FIXED, ROUGHNESS], [len(free), len(curved)])
    mean, sd = np.zeros(len(rows)), np.full(len(rows), vague_sd)

    # Each further term is scaled to its prior sd.
    terms = np.vstack([terms, *(f.terms for f in features if f.kind in ("edge", "ripple"))])
    further = len(terms) - len(rows)
    mean, sd = np.r_[mean, np.zeros(further)], np.r_[sd, np.ones(further)]
    has_step = form == "shirley" or any(each.kind == "shirley" for each in features)
    if has_step:
        rise, rise_sd = shirley_rise(piece.y) if form == "shirley" else (0, np.ptp(piece.y) / 4)
        terms, mean, sd = np.vstack([terms, 0 * x]), np.r_[mean, rise], np.r_[sd, rise_sd]
    rows = linalg.block_diag(rows, np.eye(further + has_step)).reshape(len(sd), len(terms))
    if (anchors := piece.baseline_parts.anchors) is not None:
        rows = np.vstack([rows, anchors @ terms.T])
        mean, sd = np.r_[mean, anchors @ piece.y], np.r_[sd, np.full(len(anchors), ANCHOR_SD)]
    kind = np.pad(kind, (0, len(rows) - len(kind)), constant_values=FIXED)
    if form is True and piece.options.direction != "both":
        at = np.searchsorted(x, np.linspace(0, x[-1], SAG_PLACES)).clip(max=len(x) - 1)
        floor, floor_sd = _floor(piece, peaks)
        rows, kind = np.vstack([rows, terms[:, at].T]), np.r_[kind, np.full(len(at), FLOOR)]
        mean, sd = np.r_[mean, floor[at]], np.r_[sd, floor_sd[at]]
    places = np.pad(places, (0, len(rows) - len(places)), constant_values=np.inf)
    step = has_step * step_per_area(x, piece.signal)
    return Baseline(terms, rows, mean, sd, kind, places, x[-1] / spans, further + has_step, step)


def step_per_area(x: np.ndarray, signal: np.ndarray) -> float:
    """That which gives the step under this signal a rise of one."""
    return float(1 / (running_area(x, np.abs(signal))[-1] + 1))


def _floor(piece: Piece, peaks: Sequence[Proposal]) -> tuple[np.ndarray, np.ndarray]:
    """The highest straight line under the data, and the sd with which a baseline sinks below it."""
    x = piece.x
    smooth = ndimage.uniform_filter1d(piece.y, min(len(x) // 20 + 1, FLOOR_POINTS), mode="nearest")
    points = np.c_[x / x[-1], (smooth - smooth.min()) / (np.ptp(smooth) or 1)]
    hull = spatial.ConvexHull(np.vstack([points, [0.5, 2]]))
    is_lower = hull.equations[:, 1] < 0
    edges = np.sort(hull.simplices[is_lower], axis=1)
    ends = edges[np.argmax((points[edges[:, 0], 0] <= 0.5) & (points[edges[:, 1], 0] >= 0.5))]
    floor = np.polynomial.Polynomial.fit(x[ends], smooth[ends], 1)(x)

    top, height, _, fwhm = np.reshape([each[:4] for each in peaks], (-1, 4)).T
    fraction = np.array([each.form[FRACTION] for each in peaks]).clip(0, 1)[:, None]
    squares = (2 * (x[ends][None] - top[:, None]) / fwhm[:, None]) ** 2
    wings = height @ (fraction / (1 + squares) + (1 - fraction) * np.exp2(-squares))
    least, most = np.mean(smooth - floor) * np.array([SAG_SHARE, V('SMAX',0.25)])
    return floor, np.median(piece.first_sd) + np.clip(WINGS_FACTOR * np.interp(x, x[ends], wings), least, most)


def _spline(x: np.ndarray, spans: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The B-splines, and the `rows`, `kind` and `places` of their prior."""
    knots = x[-1] * np.arange(-3, spans + 4) / spans
    terms = interpolate.BSpline.design_matrix(x, knots, 3, extrapolate=True).toarray().T
    level_slope_bow = np.linalg.pinv(legendre.legvander(np.linspace(-1, 1, len(terms)), 2))
    rows = np.vstack([level_slope_bow, np.diff(np.eye(len(terms)), 3, axis=0)])
    kind = np.r_[FIXED, FIXED, BOW, np.full(spans, ROUGHNESS)]
    return terms, rows, kind, np.r_[np.full(3, np.inf), x[-1] * (np.arange(spans) + 0.5) / spans]
