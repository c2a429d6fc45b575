"""Apply a calibration: to the axis before a fit, and to its tables and draws afterwards.

Correcting the axis first puts the region, stated peaks, ties, curves and warnings on the true
axis. The correction's uncertainty is common to all peaks, so it is added at the end.
"""

from __future__ import annotations

import zlib
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import ndtri

from ..errors import InputError
from ..findings import INTERVAL, Findings
from ..spectrum import Spectrum
from .calibration import Calibration, Response, axis_unit, laser_of, offset_sd
from .widths import Width, fraction_for, remainder, width_of

INTRINSIC = "intrinsic_fwhm"
INTERVAL_SDS = ndtri(INTERVAL[1])
OTHER_LASER_NM = 2.0  # files round one laser's line differently, but by less than this
# A fit pools its lines' shapes, but a response shapes narrow lines more than broad ones. So a weak
# line's shape is less sure than its draws say, by this factor in simulation.
SHAPE_SD_FACTOR = 1.7
TOO_NARROW = 3.0  # sd by which a line must be narrower than the response to be pointed out

F = TypeVar("F", bound=Findings)


def on_corrected_axis(spectrum: Spectrum, instrument: Calibration | None) -> Spectrum:
    """The spectrum to fit. It raises InputError if the instrument is for another axis."""
    if instrument is None:
        return spectrum
    unit, (low, high) = axis_unit(spectrum), instrument.correction.domain
    if unit and instrument.unit and unit != instrument.unit:
        raise InputError(
            f"The axis is in {unit}, and the instrument was calibrated in {instrument.unit}. "
            "Read the spectrum as the standard was read."
        )
    if not np.any((low <= spectrum.x) & (spectrum.x <= high)):
        raise InputError(
            f"The instrument was calibrated from {low:g} to {high:g}, and the spectrum has no "
            "point there. Record a standard over the same range, in the same unit."
        )
    x = np.where(np.isfinite(spectrum.x), spectrum.x, np.nan)
    return replace(spectrum, x=x + instrument.correction.mean(x))


def table_with_instrument(table: pd.DataFrame, instrument: Calibration | None) -> pd.DataFrame:
    """Widen the intervals of locations, and add intrinsic widths. It needs no draws."""
    if instrument is None:
        return table
    location, low, high = (table[f"location{end}"] for end in ("", "_low", "_high"))
    # A location that the user fixed is where they say that it is.
    margin = INTERVAL_SDS * instrument.location_sd(location) * (low < high)
    table = table.assign(
        location_low=location - np.hypot(location - low, margin),
        location_high=location + np.hypot(high - location, margin),
    )
    if instrument.response is None:
        return table
    return _with_intrinsic(table, _propagated(table, instrument.response))


def with_instrument(found: F, instrument: Calibration | None, seed: int) -> F:
    """The findings of a fit on the corrected axis, with the calibration's error and response."""
    if instrument is None:
        return found
    table = table_with_instrument(found.candidates, instrument)
    draws, location = found.draws.copy(), found.draws["location"].to_numpy()
    # Two spectra share the correction's draws and not the drift's, as they do in truth.
    shared, own = (
        np.random.default_rng([seed, zlib.crc32(part.tobytes())])
        for part in (instrument.correction.root, found.spectrum.y)
    )
    error = instrument.correction.errors(location, shared)
    error += offset_sd(instrument.drift) * own.standard_normal((*location.shape[:-1], 1))
    error *= (table["location_low"] < table["location_high"]).to_numpy()
    draws["location"] = draws["location"].copy(data=location + error)

    if instrument.response:
        widths = _drawn(found.draws, instrument.response, shared)
        draws[INTRINSIC] = draws["fwhm"].copy(data=widths)
        columns = widths.reshape(np.prod(widths.shape[:-1]), -1).T
        quantiles = [np.quantile(each[~np.isnan(each)], [0.5, *INTERVAL]) for each in columns]
        table = _with_intrinsic(table, np.reshape(quantiles, (-1, 3)).T)

    listed, before = found.peaks, found.diagnostics
    warnings = cautions(instrument, found.spectrum, listed["location"])
    diagnostics = replace(
        before,
        preparation=(_note(instrument, found.curves["x"].to_numpy()), *before.preparation),
        warnings=(*before.warnings, *warnings, *_too_narrow(listed, instrument.response)),
    )
    return replace(
        found, candidates=table, draws=draws, diagnostics=diagnostics, instrument=instrument
    )


def cautions(instrument: Calibration | None, spectrum: Spectrum, at: ArrayLike) -> tuple[str, ...]:
    """Signs that the calibration may not hold for peaks `at` these places of this spectrum."""
    if instrument is None:
        return ()
    warnings, at = [], np.asarray(at)
    laser, (low, high) = laser_of(spectrum), instrument.correction.domain
    if laser and instrument.laser_nm and abs(laser - instrument.laser_nm) > OTHER_LASER_NM:
        warnings.append(
            f"The laser line is {laser:g} nm, and the instrument was calibrated with "
            f"{instrument.laser_nm:g} nm. Calibrate each optical path on its own."
        )
    if np.any((at < low) | (at > high)):
        warnings.append(
            f"The standard was recorded from {low:.5g} to {high:.5g}, and peaks outside that have "
            "an extrapolated correction. Record the standard over the sample's range."
        )
    return tuple(warnings)


def _note(instrument: Calibration, x: np.ndarray) -> str:
    shift, count = instrument.correction.mean(x), len(instrument.used)
    named, unit = f" ({instrument.name})" * bool(instrument.name), f" {instrument.unit}".rstrip()
    return (
        f"The axis was corrected by {shift.min():+.2g} to {shift.max():+.2g}{unit}, from {count} "
        f"band{'s' * (count > 1)} of {', '.join(instrument.standards)}{named}. Intervals of "
        f"location include the correction's error and a drift of {instrument.drift:g}{unit}."
    ) + " Widths are as measured: the standard gave no response." * (instrument.response is None)


def _with_intrinsic(table: pd.DataFrame, quantiles: np.ndarray) -> pd.DataFrame:
    """A line that may have no width of its own is not resolved, and keeps only its upper limit."""
    value, low, high = quantiles
    table = table.assign(
        **{INTRINSIC: np.where(low > 0, value, np.nan), f"{INTRINSIC}_low": low},
        **{f"{INTRINSIC}_high": high},
    )
    if "fwhm" in (units := table.attrs.get("units", {})):
        table.attrs["units"] = units | {INTRINSIC: units["fwhm"]}
    return table


def _drawn(draws: xr.Dataset, response: Response, rng: np.random.Generator) -> np.ndarray:
    """A line that chance made narrower than the response is taken to be as wide as it."""
    location, whole = draws["location"].to_numpy(), width_of(draws)
    mean = np.exp(response.log_fwhm.mean(location))
    normal = rng.standard_normal((*location.shape[:-1], 1))
    part = Width(
        mean * np.exp(response.log_fwhm.errors(location, rng)),
        response.lorentz_fraction + response.lorentz_fraction_sd * normal,
    )
    shortfall = (draws["fwhm"] / mean).median(["chain", "draw"]).to_numpy()
    typical = np.average(whole.fraction, (0, 1), np.isfinite(whole.fwhm))
    fraction = typical + SHAPE_SD_FACTOR * (whole.fraction - typical)
    return remainder(Width(whole.fwhm / np.minimum(shortfall, 1), fraction), part).fwhm


def _propagated(table: pd.DataFrame, response: Response) -> np.ndarray:
    """Move the width and each of the two shapes to the ends of their intervals in turn."""
    whole, location = width_of(table), table["location"].to_numpy()
    part = Width(np.exp(response.log_fwhm.mean(location)), np.array(response.lorentz_fraction))
    whole = whole._replace(fwhm=np.maximum(whole.fwhm, part.fwhm))
    signs = np.array([[-1.0], [1.0]])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        width_error, area_error = (_relative_margin(table, name) for name in ("fwhm", "area"))
        width_error = np.hypot(width_error, INTERVAL_SDS * response.log_fwhm.sd(location))
        area_ratio = (table["area"] / (table["height"] * table["fwhm"])).to_numpy()
        fraction = fraction_for(
            np.nan_to_num(area_ratio * np.exp(signs * SHAPE_SD_FACTOR * area_error))
        )
        fraction_error = signs * INTERVAL_SDS * response.lorentz_fraction_sd
        value = remainder(whole, part).fwhm
        ends = [
            remainder(whole._replace(fwhm=whole.fwhm * np.exp(signs * width_error)), part),
            remainder(whole._replace(fraction=fraction), part),
            remainder(whole, part._replace(fraction=part.fraction + fraction_error)),
        ]
    changes = np.array([end.fwhm for end in ends]) - value
    down, up = (np.linalg.norm(np.maximum(s * changes, 0).max(1), axis=0) for s in (-1, 1))
    return np.array([value, np.maximum(value - down, 0), value + up])


def _relative_margin(table: pd.DataFrame, name: str) -> np.ndarray:
    return np.abs((table[f"{name}_high"] - table[f"{name}_low"]) / (2 * table[name])).to_numpy()


def _too_narrow(peaks: pd.DataFrame, response: Response | None) -> tuple[str, ...]:
    if response is None:
        return ()
    at = peaks["location"].to_numpy()
    sd = np.hypot(_relative_margin(peaks, "fwhm") / INTERVAL_SDS, response.log_fwhm.sd(at))
    narrow = response.log_fwhm.mean(at) - np.log(peaks["fwhm"].to_numpy()) > TOO_NARROW * sd
    if not narrow.any():
        return ()
    return (
        f"The peaks at {', '.join(f'{place:.5g}' for place in at[narrow])} are narrower than the "
        "instrument's response. Check that the standard was recorded with the same slit and "
        "grating, or the intrinsic widths are too small.",
    )
