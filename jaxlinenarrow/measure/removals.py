"""Carry out a model's `no_peaks`: each unnamed peak with its top there is merged or set aside."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.matching import WIDTH_FACTOR
from ..statement import Statement
from .measured import Listed
from .moves import as_one

# A removed peak's signal goes to a neighbour whose top is within this share of their summed FWHM,
HOST_REACH = 0.75
# and that is at least this share as tall. A lower one would only take its place.
HOST_HEIGHT = 0.8


def could_host(location: np.ndarray, height: np.ndarray, fwhm: np.ndarray, row: int) -> np.ndarray:
    """Which of some peaks, with signed heights, could take the signal of the one in this row."""
    is_near = np.abs(location - location[row]) < HOST_REACH * (fwhm + fwhm[row])
    is_alike = np.abs(np.log(fwhm / fwhm[row])) < np.log(WIDTH_FACTOR)
    is_tall = height * np.sign(height[row]) > HOST_HEIGHT * abs(height[row])
    return is_near & is_alike & is_tall & (np.arange(len(location)) != row)


def with_removals(listed: Listed, model: Statement) -> Listed:
    """A list without names, under those of a model's `no_peaks` that it does not yet obey."""
    solution = listed.solution
    model = replace(model, no_peaks=tuple(set(model.no_peaks) - set(listed.no_peaks)))
    table = solution.piece.units.table(solution.fit.linear.table, solution.fit.model.peaks.sign)
    location, height, _, fwhm = table.T
    entries = list(solution.entries)
    is_free = [
        each.label not in model.names and each.known_at is None and not each.is_removed
        for each in entries
    ]
    goes = np.array(is_free, bool) & model.forbids(location)
    groups: dict[int, list[int]] = {}
    for row in np.flatnonzero(goes).tolist():
        entries[row] = entries[row]._replace(is_removed=True)
        hosts = (
            could_host(location, height, fwhm, row)
            & ~goes
            & [not each.is_removed for each in entries]
        )
        if hosts.any():
            host = int(np.where(hosts, solution.fit.linear.overlaps[row], -1).argmax())
            groups.setdefault(host, [host]).append(row)
    if not groups:
        return listed._replace(solution=replace(solution, entries=tuple(entries)))

    for host, rows in groups.items():
        peak = as_one(solution, rows)._replace(is_odd=True)
        entries[host] = entries[host]._replace(proposal=peak, number=None, is_merged=True)
    taken = {row for rows in groups.values() for row in rows[1:]}
    kept = [row for row in range(len(entries)) if row not in taken]
    starts = [None if row in groups else row for row in kept]
    merged = solution.with_entries([entries[row] for row in kept], starts)
    return listed._replace(solution=merged.solved())
