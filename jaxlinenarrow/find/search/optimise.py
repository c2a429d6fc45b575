"""Find the mode nearest to a model: in its values, its scales and its priors' components."""

from __future__ import annotations

from dataclasses import replace
from enum import Flag, auto
from typing import NamedTuple

import numpy as np

from ..trial.laplace import Laplace
from ..trial.lines import Model
from ..trial.priors import OWN
from ..trial.shapes import LOG_HWHM
from .components import LEAST_GAIN, ComponentSwitcher
from .scales import AnyFit, with_best_baseline, with_best_errors

# A trial is dropped once this many more steps like its last would leave it this far behind.
PATIENCE, HOPELESS = 4, 6.0


class Fixed(Flag):
    """What a stage of the search may not change."""

    NONE = 0
    SHAPE_ERROR = auto()
    BASELINE_SCALE = auto()
    BASELINE_SCALE_UP = auto()  # the baseline may only stiffen
    COMPONENTS = auto()  # those of the priors
    VOIGT = auto()  # no line gains a shape


class Stopping(NamedTuple):
    """A fit ends after so many steps, or when another would lower the cost by less than this."""

    steps: int
    tolerance: float


# For a mode that is reported, for one that is compared, and for one that is only a start.
PRECISE, NORMAL, ROUGH = Stopping(30, 0.01), Stopping(12, 0.1), Stopping(6, 1.0)


def optimise(start: AnyFit, stopping: Stopping, target: float = -np.inf) -> AnyFit:
    """Levenberg-Marquardt. It gives up early if a log evidence of `target` is out of reach.

    The damping is the curvature that the last step showed to be missing along it.
    """
    fit, damping, rest = start.reweighted(), 1.0, None
    if not fit.size:
        return fit
    for turn in range(stopping.steps):
        gradient, hessian = fit.derivatives
        unit = fit.step_units
        for _ in range(3):
            step = fit.damped_step(damping / unit**2)
            if (length := np.max(np.abs(step[: fit.size]) / unit)) < 1.3:
                break
            damping = max(3 * damping, -step @ gradient / np.sum((step[: fit.size] / unit) ** 2))
        step /= max(1.0, length)
        if (predicted := -step @ (gradient + hessian @ step / 2)) < stopping.tolerance:
            break
        if target > -np.inf and (turn or length < 1):
            if rest is None or fit.problem.noise.skewed:  # it changes little on the way
                rest = fit.log_evidence + fit.cost
            if rest - fit.cost + PATIENCE * predicted + HOPELESS < target:
                break
        trial = fit.at(fit.moved(step))
        gain = np.nan_to_num(fit.cost - trial.cost, nan=-predicted)
        missing = 2 * min(predicted - gain, 4 * predicted) / np.sum((step[: fit.size] / unit) ** 2)
        if gain <= 0:
            damping = max(4 * damping, missing / 2)
            continue
        damping = damping / 5 if gain > predicted / 2 else max(damping, missing / 3)
        start.compact()
        fit = trial.reweighted()
        if gain < stopping.tolerance and predicted < 4 * stopping.tolerance:
            break
    return fit


def refit(
    start: AnyFit, stopping: Stopping = NORMAL, fixed: Fixed = Fixed.NONE, target: float = -np.inf
) -> AnyFit:
    """Optimise the values in turn with the scales and prior components that are not `fixed`."""
    may_fall = start.model.is_imperfect and Fixed.SHAPE_ERROR not in fixed  # which may yet gain
    fit = optimise(start, stopping, target - HOPELESS * may_fall)
    for _ in range(2):
        scaled = rescale(fit, fixed)
        if scaled.log_evidence < target - 1.5 * HOPELESS:
            return scaled
        thorough = target == -np.inf
        switched = None if Fixed.COMPONENTS in fixed else _best_components(scaled, thorough)
        if scaled is fit and switched is None:
            break
        trial = optimise(scaled.at(switched) if switched else scaled, stopping)
        if switched and trial.score < scaled.score:
            return scaled if scaled is fit else optimise(scaled, stopping)
        fit = trial
    return fit


def rescale(fit: AnyFit, fixed: Fixed = Fixed.NONE) -> AnyFit:
    """The fit with the shape errors and the baseline's scale that have the most evidence."""
    fit = fit if Fixed.SHAPE_ERROR in fixed else with_best_errors(fit)
    if Fixed.BASELINE_SCALE in fixed:
        return fit
    return with_best_baseline(fit, (-1,) if Fixed.BASELINE_SCALE_UP in fixed else (-1, 1))


def _best_components(fit: Laplace, thorough: bool) -> Model | None:
    """The model with the prior components that have the most evidence; None if it has them."""
    if not thorough and fit.component_posteriors[0].max() < LEAST_GAIN:
        return None
    best = ComponentSwitcher(fit).improve()
    for component in range(len(OWN[LOG_HWHM])) if thorough else ():
        best = best.switch_all_widths(component).improve()
    if best.gain < LEAST_GAIN:
        return None
    step = best.step / max(1.0, np.max(np.abs(best.step) / fit.step_units))
    return replace(fit.moved(step), prior_component=best.prior_component)
