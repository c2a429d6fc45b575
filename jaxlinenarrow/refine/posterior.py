"""Draw from the average over all plausible models.

A draw picks a mode by its evidence, a hypothesis for it, the lines from Laplace's approximation,
and then which of the mode's neighbouring moves hold. Moves far apart are independent, and those
that touch exclude each other.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, special

from ..lineshapes import FRACTION, LOG_HEIGHT, LOG_HWHM, PARAMETERS, SKEW
from .hypotheses import Allowed, Variant, Variants, without
from .local import OWN, SLOTS
from .moves import Move
from .search import Mode
from .steps import LEAST_IMPERFECT_GAIN, apply, same

# Models less probable than this share of the best are left out.
NEGLIGIBLE = 2e-3
GIBBS_SWEEPS = 6


def sample(
    chains: list[list[Mode]], allowed: Allowed, count: int, nuts: bool, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Lines (5, chains * count, most lines), NaN where a draw has fewer, and NUTS's statistics.

    With `nuts`, a chain's draws of its best mode come from NUTS instead of Laplace's method.
    """
    parts: list[np.ndarray] = []
    statistics = []
    for modes in chains:
        exact = None
        if nuts:
            from .nuts import sample_mode  # NumPyro takes a second to import

            exact, own = sample_mode(modes[0].fit, count, rng)
            statistics.append(own)
        parts.append(_chain(modes, allowed, count, exact, rng))
    names = statistics[0] if statistics else ()
    return _stacked(parts), {name: np.stack([own[name] for own in statistics]) for name in names}


def _chain(
    modes: list[Mode],
    allowed: Allowed,
    count: int,
    exact: np.ndarray | None,
    rng: np.random.Generator,
) -> np.ndarray:
    modes = [mode for mode in modes if mode.score > modes[0].score + np.log(NEGLIGIBLE)]
    variants = [_variants(mode, allowed) for mode in modes]
    moves = [_distinct(mode, modes) for mode in modes]
    log_weights = [
        mode.score
        + special.logsumexp([variant.log_evidence - mode.fit.log_evidence for variant in own])
        + np.log1p(_odds(near)).sum()
        for mode, own, near in zip(modes, variants, moves, strict=True)
    ]
    choice = rng.choice(len(modes), count, p=special.softmax(log_weights))
    rows = [np.flatnonzero(choice == i) for i in range(len(modes))]
    bases = [_from_variants(own, len(at), rng) for own, at in zip(variants, rows, strict=True)]
    if exact is not None:
        bases[0] = exact[:, rows[0]]
    parts = [_with_moves(base, near, rng) for base, near in zip(bases, moves, strict=True)]
    return _stacked(parts)[:, np.argsort(np.concatenate(rows))]


def _stacked(parts: list[np.ndarray]) -> np.ndarray:
    """Draws with different numbers of lines, one after another."""
    widest = max(part.shape[2] for part in parts)
    padded = [
        np.pad(part, ((0, 0), (0, 0), (0, widest - part.shape[2])), constant_values=np.nan)
        for part in parts
    ]
    return np.concatenate(padded, axis=1)


def _variants(mode: Mode, allowed: Allowed) -> list[Variant]:
    variants = Variants(mode.fit)
    variants.best(without(allowed, "discrepancy"))
    return list(variants.seen.values())


def _distinct(mode: Mode, modes: list[Mode]) -> list[Move]:
    """The moves worth keeping: each model once, and none that is a mode in its own right."""
    kept: list[Move] = []
    models = [other.fit.model for other in modes]
    for move in mode.moves:
        model = apply(mode.fit.model, [move])
        if move.gain > np.log(NEGLIGIBLE) and not any(same(model, other) for other in models):
            kept.append(move)
            models.append(model)
    return kept


def _odds(moves: list[Move]) -> np.ndarray:
    # A move that promised a gain, but did not deliver it in a full refit, gets even odds.
    return np.exp([move.gain * (move.gain < LEAST_IMPERFECT_GAIN) for move in moves])


def _from_variants(variants: list[Variant], count: int, rng: np.random.Generator) -> np.ndarray:
    shares = rng.multinomial(count, special.softmax([v.log_evidence for v in variants]))
    draws = []
    for variant, share in zip(variants, shares, strict=True):
        lines = variant.model.lines
        steps = _normal(variant.factor, share, rng)[: lines.size].reshape(*lines.shape, share)
        draws.append(_displaced(lines, steps))
    return np.concatenate(draws, axis=1)[:, rng.permutation(count)]


def _with_moves(lines: np.ndarray, moves: list[Move], rng: np.random.Generator) -> np.ndarray:
    """Draws of a mode's lines, changed by whichever moves hold in each."""
    count = lines.shape[1]
    holds = _which_hold(moves, count, rng)
    extra, gone = [], np.zeros(lines.shape[1:], bool)
    for move, rows in zip(moves, holds, strict=True):
        steps = _normal(move.factor, count, rng)[:OWN].reshape(PARAMETERS, SLOTS, count)
        drawn = _displaced(move.lines, steps[:, : move.lines.shape[1]])
        shifted = len(move.neighbours)
        for slot, line in enumerate(move.neighbours):
            lines[:, rows, line] = drawn[:, rows, slot]
        gone[np.ix_(rows, move.removed)] = True
        extra.append(np.where(rows[:, None], drawn[:, :, shifted:], np.nan))
    return np.concatenate([np.where(gone, np.nan, lines), *extra], axis=2)


def _which_hold(moves: list[Move], count: int, rng: np.random.Generator) -> np.ndarray:
    """Gibbs sampling of (moves, count) switches, no two that exclude each other both on."""
    odds = _odds(moves)
    excludes = np.array([[a is not b and _exclusive(a, b) for b in moves] for a in moves])
    holds = np.zeros((len(moves), count), bool)
    for _ in range(GIBBS_SWEEPS):
        for i in range(len(moves)):
            is_open = ~holds[excludes[i]].any(axis=0)
            holds[i] = is_open & (rng.random(count) < odds[i] / (1 + odds[i]))
    return holds


def _exclusive(first: Move, second: Move) -> bool:
    touches = set(first.removed) & set(second.members) or set(second.removed) & set(first.members)
    return bool(touches) or first.competes_with(second)


def _normal(factor: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Normal draws (parameters, count) whose precision has this Cholesky factor."""
    white = rng.standard_normal((len(factor), count))
    return linalg.solve_triangular(factor, white, lower=True, trans="T", check_finite=False)


def _displaced(lines: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Lines (5, N) after steps (5, N, draws), shaped (5, draws, N).

    The likelihood is closer to normal in the height than in its log, so steps down in log height
    are taken linearly, as far as that keeps the height positive.
    """
    steps = steps.transpose(0, 2, 1).copy()
    step = steps[LOG_HEIGHT]
    steps[LOG_HEIGHT] = np.log(np.logaddexp(0, 8 * (1 + step)) / np.logaddexp(0, 8))
    steps[LOG_HWHM] = np.clip(steps[LOG_HWHM], -3, 3)
    moved = lines[:, None, :] + steps
    moved[FRACTION] = np.clip(moved[FRACTION], -0.1, 1.2)
    moved[SKEW] = np.clip(moved[SKEW], -0.45, 0.45)
    return moved
