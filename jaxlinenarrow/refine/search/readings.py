"""Starts for readings of a whole spectrum that no single move reaches."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...prepare.clear_lines import CLEAR_SDS
from ...prepare.noise import is_white
from ..model.background import FLAWS
from ..model.fit import Fit
from ..model.lines import Model
from ..model.priors import separation
from ..model.shapes import CENTRE, FLAT, FRACTION, LOG_HEIGHT, LOG_HWHM, LOG_TAIL_LENGTH, TAIL
from ..model.shoulders import hosts
from .backgrounds import BROAD_SHARE, ripples
from .moves import NEIGHBOURHOOD, merged, twins, with_lines
from .optimise import Held, rescale

# A baseline is challenged by one so many levels stiffer.
STIFFER = 3
# Widths or heights are alike if their logs lie within this of each other.
ALIKE = 0.37
# So many lines, each known to no more than so many sds, may together be something else.
MANY, FAINT_SDS = 4, 6.0


def as_background(fit: Fit, within: float) -> Iterator[Model]:
    """Broad lines may be the baseline's, if before a refit that is `within` so much evidence."""
    if fit.problem.form is not True:
        return
    free = np.arange(fit.model.count) >= fit.problem.stated.count
    is_broad = free & (np.exp(fit.lines[LOG_HWHM]) > BROAD_SHARE * fit.problem.prior.length)
    by_width = np.flatnonzero(is_broad)[np.argsort(-fit.lines[LOG_HWHM, is_broad])]
    for count in sorted({1, len(by_width)} if len(by_width) else ()):
        trial = rescale(Fit(fit.problem, fit.model.without(by_width[:count])), Held.FLAW)
        if trial.promise > fit.log_evidence - within:
            yield trial.model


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


def as_stiffer(fit: Fit) -> Model | None:
    """The baseline's waves, a ripple and low edges may be faint or broad lines."""
    low = CLEAR_SDS * np.median(fit.problem.noise.white_sd)
    shaky = tuple(
        each
        for each in fit.features
        if each.kind == "ripple"
        or (each.kind == "edge" and not each.is_plain and np.abs(each.terms).max() < low)
    )
    if fit.problem.form is not True or (fit.model.suppleness < STIFFER and not shaky):
        return None
    suppleness = max(fit.model.suppleness - STIFFER, 0)
    return replace(fit.model.featuring(dropped=shaky), suppleness=suppleness)


def as_noise(fit: Fit) -> Model | None:
    """Many faint lines among clear ones may be correlated noise."""
    is_faint = fit.spread(fit.variance)[LOG_HEIGHT, 1:] > FAINT_SDS**-2
    noise = np.interp(fit.lines[CENTRE], fit.problem.x, fit.problem.noise.white_sd)
    is_faint &= np.exp(fit.lines[LOG_HEIGHT]) < CLEAR_SDS * noise
    is_faint[: fit.problem.stated.count] = False
    is_much = MANY <= is_faint.sum() <= fit.model.count - MANY
    return fit.model.without(is_faint) if is_much else None


def as_plain(fit: Fit) -> Model | None:
    """Where lines crowd, odd shapes and flaws may stand for more lines of one plain shape."""
    model = fit.model
    crowding = np.sum(separation(fit.lines, fit.lines) < 1.5 * NEIGHBOURHOOD) - model.count
    is_odd = model.flaw or model.freedom[FLAT:].any() or model.freedom[FRACTION, 1:].any()
    # With few lines to share it, a marked slit or tail is as likely to be a blend.
    is_flat = fit.lines[FLAT] > 0.3
    is_marked = is_flat | (np.abs(fit.shapes.top) > 0.05)
    if not is_odd or (crowding < 2 * MANY and not (model.count < MANY and is_marked.any())):
        return None
    if not is_white(fit.problem.y):  # only white noise lets many lines be told from an imitation
        return None
    values, freedom = model.values.copy(), model.freedom.copy()
    values[FRACTION, 0] = np.median(fit.lines[FRACTION]).clip(0.3, 1)
    freedom[FRACTION:], freedom[LOG_HWHM, 1:] = 0, np.maximum(freedom[LOG_HWHM, 1:], 1)
    plain = replace(model, values=values, freedom=freedom, flaw=2)
    is_pair = is_flat & (model.count < MANY)  # or else the baseline would make up for its corners
    is_pair[: fit.problem.stated.count] = False
    for line in np.flatnonzero(is_pair):
        pair = twins(fit.lines[:FRACTION, line], fit.lines[LOG_HWHM, line] - np.log(2) / 2, 0)
        plain = with_lines(plain, pair, model.sign[line], 1)
    return plain.without(np.flatnonzero(is_pair))


def as_instrument(fit: Fit) -> Iterator[Model]:
    """Tails and hidden lines of several peaks may be one slit and one tail, which all share."""
    model, lines, host = fit.model, fit.lines, hosts(fit)
    is_hidden = host != np.arange(model.count)
    is_odd = model.freedom[FLAT:, 1:].any(axis=0) | is_hidden
    if (
        len(set(host[is_odd])) < 2
        or fit.problem.stated.count
        or not fit.problem.prior.follows(model.count)[FLAT].all()
    ):
        return
    for main in np.unique(host[is_hidden]):
        model = merged(lines[:, host == main], fit.model.serial[host == main], False, model)
    values, freedom = model.values.copy(), model.freedom.copy()
    strongest = lines[LOG_HEIGHT].argmax()
    values[FLAT:], freedom[FLAT:] = 0, 0
    values[FLAT : LOG_TAIL_LENGTH + 1, 0] = lines[FLAT : LOG_TAIL_LENGTH + 1, strongest]
    freedom[[FLAT, TAIL], 0] = freedom[FRACTION, 1:] = 1
    yield replace(model, values=values, freedom=freedom)


def as_twins(fit: Fit) -> Iterator[Model]:
    """Bands of about one width, but not of one plain shape, may each be a pair of like lines."""
    model, lines = fit.model, fit.lines
    is_pure = model.freedom[FRACTION, 0] > 0 and not model.freedom[FLAT:, 0].any()
    if fit.problem.stated.count or model.count < 2 or (is_pure and not model.freedom[:, 1:].any()):
        return
    # Among many bands some would be single, and flawed lines could not be told from pairs.
    if model.count > 2 * MANY or model.flaw > len(FLAWS) // 2:
        return
    if np.ptp(lines[LOG_HWHM]) > ALIKE or np.ptp(model.sign):
        return
    values, freedom = model.values[:, :1].copy(), np.zeros_like(model.freedom[:, :1])
    values[LOG_HWHM], values[FRACTION] = lines[LOG_HWHM].min() - 0.06, lines[FRACTION].max()
    pairs = replace(model.without(np.arange(model.count)), values=values, freedom=freedom, flaw=0)
    for line in np.argsort(lines[CENTRE]):
        pair = twins(lines[:FRACTION, line], values[LOG_HWHM, 0], 0)
        pairs = with_lines(pairs, pair, model.sign[line], 0)
    yield pairs


def as_one_width(fit: Fit) -> Iterator[Model]:
    """Faint bands, whose widths are hardly known, may each be one or more lines of one width."""
    model, lines = fit.model, fit.lines
    sd = np.sqrt(fit.spread(fit.variance)[LOG_HWHM, 1:])
    if fit.problem.stated.count or model.count < 2 or np.median(sd) < 1 / FAINT_SDS**2:
        return
    if not model.freedom[LOG_HWHM, 1:].any() or np.ptp(model.sign):
        return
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
    yield alike
