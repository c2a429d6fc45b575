"""Starts for readings of a whole spectrum that no single move reaches."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...prepare.noise import is_white
from ..model.discrepancy import SHAPE_ERRORS
from ..model.evidence import strength_by_band
from ..model.fit import Fit
from ..model.lines import Model
from ..model.priors import separation
from ..model.shapes import CENTRE, FLAT, FRACTION, LOG_HEIGHT, LOG_HWHM
from .backgrounds import BROAD_SHARE, ripples
from .moves import HIDING_ERROR, NEIGHBOURHOOD, twins, with_lines
from .nearby import FAR_BROADER
from .rounds import SURE_GAIN
from .scales import with_best_baseline
from .strategies import PLAIN_LEVEL

# Widths or heights are alike if their logs lie within this of each other.
ALIKE = 0.37
# So many lines, each known to no more than so many sds, may together be something else.
MANY, FAINT_SDS = 4, 6.0
# A shape error of so many sds costs more evidence than the lines that mend it may.
COSTLY_ERROR_SDS = 100.0


def as_background(fit: Fit) -> Model | None:
    """Broad lines may be the baseline's: all of them, or else the broadest."""
    free = np.arange(fit.model.count) >= fit.problem.stated.count
    is_broad = free & (np.exp(fit.lines[LOG_HWHM]) > BROAD_SHARE * fit.problem.prior.length)
    if fit.problem.form is not True or not is_broad.any():
        return None
    by_width = np.flatnonzero(is_broad)[np.argsort(-fit.lines[LOG_HWHM, is_broad])]
    without = (fit.at(fit.model.without(by_width[:count])) for count in {1, len(by_width)})
    best = max(map(with_best_baseline, without), key=lambda each: each.promise)
    return best.model if best.promise > fit.log_evidence - 2 * SURE_GAIN else None


def as_mended(fit: Fit) -> Model | None:
    """A large shape error of a very strong band may be a few more lines, and hide its wings."""
    levels = np.array(fit.model.error_levels)
    is_costly = SHAPE_ERRORS[levels] * strength_by_band(fit) > COSTLY_ERROR_SDS
    lower = np.where(is_costly, np.maximum(levels - 2, PLAIN_LEVEL), levels)
    return replace(fit.model, error_levels=tuple(lower.tolist())) if any(lower < levels) else None


def as_plain(fit: Fit) -> Model | None:
    """A lone band or crowd, in white noise, may be odd only because it is more plain lines.

    Bands that stand apart and are odd alike show the instrument's shape instead, and a sharp line
    on a broad one need not share its shape.
    """
    model = fit.model
    is_odd = model.is_imperfect or model.freedom[FLAT:].any()
    if not is_odd or model.count > 2 * MANY or not is_white(fit.problem.y):
        return None
    ordered = fit.lines[:, np.argsort(fit.lines[CENTRE])]
    if not model.count or np.any(np.diag(separation(ordered, ordered), 1) > 2 * NEIGHBOURHOOD):
        return None
    if np.ptp(fit.lines[LOG_HWHM]) > np.log(FAR_BROADER):
        return None
    values, freedom = model.values.copy(), model.freedom.copy()
    values[FRACTION, 0] = np.median(fit.lines[FRACTION]).clip(0.3, 1)
    freedom[FRACTION:], freedom[LOG_HWHM, 1:] = 0, np.maximum(freedom[LOG_HWHM, 1:], 1)
    return replace(model, values=values, freedom=freedom).with_error(PLAIN_LEVEL)


def as_ripple(fit: Fit) -> Model | None:
    """Evenly spaced lines of like height may be the crests of a ripple."""
    free = np.flatnonzero(np.arange(fit.model.count) >= fit.problem.stated.count)
    if fit.problem.form is not True or len(free) < MANY:
        return None
    heights, widths = fit.lines[[LOG_HEIGHT, LOG_HWHM]][:, free]
    is_alike = np.abs(widths[:, None] - widths[None]) < ALIKE
    is_crest = is_alike[np.argmax(is_alike @ np.exp(widths))]  # they fill the most of the axis
    crests = free[is_crest & (heights < np.median(heights[is_crest]) + np.log(2))]
    if len(crests) < MANY:
        return None
    in_turn = fit.lines[LOG_HEIGHT, crests[np.argsort(fit.lines[CENTRE, crests])]]
    if np.median(np.abs(np.diff(in_turn))) > ALIKE:
        return None
    others = tuple(each for each in fit.features if each.kind != "ray" and not each.is_plain)
    for ripple in ripples(fit, crests):
        return fit.model.without(crests).featuring((ripple,), others)
    return None


def as_twins(fit: Fit) -> Model | None:
    """Bands of about one width, but not of one plain shape, may each be a pair of like lines."""
    model, lines = fit.model, fit.lines
    is_pure = model.freedom[FRACTION, 0] > 0 and not model.freedom[FLAT:, 0].any()
    if fit.problem.stated.count or model.count < 2 or (is_pure and not model.freedom[:, 1:].any()):
        return None
    # Among many bands some would be single, and imperfect lines could not be told from pairs.
    if model.count > 2 * MANY or np.median(fit.shape_errors) > HIDING_ERROR:
        return None
    if np.ptp(lines[LOG_HWHM]) > ALIKE or np.ptp(model.sign):
        return None
    values, freedom = model.values[:, :1].copy(), np.zeros_like(model.freedom[:, :1])
    values[LOG_HWHM], values[FRACTION] = lines[LOG_HWHM].min() - 0.06, lines[FRACTION].max()
    pairs = replace(
        model.without(np.arange(model.count)), values=values, freedom=freedom
    ).with_error(0)
    for line in np.argsort(lines[CENTRE]):
        pair = twins(lines[:FRACTION, line], values[LOG_HWHM, 0], 0)
        pairs = with_lines(pairs, pair, model.sign[line], 0)
    return pairs


def as_one_width(fit: Fit) -> Model | None:
    """Faint bands, whose widths are hardly known, may each be one or more lines of one width."""
    model, lines = fit.model, fit.lines
    sd = np.sqrt(fit.spread(fit.variance)[LOG_HWHM, 1:])
    if fit.problem.stated.count or model.count < 2 or np.median(sd) < 1 / FAINT_SDS**2:
        return None
    if not model.freedom[LOG_HWHM, 1:].any() or np.ptp(model.sign):
        return None
    values, freedom = model.values[:, :1].copy(), np.zeros_like(model.freedom[:, :1])
    values[LOG_HWHM] = log_hwhm = np.quantile(lines[LOG_HWHM], 0.3)
    alike = replace(model.without(np.arange(model.count)), values=values, freedom=freedom)
    for centre, log_height, own in lines[:FRACTION].T:
        ratio = np.exp(own - log_hwhm)
        count = int(np.clip(ratio + 0.6, 1, MANY))
        offsets = np.linspace(-1, 1, count) * (count > 1) * np.exp(own) * (1 - 1 / (ratio + 1))
        row = np.array([centre + offsets, np.full(count, log_height), np.full(count, log_hwhm)])
        row[LOG_HEIGHT] += np.log(min(ratio / count, 1))
        alike = with_lines(alike, row, model.sign[0], 0)
    return alike
