"""Between the user's units and the model's: axis steps from the first point, and noise sds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..lineshapes import LOCATION, LOG_HEIGHT, LOG_HWHM, PARAMETERS
from ..prepare import Prepared
from .background import baseline_terms
from .model import Model, Problem
from .moves import separation
from .noise import Noise
from .priors import Hypothesis, typical_log_hwhm

# The step that limits how narrow a line can be is that of the finest stretch of this size.
FINEST_SHARE = 0.05


@dataclass(frozen=True)
class Frame:
    """A stretch of a prepared spectrum, and the change of units that the model sees it through."""

    data: Prepared
    points: np.ndarray  # indices of the points in use
    has_baseline: bool

    @property
    def origin(self) -> float:
        return float(self.data.x[self.points[0]])

    @property
    def step(self) -> float:
        return float(np.quantile(np.diff(self.data.x[self.points]), FINEST_SHARE))

    @property
    def level(self) -> float:
        return float(np.median(self.data.y[self.points])) if self.has_baseline else 0.0

    @property
    def scale(self) -> float:
        return float(np.median(self.data.noise_sd[self.points]))

    def axis(self, x: np.ndarray) -> np.ndarray:
        return (x - self.origin) / self.step

    def problem(self) -> Problem:
        x = self.axis(self.data.x[self.points])
        sd, none = self.data.noise_sd[self.points] / self.scale, np.empty((len(x), 0))
        return Problem(
            x=x,
            y=(self.data.y[self.points] - self.level) / self.scale,
            length=x[-1],
            noise=Noise(sd),
            first_sd=sd,
            baseline=baseline_terms(x, x[-1], len(x)) if self.has_baseline else none,
            discrepancy=none,
        )

    def start(self, proposals: pd.DataFrame, known: np.ndarray, hypothesis: Hypothesis) -> Model:
        """A model with a line at each known position, and at each proposal away from them."""
        x = self.data.x[self.points]
        proposals = proposals[proposals["location"].between(x[0], x[-1])]
        known = known[(x[0] <= known) & (known <= x[-1])]
        log_hwhm = np.log(np.maximum(proposals["fwhm"].to_numpy() / 2 / self.step, 1.0))
        typical = np.median(log_hwhm) if len(log_hwhm) else typical_log_hwhm(np.ptp(x) / self.step)
        shared = np.array([typical, hypothesis.value("shape")[0], 0.0])

        def lines(location: np.ndarray, height: np.ndarray) -> np.ndarray:
            log_height = np.log(np.maximum(height / self.scale, 1.0))
            pooled = np.tile(shared[:, None], len(location))
            return np.vstack([self.axis(location), log_height, pooled])

        stated = lines(known, np.interp(known, self.data.x, self.data.y - self.data.baseline))
        proposed = lines(proposals["location"].to_numpy(), proposals["height"].to_numpy())
        proposed[LOG_HWHM] = log_hwhm
        proposed = proposed[:, ~(separation(stated, proposed) < 0.5).any(axis=0)]
        model = Model(stated, shared, self.axis(known), hypothesis)
        return model.plus(proposed, np.full(proposed.shape[1], np.nan))

    def to_user(self, lines: np.ndarray) -> np.ndarray:
        """Lines (5, ...) in the user's units."""
        shift, stretch = np.zeros(PARAMETERS), np.ones(PARAMETERS)
        shift[[LOCATION, LOG_HEIGHT, LOG_HWHM]] = self.origin, np.log(self.scale), np.log(self.step)
        stretch[LOCATION] = self.step
        return np.moveaxis(np.moveaxis(lines, 0, -1) * stretch + shift, -1, 0)
