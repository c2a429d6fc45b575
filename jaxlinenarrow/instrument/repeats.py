"""Repeats of a standard that were recorded together."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..spectrum import Spectrum


def averaged(spectra: Iterable[Spectrum]) -> list[Spectrum]:
    """The mean of the spectra on each axis.

    Repeats share their drift, which would seem to average out if each were a recording of its own.
    """
    by_axis: dict[bytes, list[Spectrum]] = {}
    for spectrum in spectra:
        by_axis.setdefault(spectrum.x.tobytes(), []).append(spectrum)
    return [_mean(repeats) for repeats in by_axis.values()]


def _mean(repeats: list[Spectrum]) -> Spectrum:
    sds = [each.noise_sd for each in repeats if each.noise_sd is not None]
    sd = np.linalg.norm(sds, axis=0) / len(sds) if len(sds) == len(repeats) else None
    return replace(repeats[0], y=np.mean([each.y for each in repeats], axis=0), noise_sd=sd)
