"""The model that a search starts from: the lines that anyone would see, and those stated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from ...prepare import clear_dips, clear_maxima, whole_bands
from ...prepare.artefacts import runs
from ..model.background import FLAWS, SUPPLENESS, Feature
from ..model.fit import Fit
from ..model.frame import Frame
from ..model.lines import Model
from ..model.priors import separation
from ..model.problem import Problem
from ..model.shapes import CENTRE, FLAT, FRACTION, LOG_HEIGHT, LOG_HWHM, ROWS, TAIL
from .edges import LEVEL, edges_in_data
from .moves import with_lines
from .optimise import ROUGH, Held, optimise, settle
from .placing import count_starts, with_stated
from .rays import ray

# A line so many sds tall shows its shape.
TALL_SDS = 50.0


def as_lines(frame: Frame, table: pd.DataFrame) -> np.ndarray:
    """(3, n): the centre, log height and log half width of a table's peaks inside the frame."""
    x = frame.data.x[frame.points]
    table = table[table["location"].between(x[0], x[-1])]
    height = np.maximum(table["height"].to_numpy() / abs(frame.units.scale), 1.0)
    hwhm = np.maximum(table["fwhm"].to_numpy() / 2 / frame.units.step, 0.5)
    return np.array([frame.axis(table["location"].to_numpy()), np.log(height), np.log(hwhm)])


def start(frame: Frame, rng: np.random.Generator) -> Fit:
    """The best rough fit from the clear maxima, dips and edges, with lines taken as imperfect."""
    problem = frame.problem()
    dips = as_lines(frame, clear_dips(frame.data))
    tops = as_lines(frame, clear_maxima(frame.data))
    tops = tops[:, tops[LOG_HWHM] < problem.prior.limits[1][LOG_HWHM]]
    if dips.shape[1]:  # the ground between dips is no peak
        tops = tops[:, _stands_out(problem, tops)]
    seen, sign = np.hstack([tops, dips]), np.repeat([1, -1], [tops.shape[1], dips.shape[1]])
    if problem.partner is not None:
        is_main = ~_are_partners(problem, seen)
        seen, sign = seen[:, is_main], sign[is_main]

    edges = tuple(edges_in_data(problem)) if problem.form is True else ()
    bands, is_line = as_lines(frame, whole_bands(frame.data)), ~_are_corners(seen, edges)
    problem = replace(problem, maxima=bands[:, ~_are_corners(bands, edges)])
    seen, sign = seen[:, is_line], sign[is_line]

    starts, empty = [], _empty(frame, problem, seen).featuring(edges)
    for turn in range(count_starts(problem, seen)):
        model = with_stated(frame, problem, empty, seen, rng if turn else None)
        stated = Fit(problem, model).lines
        is_new = separation(seen, stated).min(axis=1, initial=np.inf) > 1
        is_new &= frame.named.other_peaks
        for way in (1, -1):
            lines = seen[:, is_new & (sign == way)]
            model = with_lines(model, lines, way, 1 if seen.shape[1] > 2 else 2)
        starts.append(model)
    lines = np.hstack([seen, Fit(problem, starts[0]).lines[:FRACTION]])[:, : seen.shape[1] or None]
    problem = problem.following(lines, len(FLAWS) - 1, bumps=0)
    if problem.form == "shirley":
        chord = np.linspace(problem.y[0], problem.y[-1], len(problem.y))
        size = problem.shirley_size(np.maximum(problem.y - chord, 0))
        starts = [replace(model, shirley=size) for model in starts]
    fits = [optimise(problem, model, ROUGH) for model in starts]
    best = max(fits, key=lambda fit: fit.log_evidence)
    return settle(best.problem, best.model, ROUGH, Held.FLAW | Held.OPTIONS | Held.SUPPLER)


def _are_corners(tops: np.ndarray, edges: tuple[Feature, ...]) -> np.ndarray:
    """The maxima whose flank is an edge, and which are hardly taller than it."""
    found = np.zeros(tops.shape[1], bool)
    for edge in edges:
        place, reach = edge.place
        is_near = np.abs(tops[CENTRE] - place) < reach + np.exp(tops[LOG_HWHM])
        found |= is_near & (np.exp(tops[LOG_HEIGHT]) < (1 + LEVEL) * edge.terms[0].max())
    return found


def _stands_out(problem: Problem, tops: np.ndarray) -> np.ndarray:
    ground = ndimage.median_filter(problem.y, len(problem.y) // 4 + 1, mode="nearest")
    return np.interp(tops[CENTRE], problem.x, problem.y - ground) > np.exp(tops[LOG_HEIGHT]) / 4


def _are_partners(problem: Problem, lines: np.ndarray) -> np.ndarray:
    assert problem.partner
    partners = lines.copy()
    partners[CENTRE] = problem.partner(lines[CENTRE])
    apart = (
        np.abs(lines[CENTRE, :, None] - partners[CENTRE][None]) / np.exp(partners[LOG_HWHM])[None]
    )
    is_due = lines[LOG_HEIGHT, :, None] < partners[LOG_HEIGHT][None] + np.log(1.6 * problem.ratio)
    return ((apart < 1) & is_due & ~np.eye(len(apart), dtype=bool)).any(axis=1)


def _empty(frame: Frame, problem: Problem, seen: np.ndarray) -> Model:
    """No lines yet: what they will share, the spikes, and a baseline as supple as the rough one."""
    values = np.zeros((ROWS, 1))
    values[LOG_HWHM] = np.median(seen[LOG_HWHM]) if seen.size else np.log(problem.x[-1] / 10) / 2
    values[FRACTION] = 0.5
    is_spike, x = frame.data.spikes[frame.points], problem.x
    excess = problem.y - np.interp(x, x[~is_spike], problem.y[~is_spike])
    spikes = [np.arange(run.start, run.stop) for run in runs(is_spike)]
    features = tuple(ray(x, points, excess[points]) for points in spikes)
    suppleness = int(
        np.searchsorted(SUPPLENESS[:-1], np.ptp(frame.scaled(frame.data.baseline)) / 10)
    )
    none, freedom = np.zeros(0, int), np.zeros((ROWS, 1), int)
    # Lines tall enough to show a slit or a tail start with them, or births would do the shaping.
    freedom[[FLAT, TAIL]] = seen[LOG_HEIGHT].max(initial=0) > np.log(TALL_SDS)
    return Model(values, freedom, none, none, features, suppleness, len(FLAWS) - 1)
