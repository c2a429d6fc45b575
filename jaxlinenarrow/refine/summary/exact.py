"""Make a model's ties and bounds exact, in every draw and in the table.

The draws keep ties only to first order, and those of a labelled peak know nothing of its bounds.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...findings import QUANTITIES
from ...statement import Expression, NamedPeak, Statement
from ...statement.expressions import Key
from ..posterior.candidates import Candidate


def make_exact(model: Statement, candidates: list[Candidate], rng: np.random.Generator) -> None:
    """Change the named candidates in place. A tie that the fit could not keep is left broken."""
    named = {each.name: each for each in candidates if each.name}
    keys = [(name, index, q) for name in named for index, q in enumerate(QUANTITIES)]
    draws = {(name, q): named[name].values[index] for name, index, q in keys}
    middles = {(name, q): named[name].middle[index : index + 1] for name, index, q in keys}
    peaks = {peak.name: peak for peak in model.peaks}
    with np.errstate(all="ignore"):
        for key in model.order:
            peak, candidate = peaks[key[0]], named[key[0]]
            if isinstance(tie := getattr(peak, key[1]), Expression):
                _tie(candidate, key, tie, draws, middles)
                continue
            low, high = _ends(peak, key[1], draws)
            is_out = (draws[key] < low) | (draws[key] > high)
            if is_out.any() and not is_out.all():  # as rejection sampling would
                others = rng.choice(np.flatnonzero(~is_out), is_out.sum())
                candidate.values[:, is_out] = candidate.values[:, others]
            np.clip(draws[key], low, high, out=draws[key])
            np.clip(middles[key], *_ends(peak, key[1], middles), out=middles[key])


def _tie(
    candidate: Candidate,
    key: Key,
    tie: Expression,
    draws: Mapping[Key, np.ndarray],
    middles: Mapping[Key, np.ndarray],
) -> None:
    """Set a quantity by its tie. A peak is absent where that gives a size of the wrong sign."""
    fitted, is_signed = middles[key][0], key[1] != "location"
    # The fit kept it if it is off by no more than the draws spread, and rounding.
    slack = np.ptp(draws[key]) + 1e-3 * abs(fitted if is_signed else middles[key[0], "fwhm"][0])
    is_kept = np.all(np.abs(tie.evaluate(middles) - fitted) <= slack)
    for values in (draws, middles):
        target = np.broadcast_to(tie.evaluate(values), values[key].shape)
        can_hold = np.isfinite(target) & ((target * fitted > 0) | (not is_signed))
        values[key][can_hold & is_kept] = target[can_hold & is_kept]
        if values is draws:
            candidate.present[~can_hold] = False


def _ends(peak: NamedPeak, quantity: str, values: Mapping[Key, np.ndarray]) -> tuple[Any, Any]:
    """A quantity's limits. One that cannot be evaluated leaves that which is a number."""
    low, high = peak.narrowed(quantity, values, own := peak.bounds(quantity))
    return np.fmax(low, own.low), np.fmin(high, own.high)
