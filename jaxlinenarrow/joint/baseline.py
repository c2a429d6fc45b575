"""Each spectrum's baseline: that of a single fit, and two patterns that the whole set shares."""

from __future__ import annotations

import numpy as np

from ..model.background import BaselineParts, baseline_terms
from ..options import Options
from .lines import Array

# The terms: a straight line, a step, two patterns, and then the curved ones. The step is Shirley's,
# which each spectrum makes from its own lines; or else a blank, or Tougaard's background. `fit`
# gives the richest summary and the most typical one a baseline each. The patterns are their mean
# and half their difference, per unit of intensity.
STEP_TERM, FIRST_PATTERN, FIRST_CURVED = 2, 3, 5
# There are more curved terms on an axis of over so many channels.
FEW_CURVED, MANY_CURVED, LONG_AXIS = 11, 27, 768
# Prior sds, as multiples of a spectrum's mean intensity.
POLYNOMIAL_SD, PATTERN_SD = 100.0, 1.0
# The set's usual scale of the curved terms counts for this many of a spectrum's own.
POOLED_TERMS = 1.0
# That scale is at least this share of a spectrum's mean intensity.
LEAST_SCALE = 0.01
# So many of the curved terms are too slow to draw a band.
SLOW_TERMS = 3


def baseline_columns(x: np.ndarray, options: Options, patterns: np.ndarray) -> np.ndarray:
    """A row for each term. Those that a stated form lacks are zero."""
    form, stated = options.baseline_form, options.stated_baseline
    vague, curved = baseline_terms(x - x[0], form, BaselineParts(stated.degree, stated.scale))
    # A polynomial's higher terms stand in for the curved ones, too large for their prior to matter.
    straight, curved = vague[:STEP_TERM], np.vstack([POLYNOMIAL_SD * vague[STEP_TERM:], curved])
    count = MANY_CURVED if len(x) > LONG_AXIS else FEW_CURVED
    columns = np.zeros((FIRST_CURVED + count, len(x)))
    columns[: len(straight)] = straight
    columns[FIRST_PATTERN:FIRST_CURVED] = patterns * (form is True)
    columns[FIRST_CURVED:][: len(curved)] = curved[:count]
    return columns


def fast_part(baselines: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """What the slow terms and the patterns leave of some baselines. It may be drawing a band."""
    if not columns[FIRST_CURVED:].any():
        return np.zeros_like(baselines)
    slow = columns[: FIRST_CURVED + SLOW_TERMS]
    return baselines - baselines @ np.linalg.pinv(slow) @ slow


def unforeseen(scale: Array, least: Array) -> Array:
    """The share of the curved terms' prior variance beyond what `fit` gave the summaries."""
    return (1 - (least / scale) ** 2).clip(0)


def baseline_sd(terms: int, size: Array, span: Array, scale: Array) -> Array:
    """The prior sd of each term, for a spectrum of this mean size and this range."""
    kind = np.searchsorted([FIRST_PATTERN, FIRST_CURVED], np.arange(terms), side="right")
    vague = POLYNOMIAL_SD * (size + span)
    return (kind == 0) * vague + (kind == 1) * PATTERN_SD * size + (kind == 2) * scale


def updated_scale(means: Array, variances: Array, scale: Array, usual: Array) -> Array:
    """MacKay's update of the curved terms' prior sd, from their posterior in units of it.

        new scale^2 = (scale^2 sum(means^2) + n usual^2) / (sum(1 - variances) + n)

    where n is `POOLED_TERMS`.
    """
    total = (means**2).sum() * scale**2 + POOLED_TERMS * usual**2
    return (total / ((1 - variances).sum().clip(0) + POOLED_TERMS)) ** 0.5
