"""The prior on the peaks. It is normal, and does not depend on where a fit starts.

    log FWHM, and each parameter of the line:   value_j ~ Normal(shared value, sd_j)
    each bump of the correction:                b_jm ~ Normal(0, sd_j)
    the place of a known peak:                  place_j ~ Normal(stated place, its sd)
    a height, which is positive:                h_j ~ Normal(0, a few times the range of the data)

Anything else is uniform within its bounds. Each sd_j is a scale of the whole
spectrum times a factor of the peak's own, so that one odd peak does not distort the others.
`measure.scales` infers both.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics import Array
from .peaks import COLUMNS, FORM
from .shapes import LINE_PARAMETERS
from .ties import LOG_WIDTH
from .transforms import like


class Pooled(NamedTuple):
    """The mean and sd of a shared value, and the range of the scale by which peaks differ."""

    mean: float
    sd: float
    least: float
    most: float


# For the log FWHM in steps, and then for each parameter of the line.
POOLED = (
    Pooled(2.0, 3.0, 0.01, 0.5),
    Pooled(0.55, 0.4, 0.01, 0.4),  # FRACTION
    Pooled(0.0, 0.6, 0.01, 0.3),  # FLAT
    Pooled(0.0, 0.5, 0.01, 0.15),  # TAIL
    Pooled(0.0, 0.7, 0.02, 0.25),  # LOG_TAIL_LENGTH
    Pooled(0.0, 0.5, 0.01, 0.5),  # FANO
    Pooled(0.0, 0.15, 0.005, 0.15),  # DONIACH
)
SHARED_MEAN, SHARED_SD, _, _ = np.transpose(POOLED)
# The columns of a peak's values that have a shared value, and those of its correction.
POOLED_COLUMNS = np.arange(LOG_WIDTH, FORM + LINE_PARAMETERS)
CORRECTION_COLUMNS = np.arange(FORM + LINE_PARAMETERS, COLUMNS)
# The range of the corrections' scale, as a share of the height.
CORRECTION_SDS = 1e-4, 0.06


@dataclass(frozen=True, eq=False)
class PeakPrior:
    """The `mean`, beside any shared value, and the `sd` of each value: (peaks, COLUMNS).

    The sd is infinite where the prior is uniform, or the value is not fitted. A peak that
    `is_apart` (peaks,) has sds of its own, which are not learnt.
    """

    mean: np.ndarray
    sd: np.ndarray
    is_apart: np.ndarray

    def deviations(self, values: Array, shared: Array) -> Array:
        """(..., rows): each value that has a normal prior, less its mean; then the shared ones."""
        centre = like(values, self.mean) + (shared @ np.eye(COLUMNS)[POOLED_COLUMNS])[..., None, :]
        own = (values - centre)[..., *np.nonzero(np.isfinite(self.sd))]
        return values.__array_namespace__().concat(
            [own, shared - like(shared, SHARED_MEAN)], axis=-1
        )

    @property
    def row_sd(self) -> np.ndarray:
        """(rows,): the sd of each of the `deviations`."""
        return np.r_[self.sd[np.isfinite(self.sd)], SHARED_SD]
