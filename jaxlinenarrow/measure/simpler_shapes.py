"""Drop the parameters of the lines' shapes that the model does not need.

The finder's lines have no corrections, so it proposes some only to mend their shapes.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..model.linalg import cholesky, half_solve
from ..model.peaks import FORM
from ..model.priors import POOLED
from ..model.ties import LOG_WIDTH
from ..model.transforms import DONIACH, FANO, FRACTION
from .solution import SOLVING_ROUNDS, Solution

# A Fano or Doniach-Sunjic term is kept if it lies so many sds from zero.
NEEDED_SDS = 4.0
# The log odds against all the lines being Gaussian.
GAUSSIAN_COST = 1.5


def without_idle_terms(solution: Solution) -> Solution:
    """Without the Fano and Doniach-Sunjic terms that a tail and a correction could replace."""
    fit = solution.fit
    columns = [FORM + FANO, FORM + DONIACH]
    z = (np.abs(fit.parameters) / np.sqrt(np.diag(fit.covariance)))[fit.model.index[:, columns]]
    is_free = fit.model.peaks.is_free[:, columns]
    is_idle = is_free.any(axis=1) & np.all(~is_free | (z < NEEDED_SDS), axis=1)
    return _marked(solution, is_idle, is_odd=True)


def gaussian_if_likely(solution: Solution) -> Solution:
    """With Gaussian lines, if those have more evidence.

    A Lorentzian fraction cannot be negative, so fitting one would make a Gaussian's area too large.
    The odds are Savage and Dickey's: the fractions' posterior density at zero, over the prior's.
    """
    fit = solution.fit
    is_free = fit.model.peaks.is_free[:, FORM + FRACTION]
    if solution.is_imperfect or not is_free.any():
        return solution
    own = fit.model.index[is_free, FORM + FRACTION]
    shared = POOLED[FORM + FRACTION - LOG_WIDTH]
    prior = np.diag(fit.model.prior.sd[is_free, FORM + FRACTION] ** 2) + shared.sd**2
    log_odds = _log_density_at_zero(fit.parameters[own], fit.covariance[np.ix_(own, own)])
    log_odds -= _log_density_at_zero(np.full(len(own), shared.mean), prior)
    return _marked(solution, is_free & (log_odds > GAUSSIAN_COST), is_gaussian=True)


def _log_density_at_zero(mean: np.ndarray, covariance: np.ndarray) -> float:
    """That of a normal law, up to a constant."""
    factor = cholesky(covariance)
    return float(-np.sum(half_solve(factor, mean) ** 2) / 2 - np.log(np.diag(factor)).sum())


def _marked(solution: Solution, which: np.ndarray, **flags: Any) -> Solution:
    """Solved again with these flags set in some of its proposals, unless their shape is stated."""
    if solution.piece.options.shape or not which.any():
        return solution
    entries = [
        entry._replace(proposal=entry.proposal._replace(**flags)) if is_marked else entry
        for entry, is_marked in zip(solution.entries, which, strict=True)
    ]
    return solution.with_entries(entries, range(len(entries))).solved(SOLVING_ROUNDS)
