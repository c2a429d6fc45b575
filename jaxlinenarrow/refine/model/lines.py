"""One reading of a spectrum: its lines, what they share, and what lies under them."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from .background import Feature

# Models pass between processes, so each process has its own range of numbers.
_serials = count(os.getpid() << 32)


@dataclass(frozen=True, eq=False)
class Model:
    """Lengths are in axis steps, and heights in noise sds. The stated lines come first.

    Attributes:
        values: (ROWS, 1 + N). Column 0 is what the lines share; the others, each line's own part.
        freedom: Likewise: which of its options in `priors` each value is held under.
        sign: (N,), -1 for a dip and 0 for a stated line that is taken to be absent.
        serial: (N,), by which a line is known while others come and go.
        features: What the background holds beside the smooth baseline.
        shirley: The prior sd of a step under the lines, as `shirley_size` gives it; or zero.
        suppleness: The baseline's, as an index into `SUPPLENESS`.
        error_levels: The size of the discrepancy in each band, as an index into `SHAPE_ERRORS`.
        owners: By serial number, the stated line whose shape a line mends. Ties and bounds hold
            for the sum of a stated line and those that it owns.
    """

    values: np.ndarray
    freedom: np.ndarray
    sign: np.ndarray
    serial: np.ndarray
    features: tuple[Feature, ...] = ()
    suppleness: int = 0
    error_levels: tuple[int, ...] = (0,)
    shirley: float = 0.0
    owners: Mapping[int, int] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.sign)

    @property
    def is_imperfect(self) -> bool:
        """Whether any band departs from the shapes of its lines."""
        return any(self.error_levels)

    @property
    def heads(self) -> np.ndarray:
        """For each line, the stated line that owns it, or else itself."""
        return np.array([self.owners.get(s, i) for i, s in enumerate(self.serial.tolist())], int)

    def index(self, serials: Iterable[int]) -> np.ndarray:
        """Which lines have these serial numbers."""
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
            freedom=self.freedom[:, columns],
            sign=self.sign[kept],
            serial=self.serial[kept],
        )

    def plus(self, values: np.ndarray, freedom: np.ndarray, sign: np.ndarray) -> Model:
        serials = np.array([next(_serials) for _ in sign], int)
        return replace(
            self,
            values=np.hstack([self.values, values]),
            freedom=np.hstack([self.freedom, freedom]),
            sign=np.concatenate([self.sign, sign]),
            serial=np.concatenate([self.serial, serials]),
        )

    def with_error(self, level: int) -> Model:
        """The model with this level of shape error in every band."""
        return replace(self, error_levels=(level,) * len(self.error_levels))

    def featuring(
        self, added: tuple[Feature, ...] = (), dropped: tuple[Feature, ...] = ()
    ) -> Model:
        return replace(self, features=tuple(f for f in self.features if f not in dropped) + added)
