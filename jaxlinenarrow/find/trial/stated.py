"""The lines that the user knows to be there. They are a model's first lines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .priors import LOG_SQRT_2PI

# A known line is looked for within so many sds of its place.
REACH_SDS = 2.5


@dataclass(frozen=True, eq=False)
class Stated:
    """Their expected places, in steps, and the sd of those."""

    known: tuple[float, ...] = ()
    known_sd: float = 1.0

    @property
    def count(self) -> int:
        return len(self.known)

    @property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest place at which each line is looked for."""
        known = np.array(self.known)
        return known - REACH_SDS * self.known_sd, known + REACH_SDS * self.known_sd

    def penalty(self, centres: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log of the normal prior of their centres, and its gradient."""
        z = (centres - np.array(self.known)) / self.known_sd
        value = np.sum(z**2 / 2 + np.log(self.known_sd) + LOG_SQRT_2PI)
        return float(value), z / self.known_sd
