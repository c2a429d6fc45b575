"""Assign names to peaks of a fit: to each a main line, and the lines that correct its shape."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...model.fit import Fit
from ...model.grouping import grouping
from ...model.measures import measure_peaks
from ...model.piece import Piece
from ...model.shapes import CENTRE, LOG_HWHM
from ...statement import Statement, location_ranges, matching
from .moves import with_lines
from .optimise import NORMAL, optimise
from .placing import PLACES_TRIED, sign_of


def table_of(fit: Fit, main_of: np.ndarray, mains: np.ndarray) -> np.ndarray:
    """(peaks, 4): the location, height, area and FWHM of these peaks, in the user's units."""
    if not len(mains):
        return np.zeros((0, 4))
    values = measure_peaks(fit.lines, fit.shapes, main_of, mains)[0]
    units = fit.problem.stated.units
    return np.array([units.to_user(q, values[q], fit.model.sign[mains]) for q in range(4)]).T


def could_hide(piece: Piece, model: Statement, names: list[str], table: np.ndarray) -> np.ndarray:
    """Which peaks of a table lie within their FWHM of where one of these names may be."""
    ranges = location_ranges(model, piece.data.x[0], piece.data.x[-1])
    low, high = np.reshape([ranges[name] for name in names], (-1, 2)).T[..., None]
    location, fwhm = table[None, :, 0], table[None, :, 3]
    return np.any((low - fwhm < location) & (location < high + fwhm), axis=0)


def named_start(piece: Piece, free: Fit) -> tuple[Fit, list[str]]:
    """The fit without names, with each name on a peak that suits it; and the names that have none.

    Those start as faint lines, where the most is left to explain.
    """
    named, stated_problem = piece.named, piece.problem()
    own = stated_problem.prior
    prior = replace(free.problem.prior, shapes=own.shapes, named=own.named, tied=own.tied)
    problem = replace(free.problem, prior=prior, stated=stated_problem.stated)

    main_of, known = grouping(free).main_of(free), free.problem.stated.count
    mains = np.unique(main_of[main_of >= known])
    mains = mains[(free.model.sign[mains] > 0) | prior.dips]
    labels = matching.best_labels(named, table_of(free, main_of, mains))
    missing = [index for index, peak in enumerate(named.peaks) if peak.name not in labels]

    model, left = free.model, ndimage.gaussian_filter1d(problem.y - free.mean, 2.0)
    signs = np.array([sign_of(piece, index) for index in range(problem.stated.count)])
    for index, low, high in zip(range(len(signs)), *problem.stated.places(signs), strict=True):
        if index in missing:
            places = np.linspace(max(low, 0), min(high, problem.x[-1]), PLACES_TRIED)
            there = np.interp(places, problem.x, left)
            at = np.argmax(signs[index] * there if signs[index] else np.abs(there))
            line = np.array([[places[at]], [0.0], [model.values[LOG_HWHM, 0]]])
            model = with_lines(model, line, signs[index] or np.sign(there[at]) or 1, 2)

    new = iter(range(free.model.count, model.count))
    firsts = [mains[labels[p.name]] if p.name in labels else next(new) for p in named.peaks]
    index_of = {int(line): index for index, line in enumerate([*firsts, *range(known)])}
    owners = {
        int(free.model.serial[line]): index_of[head]
        for line, head in enumerate(main_of.tolist())
        if head != line and head in index_of
    }
    order = [*index_of, *(line for line in range(model.count) if line not in index_of)]
    start = optimise(Fit(problem, replace(model.taking(order), owners=owners)), NORMAL)
    return start, [named.peaks[index].name for index in missing]


def new_owners(fit: Fit) -> dict[int, int]:
    """From the serial number of each line that is likely part of a stated peak, to that peak.

    A line stays a peak of its own if the sum would be far from what was stated, so that a name
    never displaces a peak that it cannot be.
    """
    stated, (host, chance, _), owned = fit.problem.stated, grouping(fit), fit.model.main_of
    is_part = (chance <= 0.5) & (owned >= stated.count) & (owned[host] < stated.count)
    if not is_part.any():
        return {}
    table = table_of(fit, np.where(is_part, owned[host], owned), np.arange(stated.count))
    values: dict[tuple[str, str], float] = {}
    for peak, row in zip(stated.peaks, table, strict=False):
        values |= matching.values_of(peak.name, row)
    suits = [not matching.broken(p, values, matching.NEARLY, matching.NEARLY) for p in stated.peaks]
    low, high = (stated.units.to_user(CENTRE, ends, 1) for ends in stated.places(fit.model.sign))
    suits += ((low <= table[:, 0]) & (table[:, 0] <= high))[len(suits) :].tolist()
    lines = (line for line in np.flatnonzero(is_part) if suits[owned[host[line]]])
    return {int(fit.model.serial[line]): int(owned[host[line]]) for line in lines}
