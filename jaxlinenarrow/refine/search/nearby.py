"""Refit only the lines near a move, on the points near it. In a large fit that is far quicker."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.fit import Fit
from ..model.lines import Model
from ..model.noise import Noise
from ..model.shapes import LOG_HWHM
from .moves import NEIGHBOURHOOD, Move
from .optimise import BRISK, optimise

# It pays from so many lines times points.
LARGE = 6000


def applied(move: Move, fit: Fit) -> Model:
    """The model after a move, with the lines around it moved to where they now fit."""
    model, problem = move.apply(fit.model), fit.problem
    is_plain = model.features == fit.model.features and not problem.stated.count
    if fit.profiles.values.size < LARGE or np.isinf(move.reach) or not is_plain:
        return model
    centre, _, log_hwhm = problem.prior.lines(model)[: LOG_HWHM + 1]
    hwhm = np.exp(log_hwhm)
    is_near = np.abs(centre - move.place) < NEIGHBOURHOOD * (move.reach + hwhm)
    is_near &= (hwhm < NEIGHBOURHOOD**2 * move.reach) | ~np.isin(model.serial, fit.model.serial)
    reach = np.max(np.abs(centre - move.place) + 2 * NEIGHBOURHOOD * hwhm, initial=0, where=is_near)
    at = np.abs(problem.x - move.place) < reach
    if (
        at.sum() <= len(problem.noise.correlation)
        or 4 * at.sum() * is_near.sum() > fit.profiles.values.size
    ):
        return model

    changes = ~np.isin(fit.model.serial, model.serial[~is_near])
    rest = fit.mean - fit.parts["discrepancy"] - fit.profiles.values[changes].sum(axis=0)
    part = replace(
        problem,
        x=problem.x[at],
        y=(problem.y - rest)[at],
        noise=Noise(problem.noise.sd[at], problem.noise.correlation),
        prior=replace(problem.prior, shares=False),
        form="constant",
        dark=-np.inf,
        maxima=problem.maxima[:, :0],
        bumps=problem.bumps[problem.bumps[:, at].any(axis=1)][:, at],
    )
    moved = optimise(part, replace(model.without(~is_near), features=(), shirley=0.0), BRISK).model
    values = model.values.copy()
    values[:, 1:][:, is_near] = moved.values[:, 1:]
    return replace(model, values=values)
