"""The model that a search starts from: the lines that are plain in the data, and those stated."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import ndimage

from ...model.background import BASELINE_SCALES, Feature
from ...model.piece import Piece
from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.priors import separation
from ..trial.problem import Problem
from ..trial.shapes import CENTRE, FLAT, FRACTION, LOG_HEIGHT, LOG_HWHM, ROWS, TAIL
from .edges import LEVEL, edges_in_data
from .moves import with_lines
from .optimise import ROUGH, Fixed, optimise, refit
from .placing import with_known
from .strategies import Strategy

# A line so many sds tall shows its shape.
TALL_SDS = 50.0
# A narrowed peak is part of a maximum within so many of its half widths.
PARTING_REACH = 2.0


def as_lines(piece: Piece, table: pd.DataFrame) -> np.ndarray:
    """(3, n): the centre, log height and log half width of a table's peaks inside the piece."""
    x = piece.data.x[piece.points]
    table = table[table["location"].between(x[0], x[-1])]
    height = np.maximum(table["height"].to_numpy() / abs(piece.units.scale), 1.0)
    hwhm = np.maximum(table["fwhm"].to_numpy() / 2 / piece.units.step, 0.5)
    return np.array([piece.axis(table["location"].to_numpy()), np.log(height), np.log(hwhm)])


def start(piece: Piece, strategy: Strategy, narrowed: np.ndarray) -> Fit:
    """The best rough fit from the clear maxima, dips and edges, and `narrowed` lines (3, n)."""
    problem = Problem.of(piece)
    dips = as_lines(piece, piece.clear.dips)
    tops = as_lines(piece, piece.clear.maxima)
    tops = tops[:, tops[LOG_HWHM] < problem.prior.limits[1][LOG_HWHM]]
    if dips.shape[1]:  # the ground between dips is no peak
        tops = tops[:, _stands_out(problem, tops)]
    seen, sign = np.hstack([tops, dips]), np.repeat([1, -1], [tops.shape[1], dips.shape[1]])
    if problem.partner is not None:
        is_main = ~_are_partners(problem, seen)
        seen, sign = seen[:, is_main], sign[is_main]

    edges = tuple(edges_in_data(problem)) if problem.form is True else ()
    bands, is_line = as_lines(piece, piece.clear.bands), ~_are_corners(seen, edges)
    seen, sign = seen[:, is_line], sign[is_line]
    maxima = bands[:, ~_are_corners(bands, edges)]
    problem = replace(problem, maxima=maxima, band_edges=_band_edges(seen))
    if strategy.from_narrowing:
        seen, sign = _parted(problem, seen, sign, narrowed)

    empty = _empty(piece, problem, seen, strategy).with_features(edges)
    model = with_known(piece, problem.stated, empty, seen)
    is_new = separation(seen, Fit(problem, model).lines).min(axis=1, initial=np.inf) > 1
    for way in (1, -1):
        lines = seen[:, is_new & (sign == way) & piece.named.other_peaks]
        model = with_lines(model, lines, way, 1 if seen.shape[1] > 2 else 2)
    lines = np.hstack([seen, Fit(problem, model).lines[:FRACTION]])[:, : seen.shape[1] or None]
    problem = problem.adapted_to(lines, empty.shape_error_levels, bumps=0)
    if problem.form == "shirley":
        chord = np.linspace(problem.y[0], problem.y[-1], len(problem.y))
        model = replace(model, shirley=problem.shirley_size(np.maximum(problem.y - chord, 0)))
    rough = optimise(Fit(problem, model), ROUGH)
    return refit(rough, ROUGH, strategy.fixed | Fixed.SHAPE_ERROR | Fixed.COMPONENTS)


def _parted(
    problem: Problem, seen: np.ndarray, sign: np.ndarray, narrowed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lines and their signs, with each maximum that has several narrowed peaks as those."""
    if problem.partner is not None:
        narrowed = narrowed[:, ~_are_partners(problem, narrowed)]
    if not seen.size:
        return seen, sign
    apart = np.abs(narrowed[CENTRE, :, None] - seen[CENTRE][None]) / np.exp(seen[LOG_HWHM])[None]
    under = apart.argmin(axis=1)
    is_under = (apart.min(axis=1) < PARTING_REACH) & (sign[under] > 0)
    is_parted = np.bincount(under[is_under], minlength=len(sign)) > 1
    parts = narrowed[:, is_under & is_parted[under]]
    return np.hstack([seen[:, ~is_parted], parts]), np.r_[sign[~is_parted], [1] * parts.shape[1]]


def _band_edges(tops: np.ndarray) -> np.ndarray:
    """Between each two neighbouring maxima, as many half widths from one as from the other."""
    centre, _, log_hwhm = tops[:, np.argsort(tops[CENTRE])]
    return centre[:-1] + np.diff(centre) / (1 + np.exp(np.diff(log_hwhm)))


def _are_corners(tops: np.ndarray, edges: tuple[Feature, ...]) -> np.ndarray:
    """The maxima whose flank is an edge, and which are hardly taller than it."""
    found = np.zeros(tops.shape[1], bool)
    for edge in edges:
        place, reach = edge.place
        is_near = np.abs(tops[CENTRE] - place) < reach + np.exp(tops[LOG_HWHM])
        found |= is_near & (np.exp(tops[LOG_HEIGHT]) < (1 + LEVEL) * edge.terms[0].max())
    return found


def _stands_out(problem: Problem, tops: np.ndarray) -> np.ndarray:
    """Which maxima rise above the running median, and are not just the ground between dips."""
    ground = ndimage.median_filter(problem.y, len(problem.y) // 4 + 1, mode="nearest")
    return np.interp(tops[CENTRE], problem.x, problem.y - ground) > np.exp(tops[LOG_HEIGHT]) / 4


def _are_partners(problem: Problem, lines: np.ndarray) -> np.ndarray:
    """Which lines lie where another's companion would, and are no taller than it would be."""
    assert problem.partner
    partners = lines.copy()
    partners[CENTRE] = problem.partner(lines[CENTRE])
    apart = (
        np.abs(lines[CENTRE, :, None] - partners[CENTRE][None]) / np.exp(partners[LOG_HWHM])[None]
    )
    is_due = lines[LOG_HEIGHT, :, None] < partners[LOG_HEIGHT][None] + np.log(1.6 * problem.ratio)
    return ((apart < 1) & is_due & ~np.eye(len(apart), dtype=bool)).any(axis=1)


def _empty(piece: Piece, problem: Problem, seen: np.ndarray, strategy: Strategy) -> Model:
    """The model without lines: their shared values and the baseline's first scale."""
    values = np.zeros((ROWS, 1))
    values[LOG_HWHM] = np.median(seen[LOG_HWHM]) if seen.size else np.log(problem.x[-1] / 10) / 2
    values[FRACTION] = 0.5
    bend = np.ptp(piece.scaled(piece.data.baseline - piece.data.trend))
    level = np.searchsorted(BASELINE_SCALES[:-1], bend / 10) + strategy.baseline_scale_shift
    baseline_scale_level = int(np.clip(level, 0, len(BASELINE_SCALES) - 1))
    none, components = np.zeros(0, int), np.zeros((ROWS, 1), int)
    # Lines tall enough to show a slit or a tail start with them, or births would do the shaping.
    is_tall = seen[LOG_HEIGHT].max(initial=0) > np.log(TALL_SDS)
    components[[FLAT, TAIL]] = is_tall and Fixed.VOIGT not in strategy.fixed
    levels = (strategy.error_level,) * (1 + len(problem.band_edges))
    return Model(values, components, none, none, (), baseline_scale_level, levels)
