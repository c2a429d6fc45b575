"""Transmittance is fitted as absorbance, -log10(T), in which bands add up."""

from __future__ import annotations

import numpy as np

from ..options import Options
from ..spectrum import Spectrum

# Light let through is floored at this share, where absorbance would be infinite.
LEAST_TRANSMITTANCE = 1e-4
# A transmittance above this cannot be a fraction, so it is a percentage.
LARGEST_FRACTION = 2.0


def is_to_convert(spectrum: Spectrum, options: Options) -> bool:
    """Whether it is transmittance, and no direction says to fit it as it is."""
    return spectrum.is_transmittance and options.direction is None


def absorbance(transmittance: np.ndarray, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """Absorbance, and the points too opaque to have one."""
    is_percent = unit == "%" or transmittance.max() > LARGEST_FRACTION
    share = transmittance / 100 if is_percent else transmittance
    return -np.log10(np.maximum(share, LEAST_TRANSMITTANCE)), share < LEAST_TRANSMITTANCE


def absorbance_variance(
    variance: np.ndarray, transmittance: np.ndarray, opaque: np.ndarray, options: Options
) -> np.ndarray:
    """var(T) / (T ln 10)^2. A number that is stated as `noise_sd` is the absorbance's already."""
    if not (options.noise_sd is None or isinstance(options.noise_sd, str)):
        return variance
    return variance / (np.log(10) * np.where(opaque, np.inf, transmittance)) ** 2 + opaque
