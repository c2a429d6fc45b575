"""The log evidence of a list of peaks, by Laplace's method.

    log evidence = log density at the mode - sum(log prior sd) - log det(Hessian) / 2 + log p(list)

A priori, each peak makes one top or shoulder of the sum. Two lists compare only under the same
errors and the same prior on the baseline.
"""

from __future__ import annotations

import numpy as np

from ..model.peaks import FORM
from ..model.transforms import DONIACH, FANO
from .scales import CORRECTION_GROUP, log_prior_of_factors
from .shoulders import LEAST_TURN, hidden, second_shoulders
from .solution import Solution

# The log odds against one more peak, beside those of its place.
PEAK_COST = 2.0
# Those against an odd peak, among lines that need large corrections. It makes no shoulder, and a
# comb of such could draw any band; or it makes two; or it has a Fano or a Doniach-Sunjic shape.
ODD_COST = 5.0
# Corrections are large at this scale.
LARGE_CORRECTION = 0.055


def log_evidence(solution: Solution) -> float:
    """That of the solution's list. Its parameters must be near the mode."""
    fit = solution.fit
    model = fit.model
    log_volume = np.log(np.diag(fit.root)).sum() - np.log(model.prior_sd).sum()
    of_factors = log_prior_of_factors(model, solution.scales).sum()

    odd = hidden(fit.linear).sum()
    odd += sum(each.turn for each in second_shoulders(fit.linear)) / LEAST_TURN
    odd += model.peaks.is_free[:, [FORM + FANO, FORM + DONIACH]].sum()
    imperfection = (solution.scales[CORRECTION_GROUP] / LARGE_CORRECTION) ** 2
    of_list = model.peaks.count * (PEAK_COST + np.log(model.x[-1])) + ODD_COST * imperfection * odd
    return float(log_volume + of_factors - fit.cost - of_list)
