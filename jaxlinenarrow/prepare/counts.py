"""What `noise_sd="poisson"` means for values that may be rates, or scaled counts."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import InputError
from ..io.makers.counting import counting_time
from .noise import block_differences, first_noise, quiet_level

# Whole numbers are taken for counts unless their scatter is off Poisson's by this factor.
MOST_MISMATCH_OF_WHOLE = 2.0
# Other values are taken for counts only within this one.
MOST_MISMATCH = 1.5
# Fewer points may all lie on lines, and show nothing of the noise.
FEWEST_POINTS = 80
# So many counts in a row have no common factor by chance,
SCALED_POINTS = 8
# if it is this large. They were counted through an attenuator.
LEAST_ATTENUATION = 10
REMEDY = "Give the raw counts, or their errors as noise_sd, or leave noise_sd out."


def worth_of_count(y: np.ndarray) -> float:
    """What one count adds to values that are stated to be Poisson counts, or multiples of them.

    That is their common step, if they have one, and otherwise 1. If N is Poisson, then
    2 sqrt(N + 3/8) has an sd of 1 (Anscombe, 1948), and the values must bear that out.

    Raises:
        InputError: If they do not.
    """
    seconds = counting_time(y, 1.0)
    counts = y * (seconds or 1)
    if seconds and _is_attenuated(np.rint(counts).astype(np.int64)):
        raise InputError(
            "noise_sd is 'poisson', but a stretch of the values has been multiplied, as for an "
            f"attenuator. {REMEDY}"
        )
    steadied = 2 * np.sqrt(counts + 3 / 8)
    most = MOST_MISMATCH_OF_WHOLE if seconds else MOST_MISMATCH
    # Lines raise an estimate and smoothing lowers it, so each side takes the more cautious one.
    too_large = quiet_level(block_differences(steadied, 1), 1)
    too_small = np.median(first_noise(steadied).sd)
    if len(y) >= FEWEST_POINTS and (too_large > most or too_small < 1 / most):
        ratio = too_large if too_large > most else too_small
        raise InputError(
            f"noise_sd is 'poisson', but the values scatter {ratio:.2g} times as much as counts "
            f"would. They may be counts a second, or have a gain or an offset. {REMEDY}"
        )
    return 1 / (seconds or 1)


def _is_attenuated(counts: np.ndarray) -> bool:
    windows = sliding_window_view(counts, SCALED_POINTS)
    is_varied = (windows.min(axis=1) > 0) & (np.diff(windows) != 0).all(axis=1)
    return bool(np.any(np.gcd.reduce(windows[is_varied], axis=1) >= LEAST_ATTENUATION))
