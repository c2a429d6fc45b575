"""The lines and points that a move touches."""

from __future__ import annotations

import numpy as np

from ..trial.fit import Fit
from ..trial.lines import Model
from ..trial.local import Neighbourhood
from ..trial.priors import NEIGHBOURHOOD
from ..trial.shapes import LOG_HWHM
from .moves import Move

# Changes to a line are followed out to so many half widths.
REACH = 10.0
# A line so many times broader or sharper than a move responds to it linearly.
FAR_BROADER, FAR_SHARPER = 6.0, 3.0
# From so many counts, Poisson's weights hardly change with a move.
MANY_COUNTS = 25.0


def neighbourhood(move: Move, fit: Fit, model: Model) -> Neighbourhood | None:
    """The lines and points where `model` differs from a fit; None if the whole must be refitted."""
    problem = fit.problem
    if np.isinf(move.reach) or model.features != fit.model.features:
        return None
    centre, _, log_hwhm = fit.lines[: LOG_HWHM + 1]
    hwhm = np.exp(log_hwhm)
    near = np.abs(centre - move.place) < NEIGHBOURHOOD * (move.reach + hwhm)
    near &= (hwhm < FAR_BROADER * move.reach) & (FAR_SHARPER * hwhm > move.reach)
    near |= ~np.isin(fit.model.serial, model.serial)
    # The lines that stay must be enough to hold what all share.
    is_stated = near[: problem.stated.count].any() or move.kind.startswith("relocation")
    if is_stated or 2 * (near.sum() + 1) > len(near):
        return None
    places, reach = np.r_[centre[near], move.place], REACH * np.r_[hwhm[near], move.reach]
    if problem.partner is not None:
        places, reach = np.r_[places, problem.partner(places)], np.tile(reach, 2)
    points = slice(*np.searchsorted(problem.x, [np.min(places - reach), np.max(places + reach)]))
    sd = problem.noise.measurement_sd[points]
    if len(sd) <= len(problem.noise.correlation):
        return None
    law = problem.noise.skewed
    is_faint = law and (law.relative_sd or sd.min() ** 2 < MANY_COUNTS)
    return None if is_faint else Neighbourhood(fit, near, points)
