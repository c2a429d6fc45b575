"""The noise as the user or the file states it."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..options import Options
from ..spectrum import Spectrum
from .one_spectrum import MIN_POINTS
from .recording import one_count

# A count's variance is the count, to within this share for the rounding of its error.
ROUNDING_SHARE = 0.1


def is_counted(spectrum: Spectrum, options: Options) -> bool:
    """Whether the values are to be taken as Poisson counts, as the user has asked.

    Rates and attenuated counts are not, if their file gives their errors: those are Poisson's.
    """
    if not isinstance(options.noise_sd, str):
        return False
    if spectrum.noise_sd is None:
        return True
    return _are_roots(spectrum.y, spectrum.noise_sd)


def stated_variance(spectrum: Spectrum, options: Options) -> np.ndarray | None:
    """At each point as given, from the option or else the file; None if neither tells."""
    y = spectrum.y
    if is_counted(spectrum, options):
        if np.any(y < 0):
            raise InputError(
                f"noise_sd is 'poisson', but the intensity falls to {np.nanmin(y):g}, and counts "
                "are never negative. Give the raw counts, or leave noise_sd out."
            )
        return np.maximum(y, 1.0)
    sd = spectrum.noise_sd if isinstance(options.noise_sd, str | None) else options.noise_sd
    if sd is None:
        return None
    if np.ndim(sd) and np.shape(sd) != y.shape:
        raise InputError(
            f"noise_sd has {np.size(sd)} values, and the spectrum {len(y)} points. Give one for "
            "each point as the spectrum has them, whatever the region."
        )
    sd = np.broadcast_to(sd, y.shape)
    if _are_of_few_counts(y, sd):
        return None
    if not (is_given := np.isfinite(sd) & (sd > 0)).any():
        return None
    # A file may give no error where nothing was counted. Such a point takes its neighbours'.
    return np.interp(np.arange(len(y)), np.flatnonzero(is_given), sd[is_given]) ** 2


def _are_roots(y: np.ndarray, sd: np.ndarray) -> bool:
    """Whether the errors are the roots of the values, as those of counts are given."""
    return not np.any(np.abs(sd**2 - y)[y > 0] > ROUNDING_SHARE * y[y > 0])


def _are_of_few_counts(y: np.ndarray, sd: np.ndarray) -> bool:
    """Such errors would give the lowest counts most weight. Poisson's law itself serves better."""
    counts = y[np.isfinite(y)]
    return len(counts) >= MIN_POINTS and _are_roots(y, sd) and one_count(counts) == 1
