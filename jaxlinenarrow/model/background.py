"""What lies under the lines: the baseline and its features."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, ndimage

from ..numerics import Array
from ..prepare.clear_lines import PLAIN_SHARE
from .shapes import CENTRE, LOG_HEIGHT, LOG_HWHM

# The baseline is a straight line, cosines whose prior sd falls with this power of their frequency,
# and a parabola whose sd is this many times that of the slowest.
FADING, BOW = 2.5, 10.0
MOST_WAVES, POINTS_PER_WAVE = 48, 16
# The prior sd of the slowest cosine at each level, in noise sds.
BASELINE_SCALES = 3.0 ** np.arange(-2, 13)

# The baseline may sink below the data as far as the dark level, within these shares of their range,
# and further with this sd. That is checked at so many points.
SAG_FREELY, SAG_SD, SAG_POINTS = (0.05, 0.3), 0.02, 25
# It may take up this share of a plain maximum, and more with this sd.
DRAWN_FREELY, DRAWN_SD = 0.15, 0.02
# It passes through an anchor with this sd, in noise sds: far less than any misfit can overcome.
ANCHOR_SD = 0.01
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

    Attributes:
        terms: (T, K), each scaled to its prior sd.
        span: The part of the axis that it concerns.
        is_plain: It is plain in the data, so every model has it.
    """

    kind: Literal["shirley", "edge", "hump", "ripple"]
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


def background_limits(
    x: np.ndarray, y: np.ndarray, room: float, maxima: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Soft limits on a baseline b: `rows @ b[points] - most`, in sds, is penalised if positive.

    It may not sink far below the data, where the wings of lines could fill the hole. `room` is the
    data's least height over the dark level. Nor may it follow the plain `maxima`: at each one's top
    and half heights, it lies little above its own chord between the two feet, as a share of the
    prominence.
    """
    y = ndimage.median_filter(y, 3, mode="mirror")
    span, (height, hwhm) = np.ptp(y) or 1.0, np.exp(maxima[[LOG_HEIGHT, LOG_HWHM]])
    is_plain = height > PLAIN_SHARE * span
    across = maxima[CENTRE, is_plain, None] + np.outer(hwhm[is_plain], [-2, -1, 0, 1, 2])
    places = np.r_[np.linspace(x[0], x[-1], SAG_POINTS), across.ravel()]
    above_chord = np.c_[[-0.75, -0.5, -0.25], np.eye(3), [-0.25, -0.5, -0.75]]
    drawn = np.kron(np.diag(1 / height[is_plain]), above_chord) / DRAWN_SD
    rows = linalg.block_diag(-np.eye(SAG_POINTS) / (SAG_SD * span), drawn)
    floor = floor_under(y.min() / span, np.divide(room, span))
    most = np.repeat([-floor / SAG_SD, DRAWN_FREELY / DRAWN_SD], [SAG_POINTS, len(drawn)])
    return np.searchsorted(x, places).clip(max=len(x) - 1), rows, most


def running_area(x: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """The integral of curves (..., K) up to each point."""
    areas = curves * np.broadcast_to(np.gradient(x), curves.shape)
    return np.cumsum(areas, axis=-1, out=areas)
