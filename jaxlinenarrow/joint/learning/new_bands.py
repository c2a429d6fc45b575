"""Ask `fit` whether the spectra behind a hint show a band that is not yet known."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.matching import NO_BAND, assigned, distances
from ...numerics.maxima import find_tops
from ...options import Options
from ...prepare.clear_lines import CLEAR_SHARE
from ...prepare.recording import Recording
from ...vocabulary.choices import Preset
from ..bands import Bands, SetModel
from ..fitting.stack_fit import StackFit
from ..misfit import z_of_means
from ..shape_tables import profiles
from ..summaries import MOST_IN_SUMMARY
from ..ties import AMOUNT, LOCATION, LOG_FWHM
from .hints import MissingBandHint
from .population import STRONG_SDS
from .self_check import SURE_PROBABILITY
from .shapes import SHOWS_SHAPE_SDS
from .single_fits import fit_alone
from .summary_fits import bands_in

SURROUNDINGS = 150  # channels on each side of a hint: enough for its neighbours and its baseline
# A new band is at least this many channels wide. A narrower one is a fault of the detector.
NARROWEST_NEW = 1.5


class AlignedMean(NamedTuple):
    """The mean `y` of some spectra, and the known bands in it.

    Attributes:
        is_widest: As in `Presence`, for most of those spectra.
    """

    y: np.ndarray
    curves: np.ndarray
    location: np.ndarray
    fwhm: np.ndarray
    is_widest: np.ndarray
    recording: Recording


class UnknownPeaks(NamedTuple):
    """A mean's peaks that are no known band, whether each overlaps one, and has a clear top."""

    bands: Bands
    overlaps: np.ndarray
    has_top: np.ndarray

    @property
    def is_sure(self) -> np.ndarray:
        return self.bands.found_probability >= SURE_PROBABILITY


def aligned_mean(model: SetModel, fits: StackFit, hint: MissingBandHint) -> AlignedMean:
    """The mean of a hint's spectra, with each tall band moved to its median location and width.

    So a drift does not blur it. Other bands stay as they are: they may have gone to the very thing
    that is missing, which moving them would cut up.
    """
    fits, weights = fits.take(hint.weights > 0), hint.weights[hint.weights > 0]
    fit, lines = fits.fit, fits.lines
    weights = weights / np.sqrt(np.median(fit.variance, axis=1))
    weights /= weights.sum()
    is_counted = fit.weight > 0
    rest = weights @ (fit.baseline + fit.discrepancy + is_counted * (fits.residual - model.offsets))
    amounts = weights[:, None] * np.abs(lines.height) + np.finfo(float).tiny
    location, fwhm = (
        np.array([_median(*own) for own in zip(values.T, amounts.T, strict=True)])
        for values in (lines.location, lines.fwhm)
    )
    x, tables, companion = model.channels.x, model.bands.table, model.ties.companion
    curves = (weights @ lines.height)[:, None] * profiles(x, location, fwhm, tables, companion)[0]
    is_widest = weights @ fits.presence.is_widest > 0.5
    for band in np.flatnonzero(is_widest | (weights @ fits.presence.sds < SHOWS_SHAPE_SDS)):
        own = profiles(x, lines.location[:, band], lines.fwhm[:, band], tables[[band]], companion)
        curves[band] = weights * lines.height[:, band] @ own[0]
    recording = model.channels.recording.of_mean(weights)
    return AlignedMean(rest + curves.sum(axis=0), curves, location, fwhm, is_widest, recording)


def new_bands(
    model: SetModel, fits: StackFit, hint: MissingBandHint, mean: AlignedMean
) -> Bands | None:
    """The peaks of the mean that are no known band, and are at the hint or show in the residuals.

    One search may part a band that several would not. So a peak that overlaps a known band must be
    sure under the default preset. A few spectra that were chosen for their misfit have shoulders by
    chance in their mean, so there it must also have a clear top, or be sure in the strongest.
    """
    z = np.max([own[0] for _, own in z_of_means(model, fits, hint.weights[None])], axis=0)
    found = _unknown_peaks(model, hint, mean, z, "fast")
    if found.overlaps.any() and not hint.refined:
        found = _unknown_peaks(model, hint, mean, z, "default")
    is_new = found.is_sure | ~found.overlaps
    if hint.kind == "rare" and (is_shoulder := is_new & found.overlaps & ~found.has_top).any():
        strongest = 1.0 * (np.arange(len(hint.weights)) == hint.weights.argmax())
        own = aligned_mean(model, fits, hint._replace(weights=strongest))
        alone = _unknown_peaks(model, hint, own, z, "default")
        is_new &= ~is_shoulder | _is_at(found.bands, alone.bands.location[alone.is_sure])
    return found.bands.take(is_new) if is_new.any() else None


def _unknown_peaks(
    model: SetModel, hint: MissingBandHint, mean: AlignedMean, z: np.ndarray, preset: Preset
) -> UnknownPeaks:
    """Those that `fit` lists under this preset, at the hint or where the misfit `z` is large."""
    channels, options = model.channels, replace(_options_for(hint, model), preset=preset)
    is_cut = _is_cut(channels.x, options, mean.location, mean.fwhm)
    spectrum = channels.spectrum(mean.y - is_cut @ mean.curves)
    refined = hint.refined or fit_alone(spectrum, mean.recording, options)
    found = bands_in(refined, len(model.descriptors) + 1)
    location, fwhm = found.location, found.fwhm

    in_residuals = np.interp(location, channels.x, z) > STRONG_SDS
    found.is_kept[:] = in_residuals & (np.count_nonzero(hint.weights) > MOST_IN_SUMMARY)
    known = np.c_[np.where(is_cut | mean.is_widest, np.inf, mean.location), np.log(mean.fwhm)]
    low, high = np.transpose(hint.places)[..., None]
    is_new = assigned(distances(found.centre[:, [LOCATION, LOG_FWHM]], known)) == NO_BAND
    is_new &= in_residuals | np.any((low <= location) & (location <= high), axis=0)
    is_new &= fwhm > NARROWEST_NEW * channels.step(location)
    is_new &= ~_is_cut(channels.x, options, location, fwhm)
    gaps = np.abs(location[:, None] - mean.location[None])
    overlaps = np.any(gaps < (fwhm[:, None] + mean.fwhm[None]) / 2, axis=1)
    found, curve = found.take(is_new), model.upward(refined.curves["fitted"].to_numpy())
    x, least = refined.pieces[0].piece.data.x, CLEAR_SHARE * found.centre[:, AMOUNT]
    has_top = [_is_at(found, x[find_tops(curve, own).at])[n] for n, own in enumerate(least)]
    return UnknownPeaks(found, overlaps[is_new], np.array(has_top, bool))


def _is_at(bands: Bands, places: np.ndarray) -> np.ndarray:
    """Whether each band is within a half width of one of these places."""
    return np.any(np.abs(bands.location[:, None] - places[None]) < bands.fwhm[:, None] / 2, axis=1)


def _options_for(hint: MissingBandHint, model: SetModel) -> Options:
    """Those with which `fit` looks at a hint: in its surroundings only, which is much faster."""
    x, options = model.channels.x, model.options
    first, last = np.searchsorted(x, [np.min(hint.places), np.max(hint.places)])
    margin = len(x) if hint.refined else max(SURROUNDINGS, last - first)
    region = x[max(first - margin, 0)], x[min(last + margin, len(x) - 1)]
    if through := options.stated_baseline.through:
        inside = tuple(at for at in through if region[0] < at < region[1])
        options = replace(options, baseline=replace(options.stated_baseline, through=inside))
    return replace(options, region=region, model=None, known_peaks=())


def _is_cut(x: np.ndarray, options: Options, location: np.ndarray, fwhm: np.ndarray) -> np.ndarray:
    """The bands within a FWHM of where the region cuts the axis, which `fit` cannot judge."""
    low, high = np.array(options.region)
    return ((location - fwhm < low) & (low > x[1])) | ((location + fwhm > high) & (high < x[-2]))


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    return np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
