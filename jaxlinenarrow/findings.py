"""What an analysis found, as plain data. `Result` adds the ways to show and save it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from . import __version__
from .spectrum import Spectrum
from .statement import derive
from .vocabulary.choices import QUANTITIES as QUANTITIES
from .vocabulary.choices import Shape
from .vocabulary.printing import encodable

ENDS = "", "_low", "_high"
PEAK_COLUMNS = (*(name + end for name in QUANTITIES for end in ENDS), "probability")
SHAPE_NAMES = ("unknown", "slit", *get_args(Shape))
SHAPE_LENGTHS = "gauss_fwhm", "lorentz_fwhm", "slit_width", "tail_length"
SHAPE_COLUMNS: dict[str, Any] = {
    "shape": object,
    **dict.fromkeys(["gauss_fwhm", "lorentz_fwhm", "eta", "exponent", "slit_width"], float),
    **dict.fromkeys(["tail_share", "tail_length", "fano_q", "alpha"], float),
    "lines": int,
}
UNKNOWN_SHAPE = ("unknown", *[np.nan] * (len(SHAPE_COLUMNS) - 2), 1)
INTERVAL = 0.025, 0.975
# A candidate is listed among the peaks when it is more likely present than not.
LISTED_PROBABILITY = 0.5


def peak_units(axis: str, intensity: str) -> dict[str, str]:
    """The unit of each of `QUANTITIES`. An area has one only if both axes do."""
    area = f"{intensity} {axis}" if axis and intensity else ""
    return {"location": axis, "height": intensity, "area": area, "fwhm": axis}


@dataclass(frozen=True)
class Diagnostics:
    """What was done to the data, and how far the answer can be trusted.

    Attributes:
        preparation: Each change made to the data, and each note on the fit, as a sentence.
        warnings: Each reason why a number may be wrong, as a sentence.
        converged: Whether every stage finished.
        measures: Figures of the fit, such as `chi2_per_point` and `noise_sd`.
        places: For a warning, the (low, high) ranges of the axis that it is about.
    """

    preparation: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    converged: bool = True
    measures: Mapping[str, float] = field(default_factory=dict)
    places: Mapping[str, tuple[tuple[float, float], ...]] = field(default_factory=dict)

    def __str__(self) -> str:
        lines = [
            *self.preparation,
            *(f"Warning: {warning}" for warning in self.warnings),
            *(f"{name}: {value:.4g}" for name, value in self.measures.items()),
        ]
        return encodable("\n".join(lines))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    """The peaks of one spectrum, in the units that it came in.

    Attributes:
        method: "fit" or "narrow".
        spectrum: The data as they were given.
        candidates: Every peak considered, sorted by location. Its index is the `peak`
            coordinate of `curves` and `draws`.
        curves: Over `x`: `observed`, `used`, `fitted`, `baseline`, `noise_sd` and, from `fit`,
            the `components` of each peak and their smooth `discrepancy` from the data.
        draws: Equally weighted posterior draws over `chain` and `draw`.
        prior: Draws from the prior, likewise. It is partly estimated from the data.
        narrowing: The narrowed spectrum, the LGCP and the SMC history, if that stage ran.
        settings: The options used, and the seed.
        version: Of the package that made it.
        candidate_shapes: A row of `shapes` for each candidate, from `fit` of version 0.3 on.
        instrument: The one that was used, for a refit. A loaded result has none.
        posteriors, lists: Each piece's solved model, for NumPyro and for edits. Nor has it these.
    """

    method: str
    spectrum: Spectrum
    candidates: pd.DataFrame
    curves: xr.Dataset
    draws: xr.Dataset
    prior: xr.Dataset
    narrowing: xr.Dataset | None
    diagnostics: Diagnostics
    settings: Mapping[str, Any]
    version: str = __version__
    candidate_shapes: pd.DataFrame | None = None
    instrument: Any = None
    posteriors: tuple[Any, ...] = ()
    lists: tuple[Any, ...] = ()

    @property
    def peaks(self) -> pd.DataFrame:
        """The peaks more likely present than not, with 95% intervals."""
        return self._select(self.candidates["probability"] > LISTED_PROBABILITY)

    @property
    def doubtful_peaks(self) -> pd.DataFrame:
        """The candidates that `peaks` leaves out."""
        return self._select(self.candidates["probability"] <= LISTED_PROBABILITY)

    @property
    def absent_peaks(self) -> pd.DataFrame:
        """The doubtful peaks that a model names. Their intervals end at their upper limits."""
        doubtful = self.doubtful_peaks
        named = doubtful["name"] != "" if "name" in doubtful else []
        return doubtful.loc[named].reset_index(drop=True)

    @property
    def shapes(self) -> pd.DataFrame:
        """For each row of `peaks`, its `shape` and that shape's parameters. The rest are NaN."""
        is_listed = self.candidates["probability"].to_numpy() > LISTED_PROBABILITY
        return every_shape(self)[is_listed].reset_index(drop=True)

    @property
    def derived(self) -> pd.DataFrame:
        """A model's derived quantities: the `value` that the table gives, and its 95% interval."""
        values, draws = _derive(self, self.candidates), derived_draws(self)
        rows = {name: _summary(float(values[name]), draws[name]) for name in draws}
        index = pd.Index(list(rows), name="name", dtype=str)
        return pd.DataFrame(list(rows.values()), index, ["value", "low", "high"], dtype=float)

    @property
    def n_peaks(self) -> pd.Series:
        """The posterior probability of each number of peaks."""
        counts, times = np.unique(self.draws["n_peaks"].to_numpy(), return_counts=True)
        index = pd.Index(counts.astype(int), name="n_peaks")
        return pd.Series(times / times.sum(), index=index, name="probability")

    def _select(self, rows: pd.Series) -> pd.DataFrame:
        return self.candidates[rows].reset_index(drop=True)


def every_shape(result: Findings) -> pd.DataFrame:
    """That of each candidate. It is "unknown" in a result that stored none."""
    if result.candidate_shapes is not None:
        return result.candidate_shapes
    return shapes_from([UNKNOWN_SHAPE] * len(result.candidates))


def shapes_from(rows: Any) -> pd.DataFrame:
    """The table of rows that have the `SHAPE_COLUMNS`, in order or by name."""
    return pd.DataFrame(rows, columns=list(SHAPE_COLUMNS)).astype(SHAPE_COLUMNS)


def derived_draws(result: Findings) -> dict[str, np.ndarray]:
    """Each derived quantity over chain and draw."""
    return _derive(result, result.draws)


def _derive(result: Findings, peaks: Any) -> dict[str, np.ndarray]:
    model = result.settings.get("model")
    return derive(model, list(result.candidates["name"]), peaks) if model else {}


def _summary(value: float, draws: np.ndarray) -> tuple[float, float, float]:
    """The interval's ends are draws themselves, as a ratio can be infinite, and hold the value."""
    defined = draws[~np.isnan(draws)]
    low, high = np.quantile(defined, INTERVAL, method="nearest") if len(defined) else (value, value)
    return value, np.fmin(low, value), np.fmax(high, value)
