"""Choose the prior sds of the linear terms by evidence: the shape errors, and the baseline's."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...model.background import BASELINE_SCALES
from ..trial.discrepancy import SHAPE_ERRORS, level_log_evidence, likeliest_levels
from ..trial.laplace import Laplace
from .components import LEAST_GAIN

AnyFit = TypeVar("AnyFit", bound=Laplace)


def with_best_errors(fit: AnyFit) -> AnyFit:
    """The fit with the likeliest level of shape error in each band.

    Each level is chosen as if the others stayed. If all the changes together lose, every other one
    is tried.
    """
    if not len(fit.problem.bumps):
        return fit
    held, best = np.array(fit.model.shape_error_levels), likeliest_levels(_level_evidence(fit))
    turn = np.cumsum(best != held) % 2
    choices = (tuple(np.where(turn == stays, held, best).tolist()) for stays in (-1, 0, 1))
    for levels in dict.fromkeys(each for each in choices if each != fit.model.shape_error_levels):
        trial = fit.rescaled(replace(fit.model, shape_error_levels=levels))
        if trial.predicted_log_evidence > fit.predicted_log_evidence:
            return trial
    return fit


def _level_evidence(fit: Laplace) -> np.ndarray:
    """(bands, levels): the log evidence of each level, over that of the one that the band has."""
    problem, held = fit.problem, np.array(fit.model.shape_error_levels)
    bumps, mean, root = fit.bump_posterior()
    table = np.zeros((len(held), len(SHAPE_ERRORS)))
    table[np.delete(problem.bump_bands, bumps)] = -np.inf
    for band in np.unique(bands := problem.bump_bands[bumps]):
        own, sd = root[:, bands == band], SHAPE_ERRORS[held[band]]
        variance, axes = np.linalg.eigh(own.T @ own / sd**2)
        variance = variance.clip(np.finfo(float).eps, 1)
        gradient = mean[bands == band] @ axes / (variance * sd**2)
        evidence = level_log_evidence((1 / variance - 1) / sd**2, gradient)
        table[band] = evidence - evidence[held[band]]
    table[np.arange(len(held)), held] = 0
    return table


def with_best_baseline(fit: AnyFit, ways: tuple[int, ...] = (-1, 1)) -> AnyFit:
    """Step the baseline's scale down, or else up, for as long as the evidence rises."""
    for way in ways if len(fit.problem.baseline[1]) else ():
        start = fit
        while 0 <= (level := fit.model.baseline_scale_level + way) < len(BASELINE_SCALES):
            trial = fit.rescaled(replace(fit.model, baseline_scale_level=level))
            lead = LEAST_GAIN if way > 0 else 0
            if trial.predicted_log_evidence < fit.predicted_log_evidence + lead:
                break
            fit = trial
        if fit is not start:
            break
    return fit
