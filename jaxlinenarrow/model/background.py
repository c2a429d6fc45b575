"""What lies under the lines: the baseline and its features."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..numerics import Array

# The baseline is a straight line, cosines whose prior sd falls with this power of their frequency,
# and a parabola whose sd is this many times that of the slowest.
FADING, BOW = 2.5, 10.0
MOST_WAVES, POINTS_PER_WAVE = 48, 16
# The prior sd of the slowest cosine at each level, in noise sds.
BASELINE_SCALES = 3.0 ** np.arange(-2, 13)

# The baseline may sink below the data as far as the dark level, within these shares of their range,
# and further with this sd. That is checked at so many points.
SAG_FREELY, SAG_SD, SAG_POINTS = (0.05, 0.3), 0.02, 25
# It passes through an anchor with this sd, in noise sds: far less than any misfit can overcome.
ANCHOR_SD = 0.01
# The level at an end of the axis is the median of one in so many of the points.
ENDS = 20
# The log odds against a ripple, and against an edge beyond the number of places that it could have.
FEATURE_COST = 10.0

_FREE_TERMS: dict[bool | str, int] = {
    **dict.fromkeys([True, "scale", "linear"], 2),
    **dict.fromkeys(["constant", "shirley", "tougaard"], 1),
    False: 0,
}


@dataclass(frozen=True, eq=False)
class Feature:
    """A part of the background that is not the smooth baseline.

    One that is `kept` is a curve of a fit that is edited.

    Attributes:
        terms: (T, K), each scaled to its prior sd.
        span: The part of the axis that it concerns.
        is_plain: It is plain in the data, so every model has it.
    """

    kind: Literal["shirley", "edge", "hump", "ripple", "kept"]
    terms: np.ndarray
    log_prior: float
    span: tuple[float, float]
    is_plain: bool = False

    @property
    def place(self) -> tuple[float, float]:
        """Its middle and its half width, which is infinite unless it is local."""
        low, high = self.span
        is_local = self.kind in ("edge", "hump")
        return (low + high) / 2, max((high - low) / 2, 1) if is_local else np.inf


class BaselineParts(NamedTuple):
    """What a stated baseline needs beside the name of its form.

    Attributes:
        degree: Of a polynomial.
        scale: The shortest half period of a cosine, in the unit of the axis.
        template: (K,), a curve of which it holds any multiple.
        anchors: (n, K). The baseline and the data have the same mean under each row.
    """

    degree: int | None = None
    scale: float | None = None
    template: np.ndarray | None = None
    anchors: np.ndarray | None = None


def baseline_terms(
    x: np.ndarray, form: bool | str, parts: BaselineParts
) -> tuple[np.ndarray, np.ndarray]:
    """The terms with a vague prior, and the curved ones, each (terms, K). The axis starts at 0."""
    free = _FREE_TERMS[form] if parts.degree is None else parts.degree + 1
    polynomials = legendre.legvander(2 * x / x[-1] - 1, max(free, 3) - 1).T
    vague = polynomials[:free]
    if parts.template is not None:
        vague = np.vstack([vague, parts.template])
    most = int(x[-1] / parts.scale) if parts.scale else MOST_WAVES * (form is True)
    if not most:
        return vague, polynomials[:0]
    order = np.arange(1.0, 1 + min(most, MOST_WAVES, len(x) // POINTS_PER_WAVE))[:, None]
    waves = np.cos(np.pi / x[-1] * order * x[None]) * order**-FADING
    return vague, np.vstack([BOW * polynomials[2], waves])


def floor_under(lowest: Array, room: Array) -> Array:
    """The level to which a baseline sinks freely, under data whose `lowest` has `room` over dark.

    All three are in units of the data's range.
    """
    return lowest - room.clip(*SAG_FREELY)


def shirley_rise(y: np.ndarray) -> tuple[float, float]:
    """The prior mean and sd of a stated Shirley step, which about joins the two ends."""
    first, *_, last = map(np.median, np.array_split(y, min(ENDS, len(y))))
    return last - first, float(np.hypot((last - first) / 3, (np.ptp(y) + 1) / 100))


def running_area(x: np.ndarray, curves: Array) -> Array:
    """The integral of curves (..., K) up to each point."""
    return (curves * np.gradient(x).reshape(*[1] * (curves.ndim - 1), -1)).cumsum(axis=-1)
