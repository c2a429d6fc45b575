"""What is known of an instrument, as plain data. `Instrument` adds the ways to make and show it."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..spectrum import Spectrum
from ..vocabulary.quantities import known_unit
from .curve import Curve


class Band(NamedTuple):
    """One certified band in one recording. What was not measured is NaN.

    Attributes:
        recording: Which of the instrument's recordings of standards, from 0.
        sd: Of `certified - observed`: the table's error and the fit's.
        response: The width that is left once the band's own is taken out.
        left_out: Why it takes no part in the calibration; empty if it does.
    """

    standard: str
    recording: int
    certified: float
    observed: float = np.nan
    sd: float = np.nan
    fwhm: float = np.nan
    response: float = np.nan
    left_out: str = ""


class Response(NamedTuple):
    """The Voigt line that the instrument makes of an infinitely sharp one."""

    log_fwhm: Curve
    lorentz_fraction: float
    lorentz_fraction_sd: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration:
    """The error of an instrument's axis and, if the standards gave it, its response.

    Attributes:
        unit: Of the axis; empty if it is not known.
        drift: The sd of the shift between two recordings, which no standard shows.
        sources: The file of each recording of a standard.
        laser_nm: The laser line, if the recordings named it.
        correction: What is added to the recorded axis.
        warnings: Each reason for caution, as a sentence.
    """

    name: str
    unit: str
    drift: float
    sources: tuple[str, ...]
    laser_nm: float | None
    readings: tuple[Band, ...]
    correction: Curve
    response: Response | None
    warnings: tuple[str, ...]

    @property
    def used(self) -> list[Band]:
        return [band for band in self.readings if not band.left_out]

    @property
    def standards(self) -> list[str]:
        return list(dict.fromkeys(band.standard for band in self.readings))

    def location_sd(self, x: ArrayLike) -> np.ndarray:
        """The error that is left in a corrected location, drift included."""
        return np.hypot(self.correction.sd(x), offset_sd(self.drift))

    def describe(self) -> dict[str, Any]:
        """As plain values. The digest differs between any two that would give other results."""
        curves = [self.correction, *(self.response[:1] if self.response else ())]
        parts = [part for curve in curves for part in vars(curve).values()]
        numbers = [self.drift, *(self.response[1:] if self.response else ()), *parts]
        content = np.concatenate([np.ravel(part) for part in numbers]).astype("<f8")
        return {
            "name": self.name,
            "standards": self.standards,
            "bands": len(self.used),
            "drift": self.drift,
            "unit": self.unit,
            "response": self.response is not None,
            "digest": hashlib.sha256(content.tobytes()).hexdigest()[:16],
        }


def offset_sd(drift: float) -> float:
    """Each recording, a standard's too, has an offset, and drift is the difference of two."""
    return drift / 2**0.5


def axis_unit(spectrum: Spectrum) -> str:
    """In its usual spelling; empty if it is not known."""
    unit = known_unit(spectrum.units.x) or spectrum.units.x
    return unit or ("pixels" if spectrum.labels.x == "Pixel" else "")


def laser_of(spectrum: Spectrum) -> float | None:
    """The laser line in nm, if the spectrum's file names it."""
    try:
        laser = float(spectrum.metadata.get("laser_nm", ""))
    except ValueError:
        return None
    return laser if 0 < laser < np.inf else None
