"""A peak as the finder proposes it, and as the measuring starts from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .transforms import FRACTION, LIMITS

# The parameters of a Voigt line that is half Lorentzian.
PLAIN_FORM = 0.5 * (np.arange(len(LIMITS)) == FRACTION)


class Proposal(NamedTuple):
    """Lengths are in a piece's steps, and heights in its noise sds.

    Attributes:
        sign: -1 for a dip. The height and the area have none.
        form: (6,), the parameters of its shape. One that is zero is not needed.
        is_odd: No one shape draws it.
        is_gaussian: Its line has no Lorentzian part.
    """

    top: float
    height: float
    area: float
    fwhm: float
    sign: int = 1
    form: np.ndarray = PLAIN_FORM
    is_odd: bool = False
    probability: float = 1.0
    is_gaussian: bool = False
