"""Each spectrum's baseline: the smooth terms of a single fit, and a multiple of one template."""

from __future__ import annotations

import numpy as np

from ..model.background import BaselineParts, baseline_terms
from ..numerics import Array
from ..options import Options

# The terms: a straight line, the template, and then the curved ones. The template is the features
# that `fit` found in a summary; or if stated, a blank, or Shirley's or Tougaard's background.
# The first three curved terms are too slow to draw a band.
TEMPLATE_TERM, FIRST_CURVED, FIRST_FAST = 2, 3, 6
# There are more curved terms on an axis of over so many channels.
FEW_CURVED, MANY_CURVED, LONG_AXIS = 11, 27, 768
# The prior sd of the first three terms, over a spectrum's mean intensity plus its range.
VAGUE_SD = 100.0
# The set's usual scale of the curved terms counts for this many of a spectrum's own.
POOLED_TERMS = 1.0
# That scale is at least this share of a spectrum's mean intensity.
LEAST_SCALE = 0.01


def baseline_columns(x: np.ndarray, options: Options, template: np.ndarray) -> np.ndarray:
    """A row for each term. Those that a stated form lacks are zero."""
    form, stated = options.baseline_form, options.stated_baseline
    vague, curved = baseline_terms(x - x[0], form, BaselineParts(stated.degree, stated.scale))
    # A polynomial's higher terms stand in for the curved ones, too large for their prior to matter.
    straight, curved = vague[:2], np.vstack([VAGUE_SD * vague[2:], curved])
    count = MANY_CURVED if len(x) > LONG_AXIS else FEW_CURVED
    columns = np.zeros((FIRST_CURVED + count, len(x)))
    columns[: len(straight)] = straight
    columns[TEMPLATE_TERM] = template * (form is True)
    columns[FIRST_CURVED:][: len(curved)] = curved[:count]
    return columns


def fast_part(baselines: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """What the slow terms and the template leave of some baselines. It may be drawing a band."""
    if not columns[FIRST_CURVED:].any():
        return np.zeros_like(baselines)
    slow = columns[:FIRST_FAST]
    return baselines - baselines @ np.linalg.pinv(slow) @ slow


def excess_share(scale: Array, least: Array) -> Array:
    """The share of the curved terms' prior variance beyond what `fit` gave a summary."""
    return (1 - (least / scale) ** 2).clip(0)


def baseline_sd(terms: int, size: Array, span: Array, scale: Array) -> Array:
    """The prior sd of each term, for a spectrum of this mean size and this range."""
    is_curved = np.arange(terms) >= FIRST_CURVED
    return is_curved * scale + ~is_curved * VAGUE_SD * (size + span)


def updated_scale(means: Array, variances: Array, scale: Array, usual: Array) -> Array:
    """MacKay's update of the curved terms' prior sd, from their posterior in units of it.

        new scale^2 = (scale^2 sum(means^2) + n usual^2) / (sum(1 - variances) + n)

    where n is `POOLED_TERMS`.
    """
    total = (means**2).sum() * scale**2 + POOLED_TERMS * usual**2
    return (total / ((1 - variances).sum().clip(0) + POOLED_TERMS)) ** 0.5
