"""A model of a spectrum: its lines, what they share, and what lies under them."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from ...model.background import Feature

# Models pass between processes, so each process has its own range of numbers.
_serials = count(os.getpid() << 32)


@dataclass(frozen=True, eq=False)
class Model:
    """Lengths are in axis steps, and heights in noise sds. The stated lines come first.

    Attributes:
        values: (ROWS, 1 + N). Column 0 is what the lines share; the others, each line's own part.
        prior_component: Likewise: the component of its mixture prior that each value is under.
        sign: (N,), -1 for a dip.
        serial: (N,), a number that identifies a line while others are added and dropped.
        features: What the background holds beside the smooth baseline.
        baseline_scale_level: How flexible the baseline is, as an index into `BASELINE_SCALES`.
        shape_error_levels: The discrepancy's size in each band, as an index into `SHAPE_ERRORS`.
        shirley: The prior sd of a step under the lines, as `shirley_size` gives it; or zero.
    """

    values: np.ndarray
    prior_component: np.ndarray
    sign: np.ndarray
    serial: np.ndarray
    features: tuple[Feature, ...] = ()
    baseline_scale_level: int = 0
    shape_error_levels: tuple[int, ...] = (0,)
    shirley: float = 0.0

    @property
    def count(self) -> int:
        return len(self.sign)

    @property
    def is_imperfect(self) -> bool:
        """Whether any band departs from the shapes of its lines."""
        return any(self.shape_error_levels)

    def index(self, serials: Iterable[int]) -> np.ndarray:
        """The indices of the lines with these serial numbers."""
        return np.flatnonzero(np.isin(self.serial, list(serials)))

    def without(self, lines: Any) -> Model:
        return self.taking(np.delete(np.arange(self.count), lines))

    def taking(self, lines: Any) -> Model:
        """The model of these lines, in this order."""
        kept = np.asarray(lines, int)
        columns = np.r_[0, 1 + kept]
        return replace(
            self,
            values=self.values[:, columns],
            prior_component=self.prior_component[:, columns],
            sign=self.sign[kept],
            serial=self.serial[kept],
        )

    def plus(self, values: np.ndarray, prior_component: np.ndarray, sign: np.ndarray) -> Model:
        """The model with further lines, which get new serial numbers."""
        serials = np.array([next(_serials) for _ in sign], int)
        return replace(
            self,
            values=np.hstack([self.values, values]),
            prior_component=np.hstack([self.prior_component, prior_component]),
            sign=np.concatenate([self.sign, sign]),
            serial=np.concatenate([self.serial, serials]),
        )

    def with_shape_error(self, level: int) -> Model:
        """The model with this level of shape error in every band."""
        return replace(self, shape_error_levels=(level,) * len(self.shape_error_levels))

    def with_features(
        self, added: tuple[Feature, ...] = (), dropped: tuple[Feature, ...] = ()
    ) -> Model:
        return replace(self, features=tuple(f for f in self.features if f not in dropped) + added)
