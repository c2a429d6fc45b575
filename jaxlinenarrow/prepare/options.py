"""Checks on options that a single fit and a batch both make."""

from __future__ import annotations

from contextlib import suppress
from numbers import Integral

import numpy as np

from ..errors import InputError


def checked_seed(seed: int) -> int:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}; give a whole number, zero or more.")
    return int(seed)


def checked_noise_sd(noise_sd: float | None) -> float | None:
    if noise_sd is None:
        return None
    with suppress(TypeError, ValueError):
        if np.ndim(noise_sd) == 0 and 0 < float(noise_sd) < np.inf:
            return float(noise_sd)
    raise InputError(f"noise_sd is {noise_sd!r}; give one positive number, or leave it out.")
