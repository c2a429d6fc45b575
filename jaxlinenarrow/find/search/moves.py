"""Changes to a model's lines that may raise its evidence: deaths, splits and freer shapes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.priors import (
    COUNT_RATIO,
    LOG_SQRT_2PI,
    MULTIPLET_REACH,
    NEIGHBOURHOOD,
    OWN,
    separation,
)
from ..trial.shapes import (
    CENTRE,
    FLAT,
    FRACTION,
    LOG_HEIGHT,
    LOG_HWHM,
    LOG_TAIL_LENGTH,
    ROWS,
    TAIL,
)

# A first-order estimate understates the gain of a freer shape, so it is multiplied by this.
SHAPE_FAVOUR = 2.0
# With more shape error than this, one line cannot be told from two close ones.
HIDING_ERROR = 0.01
# A sharp line's width is known, before a refit, only to this sd in its log.
ROUGH_WIDTH = 0.2
# A shared slit or tail is tried without, unless to first order that loses this much log evidence.
MOST_SEEMING_LOSS = 31.25

_WIDTH_SD, _WIDTH_WEIGHT = np.transpose(OWN[LOG_HWHM])


@dataclass(frozen=True, eq=False)
class Move:
    """A change within `reach` of a place on the axis, or everywhere if that is infinite.

    Attributes:
        gain: A quick estimate of the log evidence that it adds; zero if only a refit can tell.
    """

    kind: str
    gain: float
    place: float
    reach: float
    apply: Callable[[Model], Model]

    def blocks(self, other: Move) -> bool:
        """Whether this move, once made, changes what the other would do."""
        return abs(self.place - other.place) < 2 * self.reach + min(other.reach, 2 * self.reach)

    def repeats(self, other: Move) -> bool:
        """Whether the two are of one kind, and at about one place and scale."""
        least, most = sorted((self.reach, other.reach))
        near = abs(self.place - other.place) <= least / 2 and most <= 2 * least
        return self.kind == other.kind and near


def with_lines(model: Model, lines: np.ndarray, sign: float, component: int | None = None) -> Model:
    """Add lines of the shared shape, from (3, n): centre, log height and log half width.

    Unless `component` is given, each width gets the likeliest component of its prior.
    """
    values, components = np.zeros((ROWS, lines.shape[1])), np.zeros((ROWS, lines.shape[1]), int)
    values[:FRACTION] = lines
    values[LOG_HWHM] -= model.values[LOG_HWHM, 0]
    best = width_odds(model, lines[LOG_HWHM]).argmax(axis=1)
    components[LOG_HWHM] = best if component is None else component
    values[LOG_HWHM] *= components[LOG_HWHM] > 0
    components[FRACTION] = 2 * model.prior_component[FRACTION, 1:].sum() > model.count + 1
    return model.plus(values, components, np.full(lines.shape[1], sign))


def width_odds(
    model: Model, log_hwhm: np.ndarray, log_hwhm_sd: np.ndarray | float = 0.0
) -> np.ndarray:
    """(n, components): the log of prior times likelihood, for new lines of about this width."""
    weight = np.bincount(model.prior_component[LOG_HWHM, 1:], minlength=3) + _WIDTH_WEIGHT
    blur = (np.hypot(ROUGH_WIDTH, log_hwhm_sd) * np.ones_like(log_hwhm))[:, None]
    sd = np.hypot(_WIDTH_SD[None], blur)
    z = (log_hwhm[:, None] - model.values[LOG_HWHM, 0]) / sd
    return np.log(weight[None] / weight.sum() * blur / sd) - z**2 / 2


def occam_penalty(fit: Fit, lines: np.ndarray, z: np.ndarray) -> np.ndarray:
    """The approximate log evidence that the parameters of lines (3, n) cost, at z sds each."""
    prior, z = fit.problem.prior, np.maximum(z, 1)
    room = (fit.model.count + 1) * COUNT_RATIO / prior.length * 1.4 * np.exp(lines[LOG_HWHM])
    width = np.logaddexp.reduce(width_odds(fit.model, lines[LOG_HWHM], 1.4 / z), axis=1)
    height = prior.height_penalty(lines[LOG_HEIGHT])[0]
    return height - np.log(room / z**2) - 2 * LOG_SQRT_2PI - width


def deaths(fit: Fit) -> Iterator[Move]:
    """Drop a line, or merge it with its neighbour."""
    lines, model, stated = fit.lines, fit.model, fit.problem.stated.count
    variance = fit.unflatten(fit.variance)[LOG_HEIGHT, 1:]
    prior_precision = fit.unflatten(fit.prior_derivatives[1])[LOG_HEIGHT, 1:]
    z = np.sqrt(np.maximum(1 / variance - prior_precision, 0))
    apart = separation(lines, lines) + np.where(model.sign[:, None] == model.sign[None], 0, np.inf)
    np.fill_diagonal(apart, np.inf)
    # Where lines overlap or are broad, the first order overstates what the others cannot take up.
    is_close = apart.min(axis=1, initial=np.inf) < NEIGHBOURHOOD
    gains = occam_penalty(fit, lines, z) - z**2 / np.where(is_close, 4, 2)
    for line in range(stated, model.count):
        place, hwhm, serial = lines[CENTRE, line], np.exp(lines[LOG_HWHM, line]), model.serial[line]
        other = int(apart[line].argmin())
        if not is_close[line] or other < stated:
            yield Move("death", gains[line], place, hwhm, partial(_drop, serial))
        elif apart[other].argmin() != line or z[other] >= z[line]:
            apply = partial(_merged, lines[:, [other, line]], model.serial[[other, line]])
            yield Move("death", gains[line], place, hwhm, apply)


def _drop(serial: int, model: Model) -> Model:
    return model.without(model.index([serial]))


def _merged(pair: np.ndarray, serials: np.ndarray, model: Model) -> Model:
    """One line in place of two, with about their area and moments, and the larger one's shape."""
    if len(index := model.index(serials)) < len(serials):
        return model
    hwhm = np.exp(pair[LOG_HWHM])
    area = np.exp(pair[LOG_HEIGHT]) * hwhm
    share = area / area.sum()
    centre = share @ pair[CENTRE]
    width = np.sqrt(share @ hwhm**2 + np.log(4) * share @ (pair[CENTRE] - centre) ** 2)
    larger = int(np.argmax(pair[LOG_HEIGHT] + pair[LOG_HWHM]))
    column = 1 + model.index([serials[larger]])
    values, components = model.values[:, column], model.prior_component[:, column]
    own_width = np.log(width) - model.values[LOG_HWHM, 0]
    values[:FRACTION, 0] = centre, np.log(area.sum() / width), own_width
    components[LOG_HWHM] = max(components[LOG_HWHM, 0], 1 + (abs(own_width) > 2 * _WIDTH_SD[1]))
    return model.without(index).plus(values, components, model.sign[column - 1])


def splits(fit: Fit) -> Iterator[Move]:
    """Replace a line that is wider or odder than the others by two that are like them."""
    lines, model = fit.lines, fit.model
    may_hide = fit.shape_errors > HIDING_ERROR
    components = model.prior_component[:, 1:]
    odds, moved, _ = (each[LOG_HWHM, 1:] for each in fit.component_posteriors)
    is_plain, shared = components.sum(axis=0) == 0, model.values[LOG_HWHM, 0]
    apart = separation(lines, lines)[np.ix_(is_plain, is_plain)]
    has_twins = np.sum(apart < 1.5 * MULTIPLET_REACH) > len(apart)
    widths_agree = width_odds(model, np.array([shared]))[0, 0] > np.log(0.2)
    lean = -fit.shapes.top * np.ones(model.count)
    for line in range(fit.problem.stated.count, model.count):
        is_wider = odds[line, 1] > -2 and 0 < moved[line, 1] < np.log(2)
        as_twins = widths_agree and (is_wider or (has_twins and is_plain[line]))
        if may_hide[line] or not (as_twins or components[FLAT:, line].any()):
            continue
        narrower = shared if as_twins else lines[LOG_HWHM, line] - 0.15
        way = np.sign(lean[line]) * (abs(lean[line]) > 0.02)
        pair = twins(lines[:FRACTION, line], narrower, way)
        apply = partial(_split, model.serial[line], pair, model.sign[line], 0 if as_twins else 1)
        yield Move("split", 0.0, lines[CENTRE, line], np.exp(lines[LOG_HWHM, line]), apply)


def twins(line: np.ndarray, log_hwhm: float, lean: float) -> np.ndarray:
    """Two lines (3, 2) of this width that make up a wider one, the smaller on the leaning side."""
    narrowing = max(1 - np.exp(log_hwhm - line[LOG_HWHM]), 0.04)
    half_gap = np.exp(line[LOG_HWHM]) * np.sqrt(0.8 * narrowing)
    offsets, shares = ([-0.5 * lean, 2 * lean], [0.85, 0.3]) if lean else ([-1, 1], [0.6, 0.55])
    places = line[CENTRE] + half_gap * np.array(offsets)
    return np.array([places, line[LOG_HEIGHT] + np.log(shares), [log_hwhm] * 2])


def _split(serial: int, pair: np.ndarray, sign: float, component: int, model: Model) -> Model:
    return with_lines(_drop(serial, model), pair, sign, component)


def shape_releases(fit: Fit) -> Iterator[Move]:
    """Let a shape parameter that is fixed vary, for one line or for all."""
    opened = Fit(fit.problem, fit.model, opened=True)
    odds, hwhm = opened.component_posteriors[0][..., 1], np.exp(fit.lines[LOG_HWHM])
    odds = np.where(fit.free | (fit.model.prior_component > 0), -np.inf, odds)
    odds *= SHAPE_FAVOUR
    for row, column in np.argwhere(odds > 1):
        if column == 0:
            apply = partial(_free, row, None, None)
            yield Move(f"shared {row}", SHAPE_FAVOUR * odds[row, 0], 0.0, np.inf, apply)
            continue
        line = column - 1
        length = fit.lines[LOG_HWHM, line] if row == TAIL and not fit.lines[TAIL, line] else None
        apply = partial(_free, row, fit.model.serial[line], length)
        yield Move(f"own {row}", odds[row, column], fit.lines[CENTRE, line], hwhm[line], apply)


def _free(row: int, serial: int | None, log_tail_length: float | None, model: Model) -> Model:
    column = 0 if serial is None else 1 + model.index([serial])
    values, components = model.values.copy(), model.prior_component.copy()
    components[row, column] = 1
    if log_tail_length is not None:
        components[LOG_TAIL_LENGTH, column] = 1
        values[LOG_TAIL_LENGTH, column] = log_tail_length - values[LOG_TAIL_LENGTH, 0]
    return replace(model, values=values, prior_component=components)


def simplifications(fit: Fit) -> Iterator[Move]:
    """Drop a shared slit or tail. These are too nonlinear to be judged without a refit."""
    follows = fit.problem.prior.follows(fit.model.count)[FRACTION]
    for row in FLAT + np.flatnonzero(fit.model.prior_component[FLAT:, 0]):
        if fit.component_posteriors[0][row, 0, 0] > -MOST_SEEMING_LOSS:
            yield Move(f"no shared {row}", 0.0, 0.0, np.inf, partial(_fix, int(row), follows))


def _fix(row: int, follows: np.ndarray, model: Model) -> Model:
    """Fix a shared shape parameter, and give each line its own Voigt shape to make up for it."""
    components = model.prior_component.copy()
    components[row, 0], components[FRACTION, 1:] = 0, follows
    return replace(model, prior_component=components)
