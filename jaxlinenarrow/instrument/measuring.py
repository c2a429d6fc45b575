"""Measure a standard's bands in its fit, and refuse a recording that is not of that standard."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..errors import InputError
from ..findings import INTERVAL, LISTED_PROBABILITY, Findings
from ..spectrum import Spectrum
from .calibration import Band, axis_unit
from .curve import Curve, CurvePrior
from .matching import FittedPeaks, Matcher, Pairing
from .standards import RAMAN_UNIT, Standard
from .widths import Width, remainder, width_of

RAMAN_TOLERANCE = 20.0  # cm-1: an axis that is 10 off at one band may be more at another
TOLERANCE_SHARE = 0.01  # of any other axis
SLOPE_SD = 0.003  # measured Raman axes are stretched by up to 0.004
FINGERPRINT = 250.0, 1750.0  # cm-1: clear of the filter's edge, and evenly enough detected
MARGIN = 100.0  # cm-1 fitted beyond the outermost bands, for their wings and the baseline
RAMAN_TOP_SD = 0.05  # in widths: on every instrument tried, broad bands lie so far from the tables
ODDS = 100.0  # by which a pairing must beat chance, and any rival
TALL = 0.4  # of a standard's tallest band: its lesser ones reach 0.25 where the detector fades
LINE_WIDTHS = 0.5, 4.0  # of the tallest band: narrower is a ray, and wider is fluorescence
SHOULDER = 0.75  # in widths: a peak this near a taller one is no band of its own
CLIPPED_POINTS = 2  # left out from a band's top; a single one is a ray or a dead pixel

CLIPPED, CUT, MISSING = "clipped or excluded", "at the edge", "not found"
BLENDED, DISPLACED = "blended", "off the curve"

Range = tuple[float, float]


class MeasuredBand(NamedTuple):
    """A band, with draws of the response there if its own width is known."""

    band: Band
    response: Width | None = None


def check_axis(spectrum: Spectrum, standard: Standard) -> None:
    """Refuse a spectrum that cannot hold the standard's bands."""
    unit, (low, high) = axis_unit(spectrum), extent(spectrum)
    if unit and standard.unit and unit != standard.unit:
        is_raman = (unit, standard.unit) == ("nm", RAMAN_UNIT)
        raise InputError(
            f"The axis is in {unit}, and the positions of {standard.name} are in {standard.unit}. "
            + ("Give the laser line, to read it as Raman shift." if is_raman else "Convert one.")
        )
    if not np.any((low < standard.position) & (standard.position < high)):
        raise InputError(
            f"No band of {standard.name} lies between {low:g} and {high:g}, where the spectrum "
            "is. Check the standard, and the unit of the axis."
        )


def fitted_ranges(spectrum: Spectrum, standard: Standard) -> tuple[Range | None, list[Range]]:
    """The region and the exclusions: of a built-in standard, its bands and the fingerprint."""
    if not standard.is_built_in:
        return None, []
    first, last = standard.position[[0, -1]]
    start, end = max(min(first - MARGIN, FINGERPRINT[0]), first / 2), FINGERPRINT[1]
    beyond = standard.position[standard.position > end] - MARGIN
    is_gap = len(beyond) and end < min(beyond[0], extent(spectrum)[1])
    return (start, max(last + MARGIN, end)), [(end, beyond[0])] if is_gap else []


def extent(spectrum: Spectrum) -> Range:
    x = spectrum.x[np.isfinite(spectrum.x)]
    if len(x) < 2 or x.min() == x.max():
        raise InputError("The spectrum has no axis to calibrate: it needs several values of x.")
    return float(x.min()), float(x.max())


def axis_prior(domain: Range, unit: str, stated: float | None) -> tuple[CurvePrior, float]:
    """What the correction may be before any band is seen, and how far a band is looked for."""
    span = domain[1] - domain[0]
    tolerance = stated or (RAMAN_TOLERANCE if unit == RAMAN_UNIT else TOLERANCE_SHARE * span)
    return CurvePrior(domain, tolerance, max(SLOPE_SD * span / 2, (stated or 0) / 4)), tolerance


def measure_bands(
    fit: Findings, standard: Standard, recording: int, tolerance: float | None
) -> list[MeasuredBand]:
    """Each of the standard's bands that the fit had in view."""
    check_axis(fit.spectrum, standard)
    x, used = fit.curves["x"].to_numpy(), fit.curves["used"].to_numpy()
    view, unseen = (
        (x[used].min(), x[used].max()),
        x[~used | _flat_top(fit.curves["observed"].to_numpy())],
    )
    peaks = _peaks(fit.candidates, view, unseen)
    if standard.is_built_in:
        peaks["sd"] = np.hypot(peaks["sd"], RAMAN_TOP_SD * peaks["fwhm"])
    usable = peaks[(peaks["unusable"] == "") & ~peaks["shoulder"]]
    lines = FittedPeaks(*(usable[name].to_numpy() for name in FittedPeaks._fields))
    unit = standard.unit or axis_unit(fit.spectrum)
    matcher = Matcher(standard, lines, *axis_prior(extent(fit.spectrum), unit, tolerance), view)

    best = _best_pairing(matcher, unseen)
    pairs = matcher.without_displaced(best.pairs)
    correction = matcher.smoothed(pairs).curve
    expected = standard.position - correction.mean(standard.position)
    typical = float(np.median(lines.fwhm[list(pairs.values())]))

    readings = []
    for index in np.flatnonzero((view[0] < expected) & (expected < view[1])).tolist():
        band = Band(standard.name, recording, float(standard.position[index]))
        if index not in best.pairs:
            reason = _why_unusable(expected[index], typical, view, unseen)
            reason = reason or _why_unmatched(expected, index, peaks)
            readings.append(MeasuredBand(band._replace(left_out=reason)))
            continue
        peak = usable.iloc[best.pairs[index]]
        sd = float(np.hypot(peak["sd"], standard.sd[index]))
        band = band._replace(observed=float(peak["location"]), sd=sd, fwhm=float(peak["fwhm"]))
        if _covers(peak, np.delete(expected, list(best.pairs))):
            band = band._replace(left_out=BLENDED)
        elif index not in pairs:
            band = band._replace(left_out=DISPLACED)
        readings.append(_with_response(band, fit, peak, standard, index))
    _check_tall_bands(standard, [each.band for each in readings], peaks, correction)
    return readings


def _peaks(candidates: pd.DataFrame, view: Range, unseen: np.ndarray) -> pd.DataFrame:
    """The listed peaks, tallest first, each with the sd of its location and why it is unusable."""
    peaks = candidates[candidates["probability"] > LISTED_PROBABILITY]
    peaks = peaks.assign(height=peaks["height"].abs()).sort_values("height", ascending=False)
    location, height, fwhm = (peaks[name].to_numpy() for name in ("location", "height", "fwhm"))
    distance = np.abs(location[:, None] - location)
    # A table may have given the top of the sum, which each close neighbour shifts.
    shifts = (distance < fwhm[:, None]) * distance * height / (height[:, None] + height)
    own = (peaks["location_high"] - peaks["location_low"]) / (2 * ndtri(INTERVAL[1]))
    close = distance < SHOULDER * np.minimum(fwhm[:, None], fwhm)
    return peaks.assign(
        sd=np.hypot(own, np.linalg.norm(shifts, axis=1)),
        alone=~shifts.any(1),
        shoulder=np.tril(close, -1).any(1),
        unusable=[_why_unusable(*peak, view, unseen) for peak in zip(location, fwhm, strict=True)],
    )


def _flat_top(y: np.ndarray) -> np.ndarray:
    """The points at the largest value, if more share it than a symmetric line's top could."""
    return (y == np.nanmax(y)) & (np.sum(y == np.nanmax(y)) > CLIPPED_POINTS)


def _why_unusable(location: float, fwhm: float, view: Range, unseen: np.ndarray) -> str:
    if not view[0] + fwhm < location < view[1] - fwhm:
        return CUT
    return CLIPPED if np.sum(np.abs(unseen - location) < fwhm) >= CLIPPED_POINTS else ""


def _covers(peak: pd.Series, places: np.ndarray) -> bool:
    """Whether a band at any of these places would share the peak's top, and so move it."""
    return bool(np.any(np.abs(places - peak["location"]) < SHOULDER * peak["fwhm"]))


def _why_unmatched(expected: np.ndarray, index: int, peaks: pd.DataFrame) -> str:
    near = peaks[np.abs(peaks["location"] - expected[index]) < peaks["fwhm"]]
    if near.empty:
        return MISSING
    is_blended = len(near) > 1 or _covers(near.iloc[0], np.delete(expected, index))
    return near["unusable"].iloc[0] or (BLENDED if is_blended else DISPLACED)


def _best_pairing(matcher: Matcher, unseen: np.ndarray) -> Pairing:
    """The best pairing, if it beats chance and its rivals."""
    standard, (low, high) = matcher.standard, matcher.view
    in_view = standard.position[(low < standard.position) & (standard.position < high)]
    best, *rivals = matcher.pairings() or [Pairing({}, -np.inf)]
    found = len(best.pairs)
    # One or two lines cannot beat chance by much. It is enough that nothing else is as tall, which
    # for a built-in standard is checked later.
    tallest = set(range(1 if standard.is_built_in else found))
    is_whole = 0 < found >= len(in_view) and tallest <= set(best.pairs.values())
    if not is_whole and (found < min(2, len(standard.position)) or best.log_odds < np.log(ODDS)):
        hidden = [at for at in in_view if np.sum(np.abs(unseen - at) < matcher.tolerance) > 1]
        if hidden and len(in_view) - len(hidden) < 2:
            raise InputError(
                f"The band of {standard.name} at {hidden[0]:g} is {CLIPPED}, and too few others "
                "are in view. Record it again with a shorter exposure."
            )
        raise InputError(
            f"The peaks match {standard.name} no better than chance: {found} of {len(in_view)} in "
            f"view, within {matcher.tolerance:.3g}. Check the standard and the unit of the axis, "
            "or raise the tolerance if the axis is further off."
        )
    if found < min(2, len(standard.position)):
        raise InputError(
            f"Only one band of {standard.name} is in view, which cannot show that this is "
            f"{standard.name}. Record a wider range, or give that position as a table of your own."
        )
    location, _, fwhm = (column[list(best.pairs.values())] for column in matcher.lines)
    for rival in rivals:
        one, other = (matcher.smoothed(each.pairs).curve.mean(location) for each in (best, rival))
        is_other = np.all(np.abs(one - other) > fwhm)
        if is_other and rival.log_odds > best.log_odds - np.log(ODDS) and not is_whole:
            raise InputError(
                f"The bands of {standard.name} match the peaks in two ways that are about as "
                "good. Lower the tolerance, or list more lines."
            )
    return best


def _check_tall_bands(
    standard: Standard, bands: list[Band], peaks: pd.DataFrame, correction: Curve
) -> None:
    """Related substances share bands, as toluene and polystyrene do, but not their tall ones."""
    main = next((band for band in bands if (band.certified,) == standard.tall[:1]), None)
    if main and main.left_out == MISSING:
        raise InputError(
            f"The tallest band of {standard.name}, at {main.certified:g}, is not in this "
            "spectrum. Check which standard was recorded."
        )
    if not main or np.isnan(main.observed):
        return
    height = peaks["height"][peaks["location"] == main.observed].iloc[0]
    location = peaks["location"] + correction.mean(peaks["location"])
    distance = np.abs(location.to_numpy()[:, None] - standard.tall).min(1)
    is_foreign = (peaks["height"] > TALL * height) & (
        distance > peaks["fwhm"].clip(lower=main.fwhm)
    )
    is_foreign &= location.between(*FINGERPRINT) & (peaks["fwhm"] / main.fwhm).between(*LINE_WIDTHS)
    if is_foreign.any():
        raise InputError(
            f"There is a tall peak at {peaks['location'][is_foreign].iloc[0]:.5g}, where "
            f"{standard.name} has none. Check which standard was recorded, or exclude that peak "
            "if it is stray light."
        )


def _with_response(
    band: Band, fit: Findings, peak: pd.Series, standard: Standard, index: int
) -> MeasuredBand:
    """A band gives the response if its own width is known, and is clearly less than the whole."""
    if band.left_out or np.isnan(standard.fwhm[index]) or not peak["alone"]:
        return MeasuredBand(band)
    draws = fit.draws.isel(peak=peak.name)
    whole = Width(*(values[draws["present"].to_numpy()] for values in width_of(draws)))
    normal = np.random.default_rng(index).standard_normal(len(whole.fwhm))
    own = np.abs(standard.fwhm[index] + standard.fwhm_sd[index] * normal)
    response = remainder(whole, Width(own, np.ones(1)))
    if np.quantile(response.fwhm, INTERVAL[0]) <= 0:
        return MeasuredBand(band)
    kept = Width(*(values[response.fwhm > 0] for values in response))
    return MeasuredBand(band._replace(response=float(np.median(kept.fwhm))), kept)
