"""One step of the search: make the promising moves, and keep them if the whole fit agrees."""

from __future__ import annotations

import numpy as np

from ..lineshapes import LOG_HEIGHT
from .model import BRISK, Effort, Fit, Model, optimise
from .moves import Move, separation

MOST_LINES = 150
# A change must raise the log evidence by this much, which keeps the search from circling. Among
# imperfect lines such marginal changes never end, and the posterior weighs them in any case.
LEAST_GAIN, LEAST_IMPERFECT_GAIN = 0.1, 1.0
# When the moves fail together, this many of the best are tried alone.
SINGLE_TRIES = 4
# In summed half widths: lines this near are the same line, and have not moved if this near.
SAME_PLACE, UNMOVED = 0.25, 0.05
UNCHANGED_LOG_HEIGHT = 0.15


def least_gain(fit: Fit) -> float:
    return LEAST_IMPERFECT_GAIN if fit.model.hypothesis.discrepancy else LEAST_GAIN


def advance(fit: Fit, moves: list[Move], effort: Effort = BRISK) -> Fit | None:
    """A better fit, from as many of the promising moves at once as turn out to help."""
    moves = [move for move in moves if move.gain > least_gain(fit)]
    chosen: list[Move] = []
    room = MOST_LINES - fit.model.count
    for move in moves:
        growth = move.added.shape[1] - len(move.removed)
        if growth <= room and not any(_clash(move, m) for m in chosen):
            chosen.append(move)
            room -= growth
    batches = [chosen] if chosen else []
    if len(chosen) > SINGLE_TRIES:
        batches.append(chosen[: len(chosen) // 2])
    if chosen:
        singles = _distinct(moves) if room > 0 else chosen
        batches += [[move] for move in singles[len(chosen) == 1 : SINGLE_TRIES]]
    for batch in batches:
        moved = optimise(fit.problem, apply(fit.model, batch), effort)
        if moved.log_evidence > fit.log_evidence + LEAST_GAIN:
            return moved
    return None


def apply(model: Model, moves: list[Move]) -> Model:
    """The model after moves that share no lines."""
    changed = model.without([i for move in moves for i in move.members])
    for move in moves:
        known = np.r_[model.known[list(move.neighbours)], np.full(move.added.shape[1], np.nan)]
        changed = changed.plus(move.lines, known)
    return changed.ordered()


def disturbed(before: Model, after: Model) -> np.ndarray:
    """Which lines of `after` overlap a line that came, went or moved."""
    growth = np.abs(before.lines[LOG_HEIGHT, :, None] - after.lines[LOG_HEIGHT])
    kept = (separation(before.lines, after.lines) < UNMOVED) & (growth < UNCHANGED_LOG_HEIGHT)
    changed = np.hstack([before.lines[:, ~kept.any(axis=1)], after.lines[:, ~kept.any(axis=0)]])
    return separation(changed, after.lines).min(axis=0, initial=np.inf) < 1


def same(first: Model, second: Model) -> bool:
    """Whether two models hold the same lines."""
    if first.count != second.count:
        return False
    return bool((np.diag(separation(first.lines, second.lines)) < SAME_PLACE).all())


def _distinct(moves: list[Move]) -> list[Move]:
    """The moves, less those whose equal gain shows that they ended in the same place."""
    gains = np.array([move.gain for move in moves])
    is_new = -np.diff(gains, prepend=np.inf) > LEAST_GAIN
    return [move for move, new in zip(moves, is_new, strict=True) if new]


def _clash(first: Move, second: Move) -> bool:
    """Whether two moves touch the same lines, or may explain the same feature."""
    return bool(set(first.members) & set(second.members)) or first.competes_with(second)
