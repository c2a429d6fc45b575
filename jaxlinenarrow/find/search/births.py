"""Propose new lines, by a matched filter with the rest of the model projected out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy import fft

from ...numerics.maxima import find_tops
from ..trial.discrepancy import ENVELOPE, envelopes
from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.priors import NEIGHBOURHOOD, WIDEST_SHARE, separation
from ..trial.shapes import CENTRE, FRACTION, LOG_HEIGHT, LOG_HWHM, Shapes
from ..trial.shoulders import CLEAR_OF_ERRORS
from .moves import Move, occam_penalty, with_lines

# The filter's half widths grow by this factor. At each, so many maxima get a closer look.
WIDTH_RATIO, LOOKS = 1.7, 6
# So do these sites at each line, where the fit has absorbed the residual: twins beside it, and a
# broader and a sharper line under it. Each is a shift in half widths, and a change of log width.
BESIDE = np.array([(-1.9, 0), (-0.9, 0), (0.9, 0), (1.9, 0), (0, 1.3), (0, -1)]).T
# A line that close to another gets a refit from this many sds, whatever its estimated gain.
HINT_SDS = 2.3
# Sites are weighed in blocks of about so many values, to bound the memory.
BLOCK_VALUES = 200_000


def births(fit: Fit, proposals: np.ndarray) -> Iterator[Move]:
    """Moves that add a line, or move a stated line there. `proposals` (3, n) are further sites."""
    for sign in (1, -1) if fit.problem.prior.dips else (1,):
        lines = np.hstack([_shortlist(fit, sign), _beside(fit), _beyond(fit), proposals])
        if lines.shape[1]:
            yield from _weighed(fit, lines, sign)


def project(fit: Fit, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each new whitened term (n, K), were it added alone, and that weight's sd.

    All other parameters adjust to it linearly.
    """
    cross = np.hstack([white @ fit.white_jacobian.T, white @ fit.terms.white.T])
    taken, whole = cross @ fit.cov_root.T, np.einsum("nk,nk->n", white, white)
    precision = np.maximum(whole - np.einsum("np,np->n", taken, taken), 1e-9 * whole + 1e-30)
    return (white @ fit.residual - cross @ fit.step) / precision, precision**-0.5


def _shortlist(fit: Fit, sign: int) -> np.ndarray:
    """Maxima of the residual under filters of many widths, as if the points were evenly spaced."""
    x, noise = fit.problem.x, fit.problem.noise
    size, widths, kernels, squares = _filters(len(x))

    def filtered(values: np.ndarray, transforms: np.ndarray) -> np.ndarray:
        return fft.irfft(transforms * fft.rfft(values, size)[None], size)[:, : len(x)]

    power = np.maximum(filtered(noise.white_sd**-2, squares), np.finfo(float).tiny)
    scores = filtered(sign * noise.whiten_transposed(fit.residual), kernels) / np.sqrt(power)
    step, found = np.gradient(x), []
    for width, score in zip(widths, scores, strict=True):
        at = find_tops(np.r_[-np.inf, score, -np.inf].clip(0)).at - 1
        at = at[np.argsort(-score[at])][: max(LOOKS, min(np.sum(score[at] > 4), 5 * LOOKS))]
        found.append([x[at], np.zeros(len(at)), np.log(width * step[at])])
    return np.hstack(found)


@lru_cache(maxsize=1)
def _filters(points: int) -> tuple[int, np.ndarray, np.ndarray, np.ndarray]:
    """A padded length, half widths, and the transforms of their kernels and of those squared."""
    size = fft.next_fast_len(2 * points, real=True)
    widths = 0.8 * WIDTH_RATIO ** np.arange(np.log(WIDEST_SHARE * points) / np.log(WIDTH_RATIO))
    distance = np.minimum(np.arange(size), size - np.arange(size))
    kernels = (1 + (distance[None] / widths[:, None]) ** 2 * (np.sqrt(2) - 1)) ** -2
    return size, widths, fft.rfft(kernels).real, fft.rfft(kernels**2).real


def _beside(fit: Fit) -> np.ndarray:
    centre, _, log_hwhm = fit.lines[:FRACTION]
    places = centre[None] + np.outer(BESIDE[0], np.exp(log_hwhm))
    widths = log_hwhm[None] + BESIDE[1, :, None]
    return np.array([places.ravel(), np.zeros(places.size), widths.ravel()])


def _beyond(fit: Fit) -> np.ndarray:
    """Lines of the shared width just beyond the ends, whose wings reach in."""
    log_hwhm = fit.model.values[LOG_HWHM, 0]
    shifts = BESIDE[0, :4] * np.exp(log_hwhm)
    return np.array([shifts + (shifts > 0) * fit.problem.x[-1], 0 * shifts, 0 * shifts + log_hwhm])


def _weighed(fit: Fit, sites: np.ndarray, sign: int) -> Iterator[Move]:
    """Births at the best of these sites (3, n), with their estimated gains, best first."""
    problem, model, (low, high) = fit.problem, fit.model, fit.problem.prior.limits
    sites[LOG_HEIGHT] = 0
    sites = sites[:, ((low <= sites) & (sites <= high)).all(axis=0)]
    lines = problem.prior.lines(with_lines(model, sites, sign, 1))[:, model.count :]
    blocks = np.array_split(lines, 1 + lines.shape[1] * len(problem.x) // BLOCK_VALUES, axis=1)
    height, sd, alone, raw_gain = np.hstack([_linear_fits(fit, each, sign) for each in blocks])
    z = height / sd
    # Beside a taller line, a linear model makes do with heights that no refit would keep.
    room = np.abs(fit.signal) / 2 + np.abs(problem.y - fit.mean)
    most = np.maximum(np.interp(sites[CENTRE], problem.x, room), 3 * z.clip(1) / (alone + 1e-30))
    height = np.clip(height, sd / 2, most)
    sites[LOG_HEIGHT] = np.log(height)
    gains = raw_gain - occam_penalty(fit, sites, z)
    is_near = separation(sites, fit.lines).min(axis=1, initial=np.inf) < NEIGHBOURHOOD
    gains = np.where(is_near & (raw_gain > HINT_SDS**2 / 2), np.maximum(gains, 0), gains)

    # The shape error of a far sharper line covers little of a broad one.
    covered = np.minimum(ENVELOPE * np.exp(fit.lines[LOG_HWHM, :, None] - sites[LOG_HWHM][None]), 1)
    errors = np.max(covered * envelopes(sites[CENTRE], fit.lines), axis=0, initial=0)
    errors *= problem.shape_error(model.shape_error_levels, sites[CENTRE])
    is_clear = (z > HINT_SDS / 1.5) & (height > CLEAR_OF_ERRORS * errors)
    kept: list[Move] = []
    for site in np.flatnonzero(is_clear)[np.argsort(-gains[is_clear])]:
        line, place, hwhm = sites[:, [site]], sites[CENTRE, site], np.exp(sites[LOG_HWHM, site])
        if all(abs(place - k.place) > 1.2 * np.clip(hwhm, k.reach / 2, k.reach) for k in kept):
            apply = partial(with_lines, lines=line, sign=sign)
            kept.append(Move(f"birth {sign}", gains[site], place, hwhm, apply))
            yield kept[-1]
            yield from _relocations_to(fit, line, sign, gains[site], None)


def _linear_fits(fit: Fit, lines: np.ndarray, sign: int) -> np.ndarray:
    """(4, n) for new lines of unit height: best height, its sd, strength, log likelihood gained."""
    problem = fit.problem
    curves = problem.profiles(lines, Shapes(lines), np.full(lines.shape[1], sign)).values
    height, sd = project(fit, white := problem.noise.whiten(curves))
    raw_gain = np.maximum(height / sd, 0) ** 2 / 2
    for line in np.flatnonzero((height > HINT_SDS * sd) & bool(problem.noise.skewed)):
        raw_gain[line] *= _share_under_law(fit, curves[line])
    return np.array([height, sd, np.sqrt(np.einsum("nk,nk->n", white, white)), raw_gain])


def _share_under_law(fit: Fit, curve: np.ndarray) -> float:
    """A line's gain in log likelihood under the skewed law, over that under a normal one."""
    noise, y, white = fit.problem.noise, fit.problem.y, fit.problem.noise.whiten(curve)
    height = white @ fit.residual / (white @ white)
    gain = noise.log_likelihood(y, fit.mean + height * curve) - noise.log_likelihood(y, fit.mean)
    return float(np.clip(2 * gain / max(height * white @ fit.residual, 1e-9), 0, 1))


def relocations(fit: Fit) -> Iterator[Move]:
    """Moves that put a stated line in the place of an unstated one."""
    for line in range(fit.problem.stated.count, fit.model.count):
        found = fit.lines[:FRACTION, [line]]
        yield from _relocations_to(fit, found, fit.model.sign[line], 0.0, fit.model.serial[line])


def _relocations_to(
    fit: Fit, line: np.ndarray, sign: float, gain: float, serial: int | None
) -> Iterator[Move]:
    stated, (place, _, log_hwhm) = fit.problem.stated, line[:, 0]
    low, high = stated.places
    signs = fit.model.sign[: stated.count]
    may = (low <= place) & (place <= high) & ((signs == sign) | fit.problem.prior.dips)
    for index in np.flatnonzero(may):
        apply = partial(_relocate, int(index), line, sign, serial)
        yield Move(f"relocation {index}", min(gain, 0.0), place, np.exp(log_hwhm), apply)


def _relocate(index: int, line: np.ndarray, sign: float, serial: int | None, model: Model) -> Model:
    values = model.values.copy()
    components = model.prior_component.copy()
    signs = model.sign.copy()
    values[:FRACTION, 1 + index], signs[index] = line[:, 0], sign
    values[LOG_HWHM, 1 + index] -= values[LOG_HWHM, 0]
    components[LOG_HWHM, 1 + index] = 2
    model = replace(model, values=values, prior_component=components, sign=signs)
    return model.without(model.index([] if serial is None else [serial]))
