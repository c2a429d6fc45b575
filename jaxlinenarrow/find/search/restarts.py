"""Models of a whole spectrum that no single move reaches. Each is None where it does not apply."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...prepare.noise import first_noise
from ..trial.discrepancy import SHAPE_ERRORS
from ..trial.evidence import strength_by_band
from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.priors import NEIGHBOURHOOD, separation
from ..trial.shapes import CENTRE, FLAT, FRACTION, LOG_HEIGHT, LOG_HWHM
from .backgrounds import BROAD_SHARE, ripples
from .moves import HIDING_ERROR, twins, with_lines
from .nearby import FAR_BROADER
from .rounds import SURE_GAIN
from .scales import with_best_baseline
from .strategies import PLAIN_LEVEL

# Widths or heights are alike if their logs lie within this of each other.
ALIKE = 0.37
# A ripple has at least so many crests.
FEWEST_CRESTS = 4
# Only a spectrum of at most so many lines is restarted as plain lines, or as pairs.
FEW_LINES = 8
# A log width is ill determined from this sd. Such a band may be up to so many lines.
VAGUE_WIDTH, MOST_PARTS = 1 / 36, 4
# A shape error of so many sds costs more evidence than further lines in its place may.
COSTLY_ERROR_SDS = 100.0


def as_background(fit: Fit) -> Model | None:
    """The model without its broadest line, or all broad ones, and with a freer baseline."""
    free = np.arange(fit.model.count) >= fit.problem.stated.count
    is_broad = free & (np.exp(fit.lines[LOG_HWHM]) > BROAD_SHARE * fit.problem.prior.length)
    if not len(fit.problem.baseline[1]) or not is_broad.any():
        return None
    by_width = np.flatnonzero(is_broad)[np.argsort(-fit.lines[LOG_HWHM, is_broad])]
    without = (fit.at(fit.model.without(by_width[:count])) for count in {1, len(by_width)})
    best = max(map(with_best_baseline, without), key=lambda each: each.predicted_log_evidence)
    return best.model if best.predicted_log_evidence > fit.log_evidence - 2 * SURE_GAIN else None


def with_less_shape_error(fit: Fit) -> Model | None:
    """The model with less shape error in very strong bands, where it could hide their wings."""
    levels = np.array(fit.model.shape_error_levels)
    is_costly = SHAPE_ERRORS[levels] * strength_by_band(fit) > COSTLY_ERROR_SDS
    lower = np.where(is_costly, np.maximum(levels - 2, PLAIN_LEVEL), levels)
    if not any(lower < levels):
        return None
    return replace(fit.model, shape_error_levels=tuple(lower.tolist()))


def as_plain(fit: Fit) -> Model | None:
    """A lone, odd band or crowd in white noise, as plain Voigts to which more may be added.

    It does not apply to bands that stand apart, which show the instrument's shape if they are odd
    alike. Nor does it to a sharp line on a broad one, which need not share its shape.
    """
    model = fit.model
    is_odd = model.is_imperfect or model.prior_component[FLAT:].any()
    if not is_odd or model.count > FEW_LINES or not first_noise(fit.problem.y).is_white:
        return None
    ordered = fit.lines[:, np.argsort(fit.lines[CENTRE])]
    if not model.count or np.any(np.diag(separation(ordered, ordered), 1) > 2 * NEIGHBOURHOOD):
        return None
    if np.ptp(fit.lines[LOG_HWHM]) > np.log(FAR_BROADER):
        return None
    values, components = model.values.copy(), model.prior_component.copy()
    values[FRACTION, 0] = np.median(fit.lines[FRACTION]).clip(0.3, 1)
    components[FRACTION:], components[LOG_HWHM, 1:] = 0, np.maximum(components[LOG_HWHM, 1:], 1)
    return replace(model, values=values, prior_component=components).with_shape_error(PLAIN_LEVEL)


def as_ripple(fit: Fit) -> Model | None:
    """The model with a ripple in place of evenly spaced lines of like height."""
    free = np.flatnonzero(np.arange(fit.model.count) >= fit.problem.stated.count)
    if fit.problem.form is not True or len(free) < FEWEST_CRESTS:
        return None
    heights, widths = fit.lines[[LOG_HEIGHT, LOG_HWHM]][:, free]
    is_alike = np.abs(widths[:, None] - widths[None]) < ALIKE
    is_crest = is_alike[np.argmax(is_alike @ np.exp(widths))]  # they fill the most of the axis
    crests = free[is_crest & (heights < np.median(heights[is_crest]) + np.log(2))]
    if len(crests) < FEWEST_CRESTS:
        return None
    in_turn = fit.lines[LOG_HEIGHT, crests[np.argsort(fit.lines[CENTRE, crests])]]
    if np.median(np.abs(np.diff(in_turn))) > ALIKE:
        return None
    others = tuple(each for each in fit.features if not each.is_plain)
    for ripple in ripples(fit, crests):
        return fit.model.without(crests).with_features((ripple,), others)
    return None


def as_twins(fit: Fit) -> Model | None:
    """Bands of about one width but not of one plain shape, each as a pair of like lines."""
    model, lines = fit.model, fit.lines
    is_pure = model.prior_component[FRACTION, 0] > 0 and not model.prior_component[FLAT:, 0].any()
    is_pure &= not model.prior_component[:, 1:].any()
    if fit.problem.stated.count or model.count < 2 or is_pure:
        return None
    # Among many bands some would be single, and imperfect lines could not be told from pairs.
    if model.count > FEW_LINES or np.median(fit.shape_errors) > HIDING_ERROR:
        return None
    if np.ptp(lines[LOG_HWHM]) > ALIKE or np.ptp(model.sign):
        return None
    pairs = _without_lines(model, lines[LOG_HWHM].min() - 0.06).with_shape_error(0)
    pairs.values[FRACTION] = lines[FRACTION].max()
    for line in np.argsort(lines[CENTRE]):
        pair = twins(lines[:FRACTION, line], pairs.values[LOG_HWHM, 0], 0)
        pairs = with_lines(pairs, pair, model.sign[line], 0)
    return pairs


def as_one_width(fit: Fit) -> Model | None:
    """Faint bands of ill-determined widths, each as one or more lines of one shared width."""
    model, lines = fit.model, fit.lines
    sd = np.sqrt(fit.unflatten(fit.variance)[LOG_HWHM, 1:])
    if fit.problem.stated.count or model.count < 2 or np.median(sd) < VAGUE_WIDTH:
        return None
    if not model.prior_component[LOG_HWHM, 1:].any() or np.ptp(model.sign):
        return None
    alike = _without_lines(model, log_hwhm := np.quantile(lines[LOG_HWHM], 0.3))
    for centre, log_height, own in lines[:FRACTION].T:
        ratio = np.exp(own - log_hwhm)
        count = int(np.clip(ratio + 0.6, 1, MOST_PARTS))
        offsets = np.linspace(-1, 1, count) * (count > 1) * np.exp(own) * (1 - 1 / (ratio + 1))
        row = np.array([centre + offsets, np.full(count, log_height), np.full(count, log_hwhm)])
        row[LOG_HEIGHT] += np.log(min(ratio / count, 1))
        alike = with_lines(alike, row, model.sign[0], 0)
    return alike


def _without_lines(model: Model, log_hwhm: float) -> Model:
    """The model's background, with this shared width and no shared slit or tail."""
    empty = model.without(np.arange(model.count))
    empty.values[LOG_HWHM], empty.prior_component[:] = log_hwhm, 0
    return empty
