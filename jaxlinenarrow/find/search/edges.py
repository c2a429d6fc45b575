"""Edges, where the baseline turns sharply: a filter's, a detector's end or a splice."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import ndimage, special

from ...model.background import FEATURE_COST, Feature
from ...prepare.clear_lines import CLEAR_SDS
from ..trial.discrepancy import envelopes
from ..trial.fit import Fit
from ..trial.problem import Problem
from .births import project

# An edge that only the residual shows rises within this share of the axis.
WIDEST_EDGE = 0.012
# One that is plain in the data is not undone within so many times the length of its rise, which no
# line's flank can say. For as long before it, and just after it, the level changes by less than
# the second share of its height, which is at least the third share of the data's range.
PERSISTS, LEVEL, FAINTEST = 8, 1 / 3, 0.01
# The foot of a run of bands can do as much. So an edge also lasts for this share of the axis,
# unless its low side is within that share of an end, as a filter's is.
LASTING_SHARE = 1 / 8
# Beside such an edge the baseline may bend on a scale that grows with the distance, by this much
# in its log from term to term, out to this share of the axis.
TERM_SPACING, FURTHEST_SHARE = 0.9, 1 / 16


def edges_in_data(problem: Problem) -> list[Feature]:
    """The steps that are plain before any line is fitted, the tallest first."""
    found, size = [], len(problem.x)
    lengths = np.unique(np.rint(2 * 1.5 ** np.arange(np.log(size) / np.log(1.5)))).astype(int)
    for length, way in product(lengths[lengths * (PERSISTS + 4) < size], (1, -1)):
        index = np.arange(size)[::way]
        rise = _lasting_rises(problem.y[index], problem.noise.sd[index], length)
        is_best = (rise > 0) & (rise == ndimage.maximum_filter1d(rise, 4 * length))
        for at in np.flatnonzero(is_best):  # a longer rise must be clearly the taller
            found.append(
                (rise[at] / length**0.2, way, index[max(at - length, 0) : at + 2 * length])
            )
    kept: list[Feature] = []
    for _, way, points in sorted(found, key=lambda each: -each[0]):
        x = problem.x[points]
        if all(x.max() < each.span[0] or each.span[1] < x.min() for each in kept):
            kept.append(_turning_edge(problem, way, points))
    return kept


def _lasting_rises(y: np.ndarray, sd: np.ndarray, length: int) -> np.ndarray:
    """How much y rises over so many points from each one on, where that is an edge; or zero."""
    fine, smooth = (
        ndimage.median_filter(y, size, mode="mirror") for size in (3, length // 4 * 2 + 3)
    )
    ground = ndimage.grey_opening(smooth, 2 * length + 1)  # without the sharper lines
    start, span = np.arange(len(y) - (PERSISTS + 1) * length), PERSISTS * length

    def extremes(values: np.ndarray, first: int, count: int) -> list[np.ndarray]:
        """The least and the most of `count` points, from so many after each start."""
        padded, origin = np.pad(values, (span, 0), mode="edge"), -(count // 2)
        filters = ndimage.minimum_filter1d, ndimage.maximum_filter1d
        return [each(padded, count, origin=origin)[start + first + span] for each in filters]

    foot, top, noise = smooth[start], smooth[start + length], sd[start + length]
    rise, (low, high) = top - foot, extremes(ground, -span, span + 1)
    is_edge = rise > np.maximum(CLEAR_SDS * noise / np.sqrt(length // 4 + 1), FAINTEST * np.ptp(y))
    is_edge &= high - low < LEVEL * rise
    low, high = extremes(ground, length, span + 1)
    is_edge &= (low > foot + rise / 2) & (high < top + rise)
    far = int(LASTING_SHARE * len(y))
    is_edge &= (start < far) | (extremes(ground, length, far + 1)[0] > foot + rise / 2)
    low, high = extremes(smooth, length, 2 * length + 1)
    is_edge &= high - low < LEVEL * rise + 4 * noise / np.sqrt(length // 4 + 1)
    is_edge &= extremes(fine, 0, 3 * length + 1)[1] < top + LEVEL * rise + 2 * noise
    return rise * is_edge


def _turning_edge(problem: Problem, way: int, points: np.ndarray) -> Feature:
    """The logistic step that best fits these points, and further steps around it.

    Those are evenly spaced in asinh((x - place) / rise), so the baseline is flexible at the edge
    and stiffens away from it. They reach far only on the high side, where the signal is.
    """
    x, y = way * problem.x[points], problem.y[points]
    spacing = np.ptp(x) / (len(x) - 1)
    rises = np.geomspace(spacing / 10, np.ptp(x) / 6, 12)
    grid = np.array(list(product(np.linspace(x[0], x[-1], 49), rises)))
    steps = special.expit((x[None] - grid[:, :1]) / grid[:, 1:])
    steps -= steps.mean(axis=1, keepdims=True)
    norms = np.maximum(np.sum(steps**2, axis=1), 1e-12)
    best = np.argmax(steps @ y / np.sqrt(norms))
    (place, rise), height = grid[best], np.ptp(y)

    offset, scale = way * problem.x - place, max(rise / 2, spacing)
    furthest = np.arcsinh(FURTHEST_SHARE * problem.x[-1] / scale) / TERM_SPACING
    knots = np.arange(-5, max(furthest, 4))
    warped = np.arcsinh(offset / scale) / TERM_SPACING
    around = LEVEL * special.expit(3 * (warped[None] - knots[:, None]))
    terms = height * np.vstack([special.expit(offset / rise), around])
    reach = 4 * max(rise, spacing)
    return Feature("edge", terms, 0.0, (way * place - reach, way * place + reach), is_plain=True)


def edges_in_residual(fit: Fit) -> Iterator[Feature]:
    """Logistic steps, where the residual changes its level the most."""
    x, noise = fit.problem.x, fit.problem.noise
    # What a step at each gap would gain if nothing else adjusted is a running sum, less its trend.
    running = np.cumsum(noise.whiten_transposed(fit.residual))[:-1] * noise.white_sd[:-1]
    running = np.abs(running - ndimage.gaussian_filter1d(running, 1 + WIDEST_EDGE * len(x)))
    is_top = running == ndimage.maximum_filter1d(running, int(4 * WIDEST_EDGE * len(x)) + 1)
    for at in np.flatnonzero(is_top)[np.argsort(-running[is_top])][:3]:
        if edge := _edge(fit, (x[at] + x[at + 1]) / 2, np.gradient(x)[at]):
            yield edge


def _edge(fit: Fit, place: float, spacing: float) -> Feature | None:
    """The best step near a place, on ever finer grids; if it stands clear of the lines and ends."""
    x, widest = fit.problem.x, max(WIDEST_EDGE * fit.problem.x[-1], spacing)
    rises, sides = np.geomspace(spacing / 10, widest, 6), np.array([-1, 0, 1])
    for zoom in (1, 2, 3):
        grid = np.array([(place + s * max(r / zoom, spacing), r) for r in rises for s in sides])
        steps = special.expit((x[None] - grid[:, :1]) / grid[:, 1:])
        sizes, sd = project(fit, fit.problem.noise.whiten(steps))
        best = np.abs(sizes / sd).argmax()
        (place, rise), size = grid[best], sizes[best]
        rises = rise * 1.5 ** (sides / zoom)
        overhead = np.interp(place, x, np.abs(fit.signal))
        overhead += envelopes(np.array([place]), fit.lines).sum() / 20
        overhead += envelopes(np.array([place]), fit.problem.maxima).max(initial=0)
        is_clear = abs(size) > overhead and min(place, x[-1] - place) > 2 * rise
        if not is_clear or (size / sd[best]) ** 2 / 2 < FEATURE_COST + np.log(len(x)) / 2:
            return None
    u = np.clip((x - place) / rise, -40, 40)
    step = special.expit(u)
    # These let a gradual edge shift, widen and differ from the logistic.
    slack = step * (1 - step) * np.array([np.ones_like(u), u, u**2 / 3, u**3 / 10]) / 3
    terms, reach = np.vstack([step, slack[: 4 * (rise > spacing / 4)]]), max(3 * rise, widest)
    return Feature(
        "edge", size * terms, -FEATURE_COST - np.log(len(x)), (place - reach, place + reach)
    )
