"""Some spectra with their fits: what every step of the learning looks at."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from .bands import Learnt
from .blocks import Blocks, Guide
from .lines import Lines
from .pixel import Fit
from .presence import Presence, presence
from .stack import Stack


class Survey(NamedTuple):
    """A stack, its fits, its bands' presence, and their lines."""

    stack: Stack
    fit: Fit
    presence: Presence
    lines: Lines

    def take(self, rows: Any) -> Survey:
        return jax.tree.map(lambda values: values[np.asarray(rows)], self)

    @property
    def residual(self) -> np.ndarray:
        return self.stack.y - self.fit.signal - self.fit.baseline - self.fit.discrepancy

    @property
    def is_sound(self) -> np.ndarray:
        """False for a spectrum whose arithmetic broke down, as values of 1e300 would make it."""
        return np.isfinite(self.residual.sum(axis=1) + self.presence.probability.sum(axis=1))


def surveyed(blocks: Blocks, stack: Stack, guide: Guide | None = None) -> Survey:
    learnt: Learnt = blocks.learnt
    fit = blocks.fit(stack, guide)
    return Survey(stack, fit, presence(learnt, fit, guide), learnt.lines(fit.slots))
