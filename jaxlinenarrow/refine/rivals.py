"""Other readings of a spectrum, each too far from the best so far for single moves to reach.

Each function takes the best model and what the user allows, and returns where a rival search
should start, or None if it could not end anywhere new.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..lineshapes import LOG_HWHM
from .hypotheses import Allowed
from .model import Model
from .moves import merged, separation
from .priors import COMMON_VOIGT, LORENTZ, MILDLY_VARIED_VOIGT, NEARLY_EQUAL, OPTIONS, UNEQUAL

# Equal widths are worth a search if those of exact lines differ little, or so few cannot tell.
FEW_LINES = 6
# Two lines within this share of their summed half widths look like one.
CLOSE_PAIR = 0.6
# A line wider than this share of the axis, in half width, could be part of the baseline.
BROAD_SHARE = 1 / 40
# A supple baseline is so many options above the best so far, and this supple at least.
SUPPLER, SUPPLE = 2, 7


class Lead(NamedTuple):
    """The best reading so far, and whether its noise is well above the first estimate."""

    model: Model
    length: float
    is_noisier: bool


class Rival(NamedTuple):
    """A start, and the parts of its hypothesis that stay fixed until the lines have settled."""

    model: Model
    held: tuple[str, ...]


def _holding(model: Model, **held: int) -> Rival:
    hypothesis = model.hypothesis._replace(**held)
    if not hypothesis.discrepancy:
        hypothesis = hypothesis._replace(skew=0, shape=min(hypothesis.shape, MILDLY_VARIED_VOIGT))
    return Rival(replace(model, hypothesis=hypothesis), ("baseline", *held))


def _close_pairs(model: Model) -> np.ndarray:
    """The first line of each pair that looks like one line, neither of them a stated peak."""
    free = np.isnan(model.known)
    close = np.diag(separation(model.lines, model.lines), 1) < CLOSE_PAIR
    return np.flatnonzero(close & free[1:] & free[:-1])


def supple_baseline(lead: Lead, allowed: Allowed) -> Rival | None:
    """Lines far broader than the others may be the baseline."""
    model = lead.model
    if not allowed["baseline"] or not model.count:
        return None
    hwhm = np.exp(model.lines[LOG_HWHM])
    broad = (hwhm > BROAD_SHARE * lead.length) & np.isnan(model.known)
    if not broad.any() or (model.hypothesis.widths <= NEARLY_EQUAL and model.count > FEW_LINES):
        return None
    baseline = min(max(model.hypothesis.baseline + SUPPLER, SUPPLE), allowed["baseline"][-1])
    hypothesis = model.hypothesis._replace(baseline=baseline)
    return Rival(replace(model.without(np.flatnonzero(broad)), hypothesis=hypothesis), ())


def imperfect_lines(lead: Lead, allowed: Allowed) -> Rival | None:
    """Close pairs of exact lines may be single lines of imperfect shape."""
    model = lead.model
    if model.hypothesis.discrepancy or not len(_close_pairs(model)):
        return None
    while len(pairs := _close_pairs(model)):
        pair = [pairs[0], pairs[0] + 1]
        model = model.without(pair).plus(merged(model.lines[:, pair]), np.array([np.nan])).ordered()
    hypothesis = model.hypothesis._replace(
        widths=max(model.hypothesis.widths, UNEQUAL),
        shape=min(max(allowed["shape"]), MILDLY_VARIED_VOIGT),
        skew=1,
        multiplets=0,
        discrepancy=len(OPTIONS["discrepancy"]) - 1,
    )
    return Rival(replace(model, hypothesis=hypothesis), ())


def exact_lines(lead: Lead, allowed: Allowed) -> Rival | None:
    """What was put down to imperfect shapes, or to noise, may be more lines."""
    is_loose = lead.model.hypothesis.discrepancy or lead.is_noisier
    return _holding(lead.model, discrepancy=0) if is_loose else None


def twin_lines(lead: Lead, allowed: Allowed, shape: int) -> Rival | None:
    """A band that is wider or blunter than the others may be a pair of lines just like them."""
    model, now = lead.model, lead.model.hypothesis
    if allowed["shape"] == (now.shape,) and shape == LORENTZ:
        shape = now.shape
    is_stricter = now.widths > 0 or now.discrepancy > 0 or now.shape > shape
    could_be_equal = (now.widths < UNEQUAL and not now.discrepancy) or model.count <= FEW_LINES
    if not (model.count and is_stricter and could_be_equal and shape in allowed["shape"]):
        return None
    return _holding(model, discrepancy=0, widths=0, multiplets=1, shape=shape)


def unequal_lines(lead: Lead, allowed: Allowed) -> Rival | None:
    """And a pair of twins may be one such band."""
    model = lead.model
    if model.hypothesis.widths > NEARLY_EQUAL or not len(_close_pairs(model)):
        return None
    return _holding(model, discrepancy=0, widths=UNEQUAL, multiplets=0, shape=max(allowed["shape"]))


RIVALS: tuple[Callable[[Lead, Allowed], Rival | None], ...] = (
    supple_baseline,
    imperfect_lines,
    exact_lines,
    partial(twin_lines, shape=LORENTZ),
    partial(twin_lines, shape=COMMON_VOIGT),
    unequal_lines,
)
