"""Where the lines that the user stated start from."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...model.fit import Fit
from ...model.lines import Model
from ...model.piece import Piece
from ...model.problem import Problem
from ...model.shapes import CENTRE, LOG_HWHM, measure
from ...statement import Bounds, Expression
from .moves import with_lines

# Named peaks that could lie in many places are started from up to so many, among so many.
MOST_STARTS, PLACES_TRIED = 12, 200


def count_starts(problem: Problem, seen: np.ndarray) -> int:
    """One start, and more for each half width over which a named peak may range."""
    stated = problem.stated
    low, high = (ends.clip(0, problem.x[-1]) for ends in stated.places(np.ones(stated.count)))
    hwhm = np.exp(np.median(seen[LOG_HWHM])) if seen.size else np.inf
    room = ((high - low) * ~stated.tied[CENTRE])[: len(stated.peaks)] / hwhm
    return int(min(1 + room.sum() / 2, MOST_STARTS))


def with_stated(
    piece: Piece,
    problem: Problem,
    model: Model,
    seen: np.ndarray,
    rng: np.random.Generator | None,
) -> Model:
    """Add each stated line where the most signal is unexplained; with `rng`, at random by that."""
    stated, x = problem.stated, problem.x
    if not stated.count:
        return model
    left = ndimage.gaussian_filter1d(piece.scaled(piece.data.y - _ground(piece)), 1.0)
    signs = np.array([sign_of(piece, index) for index in range(stated.count)])
    low, high = (ends.clip(0, x[-1]) for ends in stated.places(signs))
    named = len(stated.peaks)
    if stated.known:
        low[named:] = high[named:] = np.array(stated.known) + _axis_offset(problem, seen)
    lines = np.array([(low + high) / 2, np.full(stated.count, -3.0), np.zeros(stated.count)])
    lines[LOG_HWHM] = model.values[LOG_HWHM, 0]
    model = with_lines(model, lines, 1, 2)
    model = replace(model, sign=np.where(signs, signs, 1))
    is_tied = stated.tied[CENTRE]
    # A line whose bounds name others comes after them, and before those that are tied.
    names = [name for name, quantity in piece.named.order if quantity == "location"]
    turns = [bool(peak.relative_bounds) * (1 + names.index(peak.name)) for peak in stated.peaks]
    for line in np.lexsort([high - low, turns + [0] * len(stated.known), is_tied]):
        fit = Fit(problem, model)
        model, rest = fit.model, left - fit.signal + fit.profiles.values[line]
        places = fit.lines[CENTRE, [line]] if is_tied[line] else _allowed(fit, line, low, high)
        there = np.interp(places, x, rest)
        odds = np.abs(there) if not signs[line] else np.maximum(signs[line] * there, 0)
        at = rng.choice(len(odds), p=(odds + 1) / np.sum(odds + 1)) if rng else odds.argmax()
        model.sign[line] = signs[line] or np.sign(there[at]) or 1
        model.values[:LOG_HWHM, 1 + line] = places[at], np.log(max(0.8 * odds[at], 1.0))
        distance = np.abs(seen[CENTRE] - places[at]) / np.exp(seen[LOG_HWHM])
        if distance.min(initial=np.inf) < 1:
            model.values[LOG_HWHM, 1 + line] = (
                seen[LOG_HWHM, distance.argmin()] - model.values[LOG_HWHM, 0]
            )
    return model


def _allowed(fit: Fit, line: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Places between a line's own bounds, and those that the other lines now set it."""
    stated, ends = fit.problem.stated, {-1: low[line], 1: high[line]}
    if line < len(stated.peaks) and stated.peaks[line].relative_bounds:
        measured = measure(fit.lines, fit.shapes)[0][:, : stated.count]
        errors = stated.errors(measured, fit.model.sign)[0]
        for each, error in zip(stated.conditions, errors, strict=True):
            if (each.quantity, each.line) == (CENTRE, line) and each.target.needs:
                end = measured[CENTRE, line] - each.side * error
                ends[each.side] = np.clip(end, low[line], high[line])
    return np.linspace(ends[-1], ends[1], PLACES_TRIED)


def _ground(piece: Piece) -> np.ndarray:
    """A level that lies under broad bands too, or between peaks of both signs."""
    data = piece.data
    if piece.options.direction == "both":
        return ndimage.median_filter(data.y, len(data.y) // 4 + 1, mode="nearest")
    return np.minimum(data.baseline, np.quantile(data.y[data.used], 0.3))


def sign_of(piece: Piece, index: int) -> int:
    """Which way a stated line points; 0 if it may point either way."""
    if piece.options.direction != "both":
        return 1
    peaks = piece.named.peaks
    for size in (peaks[index].height, peaks[index].area) if index < len(peaks) else ():
        if isinstance(size, Bounds) and (size.low >= 0 or size.high <= 0):
            return 1 if size.low >= 0 else -1
        if isinstance(size, Expression) and not size.needs:
            return -1 if size.evaluate({}) < 0 else 1
    return 0


def _axis_offset(problem: Problem, seen: np.ndarray) -> float:
    """The one shift that brings the most known peaks onto lines that are seen."""
    stated = problem.stated
    gaps = seen[CENTRE][None] - np.array(stated.known)[:, None]
    offsets = np.r_[0, gaps[np.abs(gaps) < 2.5 * stated.known_sd]]
    misses = (gaps[None] - offsets[:, None, None]) / np.exp(seen[LOG_HWHM])[None, None]
    matched = np.exp(-2 * misses**2).max(axis=2, initial=0).sum(axis=1)
    return float(offsets[np.argmax(matched - 0.1 * (offsets / stated.known_sd) ** 2)])
