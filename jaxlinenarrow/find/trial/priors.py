"""The prior over models.

    a line's value = shared value + its own part

holds for the log width and for each shape parameter. Both parts have a mixture of normal priors,
whose components run from fixed to broad, so any one line is free to differ. The mixture weights of
the own parts have a Dirichlet prior and are integrated out, so the spectrum tells how often its
lines differ. Log heights follow Student's t. The count is geometric, and places are uniform apart
from a repulsion between neighbours.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from ...model.transforms import FAMILIES, FREE_PARAMETERS
from ...vocabulary.choices import Shape
from .discrepancy import levels_log_prior
from .lines import Model
from .shapes import (
    CENTRE,
    DONIACH,
    FAMILY,
    FANO,
    FLAT,
    FRACTION,
    LOG_HEIGHT,
    LOG_HWHM,
    LOG_TAIL_LENGTH,
    ROWS,
    TAIL,
)

LOG_SQRT_2PI = float(0.5 * np.log(2 * np.pi))
# An sd that stands for "exactly", but keeps the value among the parameters.
EXACT = 0.002

# The components of a shared value: (mean, sd, probability). `Prior` adds a length's mean.
SHARED: dict[int, list[tuple[float, float, float]]] = {
    LOG_HWHM: [(0, 1.3, 1)],
    FRACTION: [(0.55, 0.35, 0.55), (1, EXACT, 0.3), (0, EXACT, 0.15)],
    FLAT: [(0, 0, 0.85), (0, 0.6, 0.15)],
    TAIL: [(0, 0, 0.75), (0, 0.7, 0.25)],
    LOG_TAIL_LENGTH: [(0, 0.9, 1)],
    DONIACH: [(0, 0, 0.95), (0, 0.15, 0.05)],
}
# The components of a line's own part: (sd, Dirichlet weight). A slit is the instrument's, so no
# line has its own.
OWN = {
    LOG_HWHM: [(EXACT, 0.4), (0.3, 0.45), (1.0, 0.3)],
    FRACTION: [(0, 1.2), (0.4, 0.6)],
    TAIL: [(0, 3), (0.7, 0.15)],
    LOG_TAIL_LENGTH: [(0, 1), (1.0, 0.5)],
    FANO: [(0, 3), (0.5, 0.05)],
    DONIACH: [(0, 3), (0.15, 0.03)],
}
# The rows that each stated shape leaves to the data.
SHAPES = {shape: [FRACTION + each for each in own] for shape, own in FREE_PARAMETERS.items()}

# Each further line is a priori this much less likely: a geometric prior on the count.
COUNT_RATIO = 0.95
# The log odds against a dip where peaks are expected.
DIP_COST = 5.0
# Log heights follow Student's t, so that a faint line may stand among tall ones. Its centre and
# scale come from the lines found, shrunk towards those of one more line.
HEIGHT_DOF, HEIGHT_CENTRE, HEIGHT_SCALE = 4.0, float(np.log(10.0)), 1.2
# A line's half width lies between this many steps,
NARROWEST_HWHM = 0.4
# and this share of the axis,
WIDEST_SHARE = 0.25
# or this many times that of the widest band that is plain in the data, whose feet are cut off.
WIDER_THAN_BAND = 1.5
# Two lines closer than this, in `separation`, are one line; twins in a multiplet come closer.
CLOSEST = 0.45, 0.15
# Lines within this `separation` of each other interfere.
NEIGHBOURHOOD = 2.5
# In one spectrum of three, this share of the gaps between lines of one width and shape are within
# multiplets, where they are half-normal with this sd in half widths.
MULTIPLET_SHARE, MULTIPLET_REACH = 0.4, 0.8
# The log odds against a step under the lines.
SHIRLEY_COST = 3.0


def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean, sd and weight, each indexed by [row, is it a line's own part, component]."""
    table = np.zeros((ROWS, 2, 3, 3))
    table[:, :, 0, 2] = 1
    for row, components in SHARED.items():
        table[row, 0, : len(components)] = components
    for row, own in OWN.items():
        table[row, 1, : len(own), 1:] = own
    return table[..., 0], table[..., 1], table[..., 2]


_MEAN, _SD, _WEIGHT = _tables()


@dataclass(frozen=True, eq=False)
class Prior:
    """The prior on an axis from 0 to `length`.

    Attributes:
        shape: That which is stated for all lines, if any.
        stated: How many lines are known to be there.
        dips: Whether lines point down as readily as up.
        are_plain: The user knows that every line is a peak, and none corrects another's shape.
        band_hwhm: That of the widest band that is plain in the data.
        heights: The centre and scale of log heights.
        log_hwhm: That of the strong lines, which a tail's length is expected to be near.
    """

    length: float
    shape: Shape | None = None
    stated: int = 0
    dips: bool = False
    are_plain: bool = False
    band_hwhm: float = 0.0
    heights: tuple[float, float] = (HEIGHT_CENTRE, HEIGHT_SCALE)
    log_hwhm: float = 0.0

    def learnt_from(self, lines: np.ndarray) -> Prior:
        """This prior, with `heights` and `log_hwhm` estimated from these lines."""
        logs = lines[LOG_HEIGHT]
        centre = (logs.sum() + HEIGHT_CENTRE / 2) / (len(logs) + 0.5)
        squares = np.sum((logs - centre) ** 2) + 1.5 * HEIGHT_SCALE**2
        heights = float(centre), float(np.sqrt(squares / (max(len(logs) - 1, 0) + 1.5)))
        weights = special.softmax(logs) if len(logs) else logs
        return replace(self, heights=heights, log_hwhm=float(weights @ lines[LOG_HWHM]))

    def follows(self, count: int) -> np.ndarray:
        """(ROWS, N): True where a line's value is the shared one plus a part of its own."""
        return _layout(self.shape, count)[0]

    def lines(self, model: Model) -> np.ndarray:
        """(ROWS, N): each line's values, with the shared ones and a stated shape's added."""
        follows, fixed = _layout(self.shape, model.count)
        return model.values[:, 1:] + follows * model.values[:, :1] + fixed

    def components(self, model: Model) -> np.ndarray:
        """(2, ROWS, 1 + N, components): the mean and sd of each value under each component."""
        if model.count not in self._components:
            self._components[model.count] = self._lay_out_components(model.count)
        return self._components[model.count]

    @cached_property
    def _components(self) -> dict[int, np.ndarray]:
        return {}

    def _lay_out_components(self, count: int) -> np.ndarray:
        is_own = np.minimum(np.arange(1 + count), 1)
        mean, sd = _MEAN[:, is_own], _SD[:, is_own]
        mean[LOG_HWHM, 0] += 0.5 * np.log(self.length / 10)  # between a step and a tenth
        mean[LOG_TAIL_LENGTH, 0] += self.log_hwhm
        sd[:, 1:][~self.follows(count)] = 0
        return np.array([mean, sd])

    def normal(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """The mean and sd of each value under the component that it has."""
        at = np.arange(ROWS)[:, None], np.arange(1 + model.count)[None], model.prior_component
        mean, sd = self.components(model)
        return mean[at], sd[at]

    def log_odds(self, model: Model) -> np.ndarray:
        """(ROWS, 1 + N, components): each component's log weight, given those of the others."""
        held, weight = self._held(model)
        others = weight[:, None] + held.sum(axis=1, keepdims=True) - held
        others *= (weight > 0)[:, None] & held.any(axis=2, keepdims=True)
        others[..., 0] += ~held.any(axis=2)
        with np.errstate(divide="ignore"):
            return np.log(np.hstack([_WEIGHT[:, :1], others]))

    def _held(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """One-hot components (ROWS, N, 3) of the values that have a choice; Dirichlet weights."""
        chooses = self.follows(model.count)
        held = (model.prior_component[:, 1:, None] == np.arange(3)[None, None]) & chooses[..., None]
        weight = _WEIGHT[:, 1].copy()
        if self.shape:  # a stated shape is as likely to show as not
            rows = [row for row in SHAPES[self.shape] if row != FRACTION]
            weight[rows, 1] = weight[rows, 0]
        return held, weight

    def log_density(self, model: Model, lines: np.ndarray) -> float:
        """The log prior of all that is discrete, and of the places of unstated lines."""
        held, weight = self._held(model)
        counts, offered = held.sum(axis=1), weight > 0
        own = np.sum(special.gammaln((counts + weight)[offered]) - special.gammaln(weight[offered]))
        total = weight.sum(axis=1)
        own -= np.sum(special.gammaln(counts.sum(axis=1) + total) - special.gammaln(total))
        shared = np.log(_WEIGHT[np.arange(ROWS), 0, model.prior_component[:, 0]]).sum()
        sign = model.sign[self.stated :]
        count = len(sign) * np.log(COUNT_RATIO / self.length) + special.gammaln(len(sign) + 1)
        count -= len(sign) * np.log(2) if self.dips else DIP_COST * np.sum(sign < 0)
        background = sum(each.log_prior for each in model.features)
        step_cost = SHIRLEY_COST * (model.shirley > 0)
        background += levels_log_prior(model.shape_error_levels) - step_cost
        return float(own + shared + count + background + self._spacing(model, lines))

    def _spacing(self, model: Model, lines: np.ndarray) -> float:
        """The log prior of the gaps: neighbours repel, but like lines may form multiplets."""
        if model.count < 2:
            return 0.0
        order = np.argsort(lines[CENTRE])
        first, second = order[:-1], order[1:]
        gap = separation(lines, lines)[first, second] + EXACT
        is_free = np.maximum(first, second) >= self.stated
        lone, twin = (np.where(is_free, 1 / (1 + (each / gap) ** 4), 1) for each in CLOSEST)
        is_plain = model.prior_component[:, 1:].sum(axis=0) == 0
        reach = MULTIPLET_REACH * np.exp(lines[LOG_HWHM, first]) * model.count / self.length
        near = np.sqrt(2 / np.pi) / reach * np.exp(-((gap / MULTIPLET_REACH) ** 2) / 2)
        near *= is_plain[first] & is_plain[second]
        multiplets = np.log((1 - MULTIPLET_SHARE) * lone + MULTIPLET_SHARE * near * twin).sum()
        return float(np.logaddexp(np.log(lone).sum() + np.log(2), multiplets) - np.log(3))

    def height_penalty(self, log_height: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minus the log prior of each log height, its derivative, and a positive curvature."""
        centre, scale = self.heights
        z = (log_height - centre) / scale
        constant = special.betaln(HEIGHT_DOF / 2, 0.5) + np.log(np.sqrt(HEIGHT_DOF) * scale)
        tail = (HEIGHT_DOF + 1) / (HEIGHT_DOF + z**2)
        value = (HEIGHT_DOF + 1) / 2 * np.log1p(z**2 / HEIGHT_DOF) + constant
        return value, tail * z / scale, tail / scale**2

    @cached_property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most, each (3, 1), of centre, log height and log half width."""
        low = -0.05 * self.length, -8.0, np.log(NARROWEST_HWHM)
        widest = max(WIDEST_SHARE * self.length, WIDER_THAN_BAND * self.band_hwhm)
        high = 1.05 * self.length, 30.0, np.log(widest)
        return np.array(low)[:, None], np.array(high)[:, None]


@cache
def _layout(shape: Shape | None, count: int) -> tuple[np.ndarray, np.ndarray]:
    follows, fixed = np.zeros((ROWS, count), bool), np.zeros((ROWS, count))
    follows[[LOG_HWHM, *SHAPES[shape]]] = True
    fixed[FRACTION] = shape == "lorentz"
    fixed[FAMILY] = FAMILIES.get(shape, 0)
    return follows, fixed


def separation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """(..., N, M): hypot(gap over the geometric mean half width, half the log ratio of widths)."""
    ours, theirs = first[LOG_HWHM, ..., None], second[LOG_HWHM, ..., None, :]
    gap = (first[CENTRE, ..., None] - second[CENTRE, ..., None, :]) / np.exp((ours + theirs) / 2)
    return np.hypot(gap, (ours - theirs) / 2)


def component_evidence(
    estimate: np.ndarray, variance: np.ndarray, held: np.ndarray, mean: np.ndarray, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Swap the normal prior of values whose posterior is normal for each of several others.

    The likelihood is the posterior over the present prior, and has a precision p. With q its
    gradient at that prior's mean, a component of sd s whose mean is d further has a log evidence of

        ((q^2 s^2 + 2 q d - p d^2) / (1 + p s^2) - log(1 + p s^2)) / 2

    Args:
        estimate, variance: (n,), the posterior.
        held: (2, n), the mean and sd of the prior that it came from.
        mean, sd: (n, components).

    Returns:
        The log evidence over that of the present prior, and the posterior mean and variance.
    """
    precision = np.maximum(1 / variance - held[1] ** -2, 0)[:, None]
    q = ((estimate - held[0]) / variance)[:, None]
    offset = np.hstack([mean - held[0, :, None], np.zeros_like(q)])
    square = np.hstack([sd, held[1, :, None]]) ** 2
    shrink = 1 + precision * square
    log = (q**2 * square + 2 * q * offset - precision * offset**2) / shrink - np.log(shrink)
    moved = held[0, :, None] + (offset + q * square) / shrink
    return (log[:, :-1] - log[:, -1:]) / 2, moved[:, :-1], (square / shrink)[:, :-1]
