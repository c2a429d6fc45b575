"""From the fits of standards to a calibration."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import PurePath

import numpy as np

from ..errors import InputError
from ..findings import Findings
from .calibration import Band, Calibration, Response, axis_unit, laser_of, offset_sd
from .curve import Curve, CurvePrior, Points, Smoothed, smooth
from .matching import TOP_SCATTER
from .measuring import CLIPPED, DISPLACED, MeasuredBand, axis_prior, extent, measure_bands
from .standards import RAMAN_UNIT, Standard

RAMAN_DRIFT = 1.0  # cm-1: about what separates a laboratory's recordings of different standards
DRIFT_WIDTHS = 0.1  # on any other axis, the same share of a line's width
RESPONSE_LEVEL = 1.0  # the prior sd of the response's log width: anything
RESPONSE_TILT = 0.2  # its change over half the axis or, on a Raman axis, over the next constant
RAMAN_STRETCH = 1000.0  # cm-1, in which dispersion changes by 0.1 to 0.2, and focus may add as much
RESPONSE_SCATTER = 0.1  # the most that lines' log widths may scatter, as when some are blends
SHAPE_SD = 0.05  # of the Lorentzian fraction: a real response is only about a Voigt line
FEW_BANDS = 3  # fewer cannot check each other
DISAGREEMENT = 3.0  # sd by which a recording may lie off the common curve


def infer(
    recordings: Sequence[tuple[Findings, Standard]],
    name: str,
    drift: float | None,
    tolerance: float | None,
) -> Calibration:
    """Match each recording on its own, then put one correction through the bands of all."""
    spectra = [fit.spectrum for fit, _ in recordings]
    units = {standard.unit or axis_unit(fit.spectrum) for fit, standard in recordings} - {""}
    if len(units) > 1:
        raise InputError(f"The standards are on axes in {' and '.join(sorted(units))}. Use one.")
    unit = "".join(units)
    readings = [
        reading
        for number, (fit, standard) in enumerate(recordings)
        for reading in measure_bands(fit, standard, number, tolerance)
    ]
    bands = [reading.band for reading in readings]
    if not (used := [band for band in bands if not band.left_out]):
        raise InputError("Every band of the standard is blended. Use one with more separate bands.")
    group, certified, observed, sd, fwhm = np.array([band[1:6] for band in used]).T
    if drift is None:
        drift = (
            RAMAN_DRIFT if unit == RAMAN_UNIT else float(f"{DRIFT_WIDTHS * np.median(fwhm):.2g}")
        )

    ends = [end for spectrum in spectra for end in extent(spectrum)]
    prior = axis_prior((min(ends), max(ends)), unit, tolerance)[0]
    points = Points(observed, certified - observed, sd, TOP_SCATTER * fwhm, group)
    smoothed = smooth(points, prior._replace(offset=offset_sd(drift)))
    sources = tuple(PurePath(spectrum.source).name for spectrum in spectra)
    return Calibration(
        name=name or ", ".join(filter(None, dict.fromkeys(sources))),
        unit=unit,
        drift=drift,
        sources=sources,
        laser_nm=next(filter(None, map(laser_of, spectra)), None),
        readings=tuple(bands),
        correction=smoothed.curve,
        response=_response(readings, smoothed.curve, unit),
        warnings=(*_about_bands(bands), *_about_recordings(used, points, smoothed, drift)),
    )


def _response(readings: Sequence[MeasuredBand], correction: Curve, unit: str) -> Response | None:
    """On the corrected axis, which stretches the lines a little."""
    if not (known := [(band.observed, width) for band, width in readings if width]):
        return None
    x, widths = np.array([at for at, _ in known]), [width for _, width in known]
    value, sd = np.array([(np.log(w.fwhm).mean(), np.log(w.fwhm).std()) for w in widths]).T
    half = np.exp(value) / 2
    value += np.log1p((correction.mean(x + half) - correction.mean(x - half)) / (2 * half))
    x, level = x + correction.mean(x), np.median(value)
    points = Points(x, value - level, sd, np.full(len(x), RESPONSE_SCATTER), 0 * x)
    tilt = RESPONSE_TILT * (
        np.ptp(correction.domain) / 2 / RAMAN_STRETCH if unit == RAMAN_UNIT else 1
    )
    curve = smooth(points, CurvePrior(correction.domain, RESPONSE_LEVEL, tilt)).curve
    curve.coefficients[0] += level

    # One fit pools its lines' shapes, so more lines do not make the fraction surer than the best.
    fraction, spread = np.array([(w.fraction.mean(), w.fraction.std()) for w in widths]).T
    weights = 1 / (spread**2 + np.finfo(float).eps)
    mean = np.average(fraction, weights=weights)
    between = np.average((fraction - mean) ** 2, weights=weights)
    return Response(curve, float(mean), float(np.sqrt(between + spread.min() ** 2 + SHAPE_SD**2)))


def _about_bands(bands: Sequence[Band]) -> Iterator[str]:
    remedies = {
        CLIPPED: "Record the standard with a shorter exposure to use them.",
        DISPLACED: "Check the table, and look there for a blend or a jump in the axis.",
    }
    for reason, remedy in remedies.items():
        if places := ", ".join(f"{band.certified:g}" for band in bands if band.left_out == reason):
            yield f"Bands that are {reason} were left out: {places}. {remedy}"
    if (count := sum(not band.left_out for band in bands)) < FEW_BANDS:
        yield (
            f"With only {count} band{'s' * (count > 1)}, a wrong match cannot show, and intervals "
            "widen quickly along the axis. Add a standard with more bands."
        )


def _about_recordings(
    used: Sequence[Band], points: Points, smoothed: Smoothed, drift: float
) -> Iterator[str]:
    residual, weights = points.value - smoothed.curve.mean(points.x), smoothed.sd**-2
    for number, name in {band.recording: band.standard for band in used}.items():
        own = points.group == number
        offset = np.average(residual[own], weights=weights[own])
        if abs(offset) > DISAGREEMENT * np.hypot(weights[own].sum() ** -0.5, offset_sd(drift)):
            yield (
                f"The recording of {name} lies {abs(offset):.2g} off the common correction, more "
                f"than a drift of {drift:g} allows. State a larger drift, or leave it out."
            )
