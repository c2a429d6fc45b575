"""`Instrument`: fit the spectra of standards, and learn the instrument from them."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from .errors import InputError
from .findings import Findings
from .instrument.calibration import Calibration
from .instrument.file import read_calibration, write_calibration
from .instrument.inference import infer
from .instrument.measuring import check_axis, fitted_ranges
from .instrument.standards import Standard, as_standard
from .options import Options
from .output.instrument_text import band_table, instrument_text
from .spectrum import as_spectrum

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Instrument(Calibration):
    """The error of an instrument's axis and its response, for `fit(..., instrument=...)`."""

    @classmethod
    def from_standard(
        cls,
        spectrum: Any,
        standard: Any,
        *,
        drift: float | None = None,
        tolerance: float | None = None,
        exclude: Sequence[tuple[float, float]] = (),
        name: str = "",
        seed: int = 0,
        progress: Callable[[str, float], None] | None = None,
    ) -> Instrument:
        """Learn an instrument from its spectrum of a standard.

        Args:
            spectrum: As `fit` takes it, or a result of `fit`, if the fit needs other options.
            standard: "polystyrene", "cyclohexane", "paracetamol", "sulfur", "calcite" or
                "silicon"; or a list of positions; or a table, or its CSV file, with `position` and
                any of `sd`, `fwhm` (the line's own) and `fwhm_sd`.
            drift: The sd of the shift between two recordings. Left out, it is 1 on an axis in
                cm-1, and a tenth of the lines' width on any other.
            tolerance: How far off the axis may be. Left out, 20 cm-1, or 1% of any other axis.
            exclude: Ranges of the axis to leave out.
            name: What results call the instrument. Left out, the spectrum's file.

        Raises:
            InputError: If the spectrum is not of this standard, or shows too little of it.
        """
        options: dict[str, Any] = {"drift": drift, "tolerance": tolerance, "exclude": exclude}
        options |= {"name": name, "seed": seed, "progress": progress}
        return cls.from_standards([(spectrum, standard)], **options)

    @classmethod
    def from_standards(
        cls,
        recordings: Iterable[tuple[Any, Any]],
        *,
        drift: float | None = None,
        tolerance: float | None = None,
        exclude: Sequence[tuple[float, float]] = (),
        name: str = "",
        seed: int = 0,
        progress: Callable[[str, float], None] | None = None,
    ) -> Instrument:
        """The same from several (spectrum, standard) pairs, recorded with one set of optics."""
        drift, tolerance = _size("drift", drift), _size("tolerance", tolerance, may_be_zero=False)
        try:
            given = [(spectrum, standard) for spectrum, standard in recordings]
        except (TypeError, ValueError):
            given = []
        if not given:
            raise InputError("recordings must be a list of (spectrum, standard) pairs.")
        standards = [as_standard(standard) for _, standard in given]
        jobs = [
            _fitter(spectrum, standard, exclude, seed, progress)
            for (spectrum, _), standard in zip(given, standards, strict=True)
        ]
        fits = [(job(), standard) for job, standard in zip(jobs, standards, strict=True)]
        return cls(**vars(infer(fits, str(name), drift, tolerance)))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Instrument:
        """Read a file that `save` wrote."""
        return cls(**vars(read_calibration(path)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a TOML file, which `instrument=` and `--instrument` take."""
        write_calibration(self, path)

    @property
    def bands(self) -> pd.DataFrame:
        """Each certified band in view: where it was observed, and its residual once corrected."""
        return band_table(self)

    def plot(self) -> Figure:
        """Draw the correction and the response, each with its 95% band, and return the figure."""
        from matplotlib import pyplot

        from .output.figures.instrument import draw_instrument

        return draw_instrument(self, pyplot.figure)

    def __repr__(self) -> str:
        return instrument_text(self)


def _fitter(
    spectrum: Any, standard: Standard, exclude: Any, seed: int, progress: Any
) -> Callable[[], Findings]:
    """Check a recording now, and fit it when called, so that no mistake waits for a fit."""
    if isinstance(spectrum, Findings):
        if spectrum.settings.get("instrument") or len(exclude):
            raise InputError(
                "A result must have been fitted without an instrument, and with its own "
                "exclusions. Give the spectrum instead."
            )
        return lambda: spectrum
    spectrum = as_spectrum(spectrum)
    check_axis(spectrum, standard)
    region, gaps = fitted_ranges(spectrum, standard)
    # A standard's bands are clear, so they need no narrowing to propose them.
    options = Options(region=region, exclude=exclude, preset="fast", seed=seed)
    options = replace(options, exclude=(*options.exclude, *gaps))

    def fit() -> Findings:
        from .pipeline import analyse

        return analyse(spectrum, options, progress)

    return fit


def _size(name: str, value: Any, may_be_zero: bool = True) -> float | None:
    if value is None:
        return None
    if (
        not isinstance(value, Real)
        or not 0 <= float(value) < math.inf
        or not (value or may_be_zero)
    ):
        least = "zero or more" if may_be_zero else "above zero"
        raise InputError(f"{name} is {value!r}; give a number {least}, in the unit of the axis.")
    return float(value)
