"""Whether the model needs each peak, and the list without those that it does not.

With a peak's place, width and shape held, and all else free, its amount lies z sds from zero. The
log odds that it is there are then about

    z^2 / 2 - log(1 + z * room / FWHM) - AMOUNT_COST

The middle term is the price of having looked for it over that much `room` on the axis.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..findings import LISTED_PROBABILITY
from ..model.peaks import FWHM, LOCATION
from ..model.ties import AMOUNT, PLACE
from .building import Entry
from ..model.priors import CORRECTION_COLUMNS
from .laplace import Laplace
from .linearised import Linearised
from .residuals import Errors, with_errors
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
    tolerant = tolerant_fit(solution)
    is_hidden = ~shows(fit.linear) & _are_unlike(fit.linear)
    probability = np.array([each.proposal.probability for each in solution.entries])
    response = np.zeros((peaks.count, len(fit.parameters)))
    singles = [(row,) for row in range(peaks.named, peaks.count)]
    for group in [*peaks.ties.statement.groups, *singles]:
        rows = list(group)
        lead = next((row for row in rows if peaks.is_free[row, AMOUNT]), None)
        if lead is None or any(solution.entries[row].known_at is not None for row in rows):
            probability[rows] = 1
            continue
        own = fit.model.index[rows][peaks.is_free[rows]]
        z, response[lead] = _significance(fit, own, fit.model.index[lead, AMOUNT])
        log_odds = z**2 / 2
        if solution.entries[lead].number is not None and probability[lead] < 1:
            strong = _significance(tolerant, own, fit.model.index[lead, AMOUNT])[0] ** 2 / 2 - V('STRONG', 18)
            voted = special.logit(probability[lead])
            probability[lead] = special.expit(max(voted - V('H',1.7), min(strong, voted)) if is_hidden[lead] else max(voted, strong - V('UP',1e9)))
        room = _room(solution, lead) / fit.linear.table[lead, FWHM]
        chance = special.expit(log_odds - np.log1p(z * room) - AMOUNT_COST)
        probability[rows] = min(chance, probability[rows].max())
    return Presence(probability, response)


def tolerant_fit(solution: Solution) -> Laplace:
    """The fit with room for what measured peaks are like: large corrections, and some misfit."""
    noise = solution.errors.noise
    fit = with_errors(solution.fit, Errors(noise, V('BM',0.01)), False)
    sd = fit.model.prior.sd.copy()
    sd[:, CORRECTION_COLUMNS] = np.maximum(sd[:, CORRECTION_COLUMNS], V('ODD',0.05))
    return replace(fit, model=replace(fit.model, prior=replace(fit.model.prior, sd=sd)))


def shows(linear: Linearised) -> np.ndarray:
    """Which peaks make a top or a shoulder: the sum bends down near them, and they bend it most."""
    peaks, (shapes, placed, *_) = linear.model.peaks, linear.prediction
    location, fwhm = linear.table[:, [LOCATION, FWHM]].T
    offsets = np.linspace(-0.5, 0.5, 9)
    x = location[:, None] + np.outer(fwhm, offsets)
    curves = peaks.curves(x.ravel(), placed, shapes).reshape(peaks.count, *x.shape)
    bends = -np.diff(curves, 2) * peaks.sign[None, :, None]
    whole = bends.sum(axis=0)
    is_crest = (whole[:, 1:-1] > 0) & (whole[:, 1:-1] >= np.maximum(whole[:, :-2], whole[:, 2:]))
    is_own = bends.argmax(axis=0)[:, 1:-1] == np.arange(peaks.count)[:, None] if peaks.count else False
    return np.any(is_crest & is_own, axis=1)


def _are_unlike(linear: Linearised) -> np.ndarray:
    """Which peaks differ in width from the one that they lie under the most."""
    location, fwhm = linear.table[:, [LOCATION, FWHM]].T
    at = np.searchsorted(linear.model.x, location).clip(max=len(linear.model.x) - 1)
    over = np.abs(linear.prediction.curves[:, at]) * ~np.eye(len(at), dtype=bool)
    host = over.argmax(axis=0) if len(at) else at
    return np.abs(np.log(fwhm / fwhm[host])) > V('UL', 0.3)


def _significance(fit: Laplace, own: np.ndarray, amount: int) -> tuple[float, np.ndarray]:
    """The z of an amount, and how all parameters move with it, if the others of `own` are held."""
    at = own.tolist().index(amount)
    sd = np.sqrt(np.diag(fit.covariance)[own])
    correlation = fit.covariance[np.ix_(own, own)] / np.outer(sd, sd)
    column = np.linalg.lstsq(correlation, np.eye(len(own))[at], rcond=1e-13)[0] / (sd * sd[at])
    response = fit.covariance[:, own] @ column
    unbounded = fit.parameters[amount] - max(response @ fit.gradient / column[at], 0)
    return float(max(unbounded, 0) * np.sqrt(max(column[at], 0))), response


def _room(solution: Solution, row: int) -> float:
    """The length of the axis over which a peak was looked for. The finder has paid for its own."""
    fit, peaks = solution.fit, solution.fit.model.peaks
    if row >= peaks.named or solution.entries[row].number is not None or peaks.ties.is_share[row, PLACE]:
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
