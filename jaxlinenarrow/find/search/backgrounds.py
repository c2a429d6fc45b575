"""Moves that add or drop a feature of the background: a Shirley step, edge, hump or ripple."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from ...model.background import FEATURE_COST, Feature
from ...model.linalg import cholesky, solve
from ...numerics.maxima import find_tops
from ...prepare.clear_lines import PLAIN_SHARE
from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.priors import SHIRLEY_COST
from ..trial.shapes import CENTRE, LOG_HEIGHT, LOG_HWHM
from ..trial.shoulders import FAR
from .edges import edges_in_residual
from .moves import Move
from .scales import with_best_baseline

# The baseline can bend over a half width of this share of the axis. A hump in it is wider than the
# second share, runs off an end, or is slight: not plain, or under the third share of its range.
BROAD_SHARE, VAST_SHARE, SLIGHT_SHARE = 1 / 60, 0.06, 0.1
# A line this wide is only a bow, even with no sharper one on it, unless the data show a band.
BOW_SHARE = 0.18
# The log odds against a hump, and the prior sd of its shift in half widths and of its log width.
HUMP_COST, HUMP_SLACK = 2.0, 0.3
# No quick estimate of what a hump gains is to be had, so it is tried as if it gained this much.
HUMP_GAIN = 5.0
# A ripple has at least so many periods, of at least so many points, and its pace drifts this much.
FEWEST_PERIODS, SHORTEST_PERIOD, DRIFT = 4.5, 6, 0.2
# Its power is at least so many times the mean of the frequencies around it.
RIPPLE_POWER = 10.0


def removals(fit: Fit) -> Iterator[Move]:
    """Drop a feature, at the gain that Savage and Dickey's ratio gives."""
    for feature, at in fit.feature_terms():
        if feature.is_plain or feature.kind == fit.problem.form == "shirley":
            continue
        root, weights = fit.cov_root[:, fit.size :][:, at], fit.weights[at]
        factor = cholesky(root.T @ root)
        gain = -weights @ solve(factor, weights) / 2 - np.log(np.diag(factor)).sum()
        drop: Callable[[Model], Model] = partial(Model.with_features, dropped=(feature,))
        if feature.kind == "shirley":
            gain, drop = gain + SHIRLEY_COST, partial(_with_step, 0.0)
        yield Move(f"no {feature.kind}", gain - feature.log_prior, *feature.place, drop)


def additions(fit: Fit) -> Iterator[Move]:
    """Add a Shirley step, a ripple or an edge, each with the baseline's scale chosen anew."""
    if fit.problem.form is not True:
        return
    found = [*edges_in_residual(fit), *ripples(fit, np.zeros(0, int))]
    changes = [(each.kind, each.place, partial(_with, each)) for each in found]
    if fit.model.count and not fit.model.shirley:
        size = fit.problem.shirley_size(fit.signal)
        changes.append(("shirley", (0.0, np.inf), partial(_with_step, size)))
    for kind, place, change in changes:
        trial = with_best_baseline(fit.at(change(fit.model)))
        apply = partial(_with_baseline_scale, change, trial.model.baseline_scale_level)
        yield Move(kind, trial.predicted_log_evidence - fit.predicted_log_evidence, *place, apply)


def humps(fit: Fit) -> Iterator[Move]:
    """Replace a broad line that lies under far sharper ones by a hump of the baseline."""
    problem, (centre, log_height, log_hwhm) = fit.problem, fit.lines[: LOG_HWHM + 1]
    hwhm, length = np.exp(log_hwhm), problem.prior.length
    is_bow = hwhm > BOW_SHARE * length
    for edge in (each for each in fit.features if each.is_plain):  # so is a broad line across one
        is_bow |= np.maximum(np.abs(centre - edge.place[0]), BROAD_SHARE * length) < hwhm
    may = is_bow | (hwhm > np.maximum(BROAD_SHARE * length, FAR * hwhm.min(initial=np.inf)))
    may[: problem.stated.count] = False
    room = np.clip(np.minimum(centre, length - centre), 0, VAST_SHARE * length)
    is_vast = is_bow | (hwhm > room)
    if problem.form is not True or not may.any():
        return
    plain = PLAIN_SHARE * np.ptp(problem.y)
    may &= is_vast | (np.exp(log_height) < max(SLIGHT_SHARE * np.ptp(fit.background), plain))
    # It is a band, or part of one, if the data have a maximum of about its width there.
    place, (prominence, reach) = problem.maxima[CENTRE, None], np.exp(problem.maxima[1:, None])
    is_band = np.abs(place - centre[:, None]) < hwhm[:, None] + 2 * reach
    is_band &= FAR * reach > hwhm[:, None]
    is_band &= ~is_vast[:, None] | (prominence > plain)
    for line in np.flatnonzero(may & ~is_band.any(axis=1)):
        least = max(plain, np.exp(log_height[line]) / FAR)
        if not is_bow[line] and _makes_band(fit, int(line), least):
            continue
        sizes = {LOG_HEIGHT: 1, CENTRE: HUMP_SLACK * hwhm[line], LOG_HWHM: HUMP_SLACK}
        terms = np.array([size * fit.profiles.derivative(row)[line] for row, size in sizes.items()])
        span = centre[line] - hwhm[line], centre[line] + hwhm[line]
        hump = Feature("hump", terms, -HUMP_COST, span)
        yield Move("hump", HUMP_GAIN, *hump.place, partial(_as_hump, hump, fit.model.serial[line]))


def _makes_band(fit: Fit, line: int, prominence: float) -> bool:
    """Whether a line and the baseline have a maximum, which sharper lines on it may disguise."""
    x, centre, hwhm = fit.problem.x, fit.lines[CENTRE, line], np.exp(fit.lines[LOG_HWHM, line])
    curve = fit.model.sign[line] * (fit.background + fit.profiles.values[line])
    is_whole = min(centre, x[-1] - centre) > hwhm
    return is_whole and bool(np.any(np.abs(x[find_tops(curve, prominence).at] - centre) < hwhm))


def _as_hump(hump: Feature, serial: int, model: Model) -> Model:
    return model.without(model.index([serial])).with_features((hump,))


def _with(feature: Feature, model: Model) -> Model:
    """A ripple replaces any other."""
    others = tuple(each for each in model.features if each.kind == feature.kind == "ripple")
    return model.with_features((feature,), others)


def _with_step(size: float, model: Model) -> Model:
    return replace(model, shirley=size)


def _with_baseline_scale(change: Callable[[Model], Model], level: int, model: Model) -> Model:
    return replace(change(model), baseline_scale_level=level)


def ripples(fit: Fit, crests: np.ndarray) -> Iterator[Feature]:
    """The chirp that stands out most from its neighbours in frequency, with a slow amplitude.

    It is looked for in the data less the lines, other than those that may be its `crests`.
    """
    problem, size = fit.problem, len(fit.signal)
    if size < 4 * FEWEST_PERIODS * SHORTEST_PERIOD:
        return
    rest = problem.y - fit.signal + fit.profiles.values[crests].sum(axis=0)
    unit, even = 2 * problem.x / problem.x[-1] - 1, np.linspace(-1, 1, size)
    weight = np.interp(even, unit, 1 / np.hypot(problem.noise.white_sd, fit.signal / 10))
    rest = np.interp(even, unit, rest)
    trend = legendre.legval(even, legendre.legfit(even, rest, int(FEWEST_PERIODS) + 1, w=weight))
    rest = (rest - trend) * weight
    rest = np.clip(rest, *np.quantile(rest, [0.02, 0.98])) * (1 - even**8)

    drifts, padded = np.linspace(-DRIFT, DRIFT, 17), fft.next_fast_len(6 * size, real=True)
    warped = [np.interp(even, even + drift * (even**2 - 1) / 2, rest) for drift in drifts]
    power = np.abs(fft.rfft(warped, padded)) ** 2
    periods = np.arange(power.shape[1]) * (size - 1) / padded
    allowed = (periods > FEWEST_PERIODS) & (periods < size / SHORTEST_PERIOD)
    which, at = np.unravel_index(np.argmax(power * allowed[None]), power.shape)
    around = np.abs(periods - periods[at]) < max(periods[at] / 2, 2 * FEWEST_PERIODS)
    if power[which, at] * np.log(2) <= RIPPLE_POWER * np.median(power[which, around]):
        return
    wave = np.exp(1j * np.pi * periods[at] * (unit + drifts[which] * (unit**2 - 1) / 2))
    amplitude = 2 * np.sqrt(power[which, at]) / weight.sum()
    slow = amplitude * legendre.legvander(unit, 4).T * 0.5 ** np.arange(5)[:, None]
    terms = np.vstack([slow * wave.real[None], slow * wave.imag[None]])
    yield Feature("ripple", terms, -FEATURE_COST, (problem.x[0], problem.x[-1]))
