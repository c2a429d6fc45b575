"""Project a model's lines onto their limits, and its named peaks onto their bounds and ties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .lines import Model
from .measures import measure_peaks
from .problem import Problem
from .shapes import FRACTION, LOG_HEIGHT, Shapes
from .stated import TIE_SD, Stated

NEWTON_STEPS = 8
# Where a bound on one peak depends on another, that other moves this much less.
OTHER_PEAK_STIFFNESS = 100.0


class Projection(NamedTuple):
    """The projected lines, and the constraints' gradients by their values.

    Attributes:
        ties: (ties, ROWS, N), of each tie's error.
        active_constraints: (n, ROWS, N), the outward normal of each limit or bound that a line is
            at.
        bounded: The quantity and the line of the last of those, which are the user's bounds.
    """

    lines: np.ndarray
    ties: np.ndarray
    active_constraints: np.ndarray
    bounded: np.ndarray


def project_onto_constraints(
    problem: Problem, model: Model, moving: np.ndarray | None = None
) -> Projection:
    """Move the lines as little as the constraints need. The model's values change in place.

    Where only some lines are `moving`, none of them stated, the rest are taken to comply.
    """
    prior, stated = problem.prior, problem.stated
    lines, (low, high) = prior.lines(model), prior.limits
    is_limited = np.ones((FRACTION, model.count), bool)
    is_limited[:, : stated.count] = ~stated.tied[:FRACTION]
    if moving is not None:
        is_limited[:] = False
        is_limited[:, moving] = True
    shift = (np.clip(lines[:FRACTION], low, high) - lines[:FRACTION]) * is_limited
    model.values[:FRACTION, 1:] += shift
    lines[:FRACTION] += shift
    side = (lines[:FRACTION] >= high - TIE_SD).astype(int) - (lines[:FRACTION] <= low + TIE_SD)
    rows, columns = (side * is_limited).nonzero()
    normals = np.zeros((len(rows), *lines.shape))
    normals[np.arange(len(rows)), rows, columns] = side[rows, columns]
    if not stated.peaks or moving is not None:
        return Projection(lines, normals[:0], normals, np.zeros((0, 2), int))

    errors, gradient = _project(stated, model, lines)
    is_tie = stated.sides(model.sign) == 0
    binds = ~is_tie & (errors > -TIE_SD)
    bounded = np.array([each[:2] for each in stated.conditions], int).reshape(-1, 2)[binds]
    return Projection(lines, gradient[is_tie], np.concatenate([normals, gradient[binds]]), bounded)


def _project(stated: Stated, model: Model, lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method on the ties and the bounds that are crossed, moving the stated lines only.

    It returns each condition's error, as `Stated.errors` does, and its gradient by all lines.
    """
    main_of, is_tie = model.main_of, stated.sides(model.sign) == 0
    members, is_held = np.flatnonzero(main_of < stated.count), is_tie.copy()
    for turn in range(NEWTON_STEPS, 0, -1):
        own = lines[:, members]
        measured, by_lines = measure_peaks(
            own, Shapes(own, tails=True), main_of[members], range(stated.count)
        )
        errors, slopes = stated.errors(measured[:4], model.sign)
        gradient = np.einsum("cqp,qprn->crn", slopes, by_lines[:4])
        is_held |= errors > TIE_SD / 10
        if turn == 1 or np.abs(errors[is_held]).max(initial=0) < TIE_SD / 10:
            break
        weights = np.zeros_like(stated.tied, float)
        for condition in (stated.conditions[i] for i in np.flatnonzero(is_held & ~is_tie)):
            others = bool(condition.target.needs) / OTHER_PEAK_STIFFNESS
            weights[:FRACTION] = np.maximum(weights[:FRACTION], others)
            weights[stated.row(condition.quantity, condition.line), condition.line] = 1
        weights[stated.tied] = 1
        jacobian = (gradient[is_held, :, : stated.count] * weights[None]).reshape(is_held.sum(), -1)
        shift = -weights * np.linalg.lstsq(jacobian, errors[is_held])[0].reshape(weights.shape)
        shift[LOG_HEIGHT:] = np.clip(shift[LOG_HEIGHT:], -10, 10)
        model.values[:, 1 : 1 + stated.count] += shift
        lines[:, : stated.count] += shift
    whole = np.zeros((len(errors), *lines.shape))
    whole[..., members] = gradient
    return errors, whole
