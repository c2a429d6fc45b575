"""What exact lines pay for outnumbering the imperfect lines that explain the same data.

Enough Voigt lines can imitate any flaw of shape, often with the higher evidence, since the flaw
is described only statistically. But an instrument distorts every line, and a true pair only one.
"""

from __future__ import annotations

import numpy as np

from ..lineshapes import LOG_HEIGHT
from .model import Model
from .moves import NEIGHBOURHOOD, separation
from .priors import COMMON_VOIGT, NEARLY_EQUAL

# The log probability that exact lines pay to split any band, and for each line that they add.
ANY_SPLIT, EXTRA_LINE = 4.0, 4.0
# They pay only this for each if so many bands turn out to have one shape, as imitations seldom do.
EXTRA_LINE_OF_ONE_SHAPE, MANY_BANDS = 1.0, 8
# The instrument is to blame if this many bands are split, and they hold this share of the squared
# heights: the other bands are then too faint to show the flaw.
SPLIT_BANDS, SPLIT_SHARE = 3, 0.75
RULED_OUT = 1e9


def parsimony(model: Model, imperfect: Model) -> float:
    """The log probability that a model loses, given the best model with imperfect lines."""
    hypothesis = model.hypothesis
    if hypothesis.discrepancy or not imperfect.count:
        return 0.0
    distance = separation(imperfect.lines, model.lines)
    band = distance.argmin(axis=0)[distance.min(axis=0) < NEIGHBOURHOOD]
    extra = np.maximum(np.bincount(band, minlength=imperfect.count) - 1, 0)
    # A pair of one width has passed a test of its own, so only more than a pair counts as split.
    split = extra > (hypothesis.widths <= NEARLY_EQUAL)
    if not split.any():  # but the test is weak if there is no other band to have that width
        return ANY_SPLIT if imperfect.count == 1 and extra.any() else 0.0
    squares = np.exp(2 * imperfect.lines[LOG_HEIGHT])
    if split.sum() >= SPLIT_BANDS and squares[split].sum() > SPLIT_SHARE * squares.sum():
        return RULED_OUT
    if hypothesis.shape <= COMMON_VOIGT and imperfect.count >= MANY_BANDS:
        return EXTRA_LINE_OF_ONE_SHAPE * float(extra[split].sum())
    return ANY_SPLIT + EXTRA_LINE * float(extra[split].sum())
