"""Moves that take a few points for a cosmic ray or dead pixels.

A run can be a ray only if no line could give it: it has an abrupt point, as `prepare.spikes`
defines that, or it is jagged. The evidence then decides.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...model.background import Feature
from ...model.discrepancy import SHAPE_ERRORS
from ...model.fit import Fit
from ...model.lines import Model
from ...model.shapes import CENTRE, FRACTION, LOG_HEIGHT, LOG_HWHM
from ...prepare.artefacts import runs
from ...prepare.spikes import least_neighbour_product
from .moves import Move, occam_penalty

# A ray spoils at most so many points, each by at least so many sds, and each at this log cost.
LONGEST_RAY, RAY_SDS, RAY_POINT_COST = 7, 3.0, 0.8
# So many smooth runs that are as sharp show that a jagged one may be a multiplet.
SHARP_LINES = 2


class Track(NamedTuple):
    """A run of points, their `excess` over the rest of the fit, and the lines `near` it."""

    run: slice
    excess: np.ndarray
    near: np.ndarray
    is_abrupt: bool
    is_jagged: bool


def ray(x: np.ndarray, points: np.ndarray, excess: np.ndarray) -> Feature:
    """A feature that gives each point a free offset, whose prior sd is its `excess`."""
    terms = np.zeros((len(points), len(x)))
    terms[np.arange(len(points)), points] = excess
    log_prior = -np.log(len(x)) - RAY_POINT_COST * len(points)
    return Feature("ray", terms, log_prior, (x[points[0]], x[points[-1]]))


def rays(fit: Fit) -> Iterator[Move]:
    """Moves to rays, from short runs of the residual and from sharp lines."""
    noise = fit.problem.noise
    sd = noise.sd + noise.counts * RAY_SDS / 2  # few counts have a long tail
    yield from _from_residual(fit, sd)
    yield from _from_lines(fit, sd)


def _from_residual(fit: Fit, sd: np.ndarray) -> Iterator[Move]:
    """Runs of the residual that hold an abrupt point. A sharp line's own misfit does not count."""
    left = fit.problem.y - fit.mean
    curvature = np.abs(np.diff(np.pad(fit.signal, 1, mode="edge"), 2))
    tolerance = sd + SHAPE_ERRORS[-1] * ndimage.maximum_filter1d(curvature, 3)
    for way in (1, -1):
        for run in runs(way * left > RAY_SDS * tolerance):
            is_short = run.stop - run.start <= LONGEST_RAY
            if is_short and _is_abrupt(way * left, run, np.inf, fit.problem.narrowest_fwhm):
                feature, gain = _weighed(fit, run, left[run], sd[run])
                gain += np.sum((left[run] / sd[run]) ** 2) / 2
                apply = partial(Model.with_features, added=(feature,))
                yield Move("ray", gain, *feature.place, apply)


def _from_lines(fit: Fit, sd: np.ndarray) -> Iterator[Move]:
    """Sharp lines whose points are too abrupt for light, or jagged where no lines are so sharp."""
    left = fit.problem.y - fit.mean + fit.parts["discrepancy"]
    others, tracks = [each for each in fit.features if each.kind == "ray"], _tracks(fit, left, sd)
    is_smooth = [not (each.is_abrupt or each.is_jagged) for each in tracks]
    for run, excess, near, is_abrupt, is_jagged in tracks:
        if not (is_abrupt or (is_jagged and sum(is_smooth) < SHARP_LINES)):
            continue
        around = slice(max(run.start - 1, 0), run.stop + 1)
        feature, gain = _weighed(fit, run, excess, sd[run])
        after = np.where(feature.terms.any(axis=0), 0, fit.profiles.values[near].sum(axis=0) + left)
        gain += np.sum(((left**2 - after**2) / sd**2)[around]) / 2
        z = np.exp(fit.lines[LOG_HEIGHT, near]) / sd[run].mean()
        gain += occam_penalty(fit, fit.lines[:FRACTION, near], z).sum()
        low, high = feature.span
        inside = tuple(f for f in others if low <= f.span[0] and f.span[1] <= high)
        gain += sum(len(f.terms) * RAY_SDS - f.log_prior for f in inside)
        apply = partial(_as_ray, feature, inside, fit.model.serial[near])
        yield Move("line to ray", max(gain, 0), *feature.place, apply)


def _tracks(fit: Fit, left: np.ndarray, sd: np.ndarray) -> list[Track]:
    """The run of points that each sharp line, with those beside it, raises above the rest."""
    x, centre, found = fit.problem.x, fit.lines[CENTRE], {}
    across = 2 * np.exp(fit.lines[LOG_HWHM]) / np.interp(centre, x, np.gradient(x))
    is_sharp = (across < LONGEST_RAY) & (np.arange(len(across)) >= fit.problem.stated.count)
    margin = sd - fit.problem.noise.sd + fit.problem.noise.measurement_sd  # not its own shape error
    for line in np.flatnonzero(is_sharp):
        near = is_sharp & (np.abs(centre - centre[line]) < LONGEST_RAY)
        own, middle = fit.profiles.values[near].sum(axis=0), np.abs(x - centre[line]).argmin()
        excess = fit.model.sign[line] * (own + left + fit.parts["rays"])
        stands = runs(
            excess > RAY_SDS * sd + SHAPE_ERRORS[len(SHAPE_ERRORS) // 2] * np.abs(own[middle])
        )
        for run in (each for each in stands if each.start <= middle < each.stop):
            is_short = run.stop - run.start <= LONGEST_RAY
            is_abrupt = _is_abrupt(excess, run, margin[middle], fit.problem.narrowest_fwhm)
            is_abrupt &= is_short or (near.sum() > 1 and run.stop - run.start <= 2 * LONGEST_RAY)
            is_jagged = is_short and _is_jagged(excess[run], sd[run])
            signed = fit.model.sign[line] * excess[run]
            found[run.start, run.stop] = Track(run, signed, near, is_abrupt, is_jagged)
    return list(found.values())


def _is_abrupt(excess: np.ndarray, run: slice, sd: float, narrowest_fwhm: float) -> bool:
    """Whether a run over a known ground has a top that is abrupt, or a point that clearly is."""
    before, after = (excess[i] if 0 <= i < len(excess) else 0 for i in (run.start - 1, run.stop))
    values = np.r_[before, excess[run], after].clip(0)
    margin = np.where(values[1:-1] == values.max(), 0, sd)
    product = (values[:-2] + margin) * (values[2:] + margin)
    return bool(np.any(product < least_neighbour_product(values[1:-1], narrowest_fwhm)))


def _is_jagged(track: np.ndarray, sd: np.ndarray) -> bool:
    """Whether a run falls well below points on both sides, as no one line does."""
    hull = np.minimum(np.maximum.accumulate(track), np.maximum.accumulate(track[::-1])[::-1])
    return bool(np.any(hull - track > hull / 5 + RAY_SDS * sd))


def _weighed(fit: Fit, run: slice, excess: np.ndarray, sd: np.ndarray) -> tuple[Feature, float]:
    """A ray, and the log evidence of its parameters. Its place has no prior if it adjoins one."""
    x = fit.problem.x
    feature = ray(x, np.arange(run.start, run.stop), excess)
    low, high = x[max(run.start - 2, 0)], x[min(run.stop + 1, len(x) - 1)]
    others = (each.span for each in fit.features if each.kind == "ray")
    if any(start <= high and low <= end for start, end in others):
        feature = replace(feature, log_prior=feature.log_prior + np.log(len(x)))
    return feature, feature.log_prior - np.sum(np.log(np.abs(excess) / sd) + 0.5)


def _as_ray(
    track: Feature, inside: tuple[Feature, ...], serials: np.ndarray, model: Model
) -> Model:
    return model.without(model.index(serials)).with_features((track,), inside)
