"""Whether the model needs each peak, and the list without those that it does not.

With a peak's place, width and shape held, and all else free, its amount lies z sds from zero. The
log odds that it is there are then about

    z^2 / 2 - log(1 + z * room / FWHM) - AMOUNT_COST

The middle term is the price of having looked for it over that much `room` on the axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from ..findings import LISTED_PROBABILITY
from ..model.peaks import FWHM, LOCATION
from ..model.ties import AMOUNT, PLACE
from .building import Entry
from .solution import Solution
from ..model.baseline import V

# The log odds against a peak for the freedom of its amount and its width.
AMOUNT_COST = V('AC',3.0)
# Peaks are dropped in at most so many rounds.
MOST_ROUNDS = 6
# After each, the model is solved in so many rounds.
SOLVING_ROUNDS = 3
# Two peaks within this many times their summed FWHM are not dropped together.
APART = 1.0


class Presence(NamedTuple):
    """Each peak's `probability`, and how all parameters move for a unit change of its amount."""

    probability: np.ndarray
    response: np.ndarray


def presence(solution: Solution) -> Presence:
    """A peak is no more probable than the finder held it to be. Tied amounts share one answer."""
    fit, peaks = solution.fit, solution.fit.model.peaks
    index, table = fit.model.index, fit.linear.table
    unbounded = fit.parameters - fit.covariance @ fit.gradient
    probability = np.array([each.proposal.probability for each in solution.entries])
    response = np.zeros((peaks.count, len(fit.parameters)))
    singles = [(row,) for row in range(peaks.named, peaks.count)]
    for group in [*peaks.ties.statement.groups, *singles]:
        rows = list(group)
        lead = next((row for row in rows if peaks.is_free[row, AMOUNT]), None)
        if lead is None or any(solution.entries[row].known_at is not None for row in rows):
            probability[rows] = 1
            continue
        own = index[rows][peaks.is_free[rows]]
        at = own.tolist().index(index[lead, AMOUNT])
        sd = np.sqrt(np.diag(fit.covariance)[own])
        correlation = fit.covariance[np.ix_(own, own)] / np.outer(sd, sd)
        column = np.linalg.lstsq(correlation, np.eye(len(own))[at], rcond=1e-13)[0] / (sd * sd[at])
        response[lead] = fit.covariance[:, own] @ column
        amount = fit.parameters[own[at]] - column @ (fit.parameters - unbounded)[own] / column[at]
        z = max(min(amount, fit.parameters[own[at]]), 0) * np.sqrt(max(column[at], 0))
        room = _room(solution, lead) / table[lead, FWHM]
        chance = special.expit(z**2 / 2 - np.log1p(z * room) - AMOUNT_COST)
        probability[rows] = min(chance, probability[rows].max())
    return Presence(probability, response)


def _room(solution: Solution, row: int) -> float:
    """The length of the axis over which a peak was looked for. The finder has paid for its own."""
    fit, peaks = solution.fit, solution.fit.model.peaks
    if solution.entries[row].number is not None or peaks.ties.is_share[row, PLACE]:
        return float(fit.linear.table[row, FWHM])
    return float(np.ptp(peaks.bounds[:, row, PLACE]) * peaks.is_free[row, PLACE])


def pruned(solution: Solution) -> tuple[Solution, list[Entry]]:
    """The solution without the unnamed peaks that are more likely absent, and those peaks."""
    dropped = []
    for _ in range(MOST_ROUNDS):
        probability = presence(solution).probability
        location, fwhm = solution.fit.linear.table[:, [LOCATION, FWHM]].T
        gone: list[int] = []
        for row in np.argsort(probability, kind="stable"):
            is_near = np.abs(location[gone] - location[row]) < APART * (fwhm[gone] + fwhm[row])
            is_weak = probability[row] <= LISTED_PROBABILITY and not solution.entries[row].named
            if is_weak and not is_near.any():
                gone.append(int(row))
        if not gone:
            break
        for row in gone:
            entry = solution.entries[row]
            dropped.append(entry._replace(proposal=entry.proposal._replace(probability=probability[row])))
        kept = [row for row in range(len(probability)) if row not in gone]
        entries = [solution.entries[row] for row in kept]
        solution = solution.with_entries(entries, kept).solved(SOLVING_ROUNDS)
    return solution, dropped
