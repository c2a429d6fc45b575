"""The sizes of the linear terms that have the most evidence: shape errors, and the baseline's."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ..model.background import SUPPLENESS
from ..model.discrepancy import SHAPE_ERRORS, likeliest_levels
from ..model.laplace import Laplace
from .options import LEAST_GAIN

AnyFit = TypeVar("AnyFit", bound=Laplace)


def with_best_errors(fit: AnyFit) -> AnyFit:
    """Each band's level is chosen as if the others stayed, so alternate ones may have to."""
    if not len(fit.problem.bumps):
        return fit
    held, best = np.array(fit.model.error_levels), likeliest_levels(_level_evidence(fit))
    turn = np.cumsum(best != held) % 2
    choices = (tuple(np.where(turn == stays, held, best).tolist()) for stays in (-1, 0, 1))
    for levels in dict.fromkeys(each for each in choices if each != fit.model.error_levels):
        if (trial := fit.rescaled(replace(fit.model, error_levels=levels))).promise > fit.promise:
            return trial
    return fit


def _level_evidence(fit: Laplace) -> np.ndarray:
    """(bands, levels): the log evidence of each level, over that of the one that the band has.

    Along each principal axis of a band's bumps, the data have a precision p and a pull q, in units
    of the present prior. With r times its variance, the log evidence is half of
    q^2 r / (1 + p r) - log(1 + p r).
    """
    problem, held = fit.problem, np.array(fit.model.error_levels)
    bumps, mean, root = fit.bump_posterior()
    table = np.zeros((len(held), len(SHAPE_ERRORS)))
    table[np.delete(problem.bump_bands, bumps)] = -np.inf
    for band in np.unique(bands := problem.bump_bands[bumps]):
        own, sd = root[:, bands == band], SHAPE_ERRORS[held[band]]
        variance, axes = np.linalg.eigh(own.T @ own / sd**2)
        variance = variance.clip(np.finfo(float).eps, 1)
        pull, ratio = mean[bands == band] @ axes / sd / variance, (SHAPE_ERRORS / sd) ** 2
        shrink = 1 + np.outer(1 / variance - 1, ratio)
        evidence = np.sum(np.outer(pull**2, ratio) / shrink - np.log(shrink), axis=0) / 2
        table[band] = evidence - evidence[held[band]]
    table[np.arange(len(held)), held] = 0
    return table


def with_best_baseline(fit: AnyFit, ways: tuple[int, ...] = (-1, 1)) -> AnyFit:
    """The baseline made stiffer, or else more supple, for as long as that pays."""
    for way in ways if len(fit.problem.baseline[1]) else ():
        start = fit
        while 0 <= (level := fit.model.suppleness + way) < len(SUPPLENESS):
            trial = fit.rescaled(replace(fit.model, suppleness=level))
            if trial.promise < fit.promise + (LEAST_GAIN if way > 0 else 0):
                break
            fit = trial
        if fit is not start:
            break
    return fit
