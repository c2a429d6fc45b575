"""A solved model, as much of it as a sampler needs. It loads no JAX."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..numerics import Array
from .density import SpectrumModel
from .piece import Units
from .transforms import like

# A bend is this many times shorter than its parameter's sd.
KNEES_PER_SD = 2.0
# No draw goes so many sds from the mode.
FAR_SDS = 1000.0


class Posterior(NamedTuple):
    """The model of one piece, in coordinates that are about unit normal.

        parameters = mode + standardised @ root

    A parameter is then bent away from each of its bounds, over a part of its sd, by a softplus.

    Attributes:
        level: (points,), the user's intensity at which the model's is zero.
        root: R, for which R.T @ R is the covariance of Laplace's approximation.
        listed: The model's peaks that the table lists, and `rows` their rows there.
    """

    model: SpectrumModel
    units: Units
    level: np.ndarray
    mode: np.ndarray
    root: np.ndarray
    listed: np.ndarray
    rows: np.ndarray

    def parameters(self, standardised: Array) -> tuple[Array, Array]:
        """The model's parameters at these coordinates, and the log Jacobian of the bends."""
        xp = standardised.__array_namespace__()
        straight = like(standardised, self.mode) + standardised @ self.root
        low, high, knee = (like(straight, each) for each in self._bends())
        above, below = (straight - low) / knee, (high - straight) / knee
        bent = straight + knee * (xp.logaddexp(0, -above) - xp.logaddexp(0, -below))
        return bent, -(xp.logaddexp(0, -above) + xp.logaddexp(0, -below)).sum(axis=-1)

    def quantities(self, parameters: Array) -> Array:
        """(peaks, 4): each one's location, height, area and FWHM, in the user's units."""
        peaks = self.model.peaks
        values = self.model.unpack(parameters).peaks
        shapes = peaks.shapes(values)
        table = peaks.quantities(peaks.placed(values, shapes.unit_area), shapes.skew)
        return self.units.table(table, peaks.sign)

    def _bends(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each parameter's bounds, with far ones for those that are open, and the bends' length."""
        low, high = self.model.bounds
        sd = np.linalg.norm(self.root, axis=0)
        knee = np.minimum(sd, high - low) / KNEES_PER_SD + np.finfo(np.float32).tiny
        return (
            np.maximum(low, self.mode - FAR_SDS * sd),
            np.minimum(high, self.mode + FAR_SDS * sd),
            knee,
        )
