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

# The log probability that each extra line of unequal width pays. It pays less if all lines have
# exactly one shape, which imitations seldom do.
EXTRA_LINE, EXTRA_LINE_OF_ONE_SHAPE = 4.0, 1.0
# The instrument is to blame if this many bands are split, and they hold this share of the squared
# heights: the other bands are then too faint to show the flaw.
SPLIT_BANDS, SPLIT_SHARE = 3, 0.75
RULED_OUT = 1e9


def parsimony(model: Model, imperfect: Model) -> float:
    """The log probability that a model loses, given the best model with imperfect lines."""
    hypothesis, extra = model.hypothesis, model.count - imperfect.count
    if hypothesis.discrepancy or extra <= 0 or not imperfect.count:
        return 0.0
    distance = separation(imperfect.lines, model.lines)
    band = distance.argmin(axis=0)[distance.min(axis=0) < NEIGHBOURHOOD]
    # Pairs of one width have passed a test of their own, so only more than pairs count as split.
    are_twins = hypothesis.widths <= NEARLY_EQUAL
    split = np.bincount(band, minlength=imperfect.count) > 1 + are_twins
    squares = np.exp(2 * imperfect.lines[LOG_HEIGHT])
    if split.sum() >= SPLIT_BANDS and squares[split].sum() > SPLIT_SHARE * squares.sum():
        return RULED_OUT
    if are_twins:
        return 0.0
    return extra * (EXTRA_LINE_OF_ONE_SHAPE if hypothesis.shape <= COMMON_VOIGT else EXTRA_LINE)
