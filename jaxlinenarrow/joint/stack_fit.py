"""Some spectra with their fits: what every step of the learning looks at."""

from __future__ import annotations

from typing import Any, NamedTuple

import jax
import numpy as np

from .bands import SetModel
from .blocks import Blocks
from .inputs import SpectrumFit
from .lines import BandValues
from .presence import Presence, presence
from .priors import BandPriors
from .stack import Stack


class StackFit(NamedTuple):
    """A stack, its fits, its bands' presence, and their lines."""

    stack: Stack
    fit: SpectrumFit
    presence: Presence
    lines: BandValues

    def take(self, rows: Any) -> StackFit:
        return jax.tree.map(lambda values: values[np.asarray(rows)], self)

    @property
    def residual(self) -> np.ndarray:
        return self.stack.y - self.fit.signal - self.fit.baseline - self.fit.discrepancy

    @property
    def is_sound(self) -> np.ndarray:
        """False for a spectrum whose arithmetic broke down, as values of 1e300 would make it."""
        return np.isfinite(self.residual.sum(axis=1) + self.presence.probability.sum(axis=1))


def fit_stack(blocks: Blocks, stack: Stack, priors: BandPriors | None = None) -> StackFit:
    model: SetModel = blocks.model
    fit = blocks.fit(stack, priors)
    return StackFit(stack, fit, presence(model, fit, priors), model.lines(fit.parameters))
