"""Climb from a model to the nearest mode, in its values and in the options of their priors."""

from __future__ import annotations

from dataclasses import replace
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

from ..model.laplace import Laplace
from ..model.lines import Model
from ..model.priors import OWN
from ..model.shapes import LOG_HWHM
from .options import LEAST_GAIN, Choices
from .scales import AnyFit, with_best_baseline, with_best_errors

# A trial is dropped once this many more steps like its last would leave it this far behind.
PATIENCE, HOPELESS = 4, 6.0


class Held(Flag):
    """What a stage of the search may not change."""

    NONE = 0
    SHAPE_ERROR = auto()
    SUPPLENESS = auto()
    SUPPLER = auto()  # the baseline may only stiffen
    OPTIONS = auto()  # those of the priors
    VOIGT = auto()  # no line gains a shape


class Effort(NamedTuple):
    """A fit ends after so many steps, or when another promises less log probability than this."""

    steps: int
    tolerance: float


# For a mode that is reported, for one that is weighed, and for one that is only a start.
FULL, BRISK, ROUGH = Effort(30, 0.01), Effort(12, 0.1), Effort(6, 1.0)


def optimise(start: AnyFit, effort: Effort, target: float = -np.inf) -> AnyFit:
    """Levenberg-Marquardt. It gives up early if a log evidence of `target` is out of reach.

    The damping is the curvature that the last step showed to be missing along it.
    """
    fit, damping, rest = start.reweighted(), 1.0, None
    if not fit.size:
        return fit
    for turn in range(effort.steps):
        slope, bend = fit.quadratic
        unit = fit.step_units
        for _ in range(3):
            step = fit.damped_step(damping / unit**2)
            if (length := np.max(np.abs(step[: fit.size]) / unit)) < 1.3:
                break
            damping = max(3 * damping, -step @ slope / np.sum((step[: fit.size] / unit) ** 2))
        step /= max(1.0, length)
        if (promised := -step @ (slope + bend @ step / 2)) < effort.tolerance:
            break
        if target > -np.inf and (turn or length < 1):
            if rest is None or fit.problem.noise.counts:  # it changes little on the way
                rest = fit.log_evidence + fit.cost
            if rest - fit.cost + PATIENCE * promised + HOPELESS < target:
                break
        trial = fit.at(fit.moved(step))
        gain = np.nan_to_num(fit.cost - trial.cost, nan=-promised)
        missing = 2 * min(promised - gain, 4 * promised) / np.sum((step[: fit.size] / unit) ** 2)
        if gain <= 0:
            damping = max(4 * damping, missing / 2)
            continue
        damping = damping / 5 if gain > promised / 2 else max(damping, missing / 3)
        fit = trial.reweighted()
        if gain < effort.tolerance and promised < 4 * effort.tolerance:
            break
    return fit


def settle(
    start: AnyFit, effort: Effort = BRISK, held: Held = Held.NONE, target: float = -np.inf
) -> AnyFit:
    """Optimise, and take the options that the data prefer, but for the scales that are `held`."""
    may_fall = start.model.is_imperfect and Held.SHAPE_ERROR not in held  # which may yet pay
    fit = optimise(start, effort, target - HOPELESS * may_fall)
    for _ in range(2):
        scaled = rescale(fit, held)
        if scaled.log_evidence < target - 1.5 * HOPELESS:
            return scaled
        tightened = None if Held.OPTIONS in held else _best_options(scaled, target == -np.inf)
        if scaled is fit and tightened is None:
            break
        trial = optimise(scaled.at(tightened) if tightened else scaled, effort)
        if tightened and trial.score < scaled.score:
            return scaled if scaled is fit else optimise(scaled, effort)
        fit = trial
    return fit


def rescale(fit: AnyFit, held: Held = Held.NONE) -> AnyFit:
    """The shape errors and the baseline's suppleness that have the most evidence."""
    fit = fit if Held.SHAPE_ERROR in held else with_best_errors(fit)
    if Held.SUPPLENESS in held:
        return fit
    return with_best_baseline(fit, (-1,) if Held.SUPPLER in held else (-1, 1))


def _best_options(fit: Laplace, thorough: bool) -> Model | None:
    """The model with the options that the data prefer; None if it has them."""
    if not thorough and fit.options[0].max() < LEAST_GAIN:
        return None
    best = Choices(fit).improve()
    for option in range(len(OWN[LOG_HWHM])) if thorough else ():
        best = best.herded(option).improve()
    if best.gain < LEAST_GAIN:
        return None
    step = best.step / max(1.0, np.max(np.abs(best.step) / fit.step_units))
    return replace(fit.moved(step), freedom=best.freedom)
