"""Bands from the peaks that `fit` finds in a summary, so a band is a peak by the same rules."""

from __future__ import annotations

import numpy as np

from ...find.trial.discrepancy import SHAPE_ERRORS
from ...findings import INTERVAL, LISTED_PROBABILITY, SHAPE_LENGTHS, SHAPE_NAMES
from ...measure import diagnose
from ...measure.candidates import Candidate
from ...measure.measured import Measured
from ...measure.summary.refined import Refined
from ...measure.summary.shape_table import shape_table
from ...model.background import FADING, BaselineParts, baseline_terms
from ...model.peaks import AREA, FWHM, HEIGHT
from ...model.priors import CORRECTION_COLUMNS
from ...options import Options
from ...statement import Statement
from ..bands import Bands, SetModel
from ..baseline import LEAST_SCALE
from ..noise import SetNoise
from ..shape_tables import NODES, tabulated
from ..stack import Channels
from ..summaries import Groups
from ..ties import LOCATION, LOG_FWHM, Ties
from .population import FIRST_SPREAD, WIDEST_SPREAD
from .shapes import BUMPS
from .single_fits import fit_alone

# The corrections of a summary's peaks are real from this chi-squared.
IMPERFECT_CHI_SQUARED = 25.0
# A baseline's scale is judged from so many of its slowest cosines.
SLOW_WAVES = 16
# Of the corrections to a band's shape, so many are free under each stated shape.
FREE_TERMS = {None: 1 + BUMPS, "voigt": 1, "pseudo_voigt": 1}


def first_model(channels: Channels, groups: Groups, root: int, options: Options) -> SetModel:
    """The model of a set from `fit` on one group's summary, before any spectrum is fitted."""
    recording = channels.recording.of_mean(np.ones(groups.sizes[root]))
    refined = fit_alone(channels.spectrum(groups.summaries[root]), recording, options)
    found, scale = diagnose(refined.pieces[0].piece.data, refined), _baseline_scale(refined)
    is_imperfect = found.measures["noise_correlation"] or any(map(_is_imperfect, refined.pieces))
    return SetModel(
        options=options,
        channels=channels,
        bands=bands_in(refined, len(groups.summaries)),
        noise=SetNoise.guessed(groups.summaries),
        template=_background_features(refined, channels.x),
        baseline_scale=scale,
        least_scale=scale,
        offsets=np.zeros(len(channels.x)),
        descriptors=groups.descriptors,
        has_true_shapes=options.resolve or not is_imperfect,
        notes=" ".join(found.warnings) if options.model else "",
    )


def bands_in(refined: Refined, summaries: int) -> Bands:
    """The named peaks, there or not, and then the other peaks that are listed."""
    piece = refined.pieces[0].piece
    options, x = piece.options, piece.data.x
    statement = options.model or Statement()
    found = [each for own in refined.pieces for each in own.candidates if each.is_in_view]
    by_name, named = {each.name: each for each in found}, statement.peaks
    peaks = [by_name[peak.name] for peak in named]
    peaks += [each for each in found if each.is_likely and not each.name and statement.other_peaks]
    location, height, area, fwhm = np.reshape([each.middle for each in peaks], (-1, 4)).T
    count = len(peaks)
    tables = np.reshape([tabulated(each.shape) for each in peaks], (count, NODES))
    areas = np.array([each.shape.unit_area for each in peaks])
    amount = np.abs(np.where(Ties(statement, None).counts_area(count), area, height))
    amount = np.maximum(amount, np.median(piece.data.noise_sd))
    own = [peak.shape for peak in named] + [None] * (count - len(named))
    stated = [shape or options.stated_shape for shape in own]
    probability, described = np.array([each.probability for each in peaks]), shape_table(peaks)
    described["shape"] = described["shape"].map(SHAPE_NAMES.index)
    described[list(SHAPE_LENGTHS)] /= np.repeat(fwhm[:, None], len(SHAPE_LENGTHS), axis=1)
    bands = Bands(
        sign=np.where(height == 0, piece.data.sign, np.sign(height)),
        centre=np.c_[location, amount, np.log(fwhm)],
        spread=np.c_[FIRST_SPREAD[LOCATION] * fwhm, np.ones((count, 2)) * FIRST_SPREAD[LOG_FWHM]],
        seen=np.c_[location, location],
        share=np.maximum(probability, LISTED_PROBABILITY) / 2,
        starts=np.repeat(location[:, None], summaries, axis=1),
        is_kept=np.arange(count) < len(named),
        table=tables.copy(),
        unit_area=areas.copy(),
        correction=np.zeros((count, 1 + BUMPS)),
        free_terms=np.array([FREE_TERMS.get(shape, 0) for shape in stated], int),
        shape_error=np.full(count, SHAPE_ERRORS[-2]),
        found_table=tables,
        found_area=areas,
        found_fwhm=fwhm,
        found_shape=described.to_numpy(float),
        found_probability=probability,
        height_sd=np.array([_relative_sd(each, HEIGHT) for each in peaks]),
        area_sd=np.array([_relative_sd(each, AREA) for each in peaks]),
        fwhm_sd=np.array([_relative_sd(each, FWHM) for each in peaks]),
    )
    for band, peak in enumerate(named):
        if not peaks[band].is_likely:  # so it may be anywhere that the model allows
            bands.seen[band] = np.clip(peak.bounds("location"), x[0], x[-1])
            bands.spread[band, [LOCATION, LOG_FWHM]] = (
                np.ptp(bands.seen[band]) / 2,
                WIDEST_SPREAD[LOG_FWHM],
            )
    for at in options.known_peaks if count else ():
        bands.is_kept[np.abs(location - at).argmin()] = True
    return bands


def _background_features(refined: Refined, at: np.ndarray) -> np.ndarray:
    """A summary's background less its smooth part, with a largest size of 1, or zero.

    That is its edges and ripples, and the lines that no piece lists. The pieces overlap, so
    each gives the curve's rises over its own range.
    """
    pieces = [own.piece for own in refined.pieces]
    x = pieces[0].data.x
    rises = np.zeros(len(x))
    for own in refined.pieces:
        piece, values = own.piece, own.solution.values
        baseline = own.solution.fit.model.baseline
        first = len(baseline.terms) - baseline.features
        features = piece.units.scale * values.weights[first:] @ baseline.terms[first:]
        curve = np.interp(piece.axis(x), piece.x, features)
        for peak in (each for each in own.candidates if each.is_likely):
            if peak.is_dip or not any(each.reports_at(peak.middle[0]) for each in pieces):
                curve += peak.curve
        rises[1:] += np.diff(curve) * ((piece.low < x[1:]) & (x[1:] <= piece.high))
    whole = np.interp(at, x, np.cumsum(rises))
    return whole / (np.abs(whole).max() or 1)


def _is_imperfect(piece: Measured) -> bool:
    """Whether the peaks depart from their lines by more than the noise would make them."""
    fit = piece.solution.fit
    is_bump = np.isin(np.nonzero(fit.model.peaks.is_free)[1], CORRECTION_COLUMNS)
    own = np.flatnonzero(is_bump)
    weights = fit.parameters[own]
    chi_squared = weights @ np.linalg.solve(fit.covariance[np.ix_(own, own)], weights)
    return bool(piece.solution.errors.misfit_share or chi_squared > IMPERFECT_CHI_SQUARED)


def _baseline_scale(refined: Refined) -> float:
    """The prior sd of the whole axis's slowest cosine that would draw a summary's baseline.

    It is over the mean intensity.
    """
    data = refined.pieces[0].piece.data
    scales = []
    for own in refined.pieces:
        piece, baseline = own.piece, own.solution.fit.model.baseline
        smooth = len(baseline.terms) - baseline.features
        curve = own.solution.values.weights[:smooth] @ baseline.terms[:smooth]
        free, curved = baseline_terms(piece.x, True, BaselineParts())
        ridge = np.hstack([np.zeros((len(curved), len(free))), np.eye(len(curved))])
        design = np.vstack([np.vstack([free, curved]).T, ridge / (np.ptp(curve) + 1)])
        weights = np.linalg.lstsq(design, np.r_[curve, np.zeros(len(curved))])[0][len(free) :]
        scale = np.sqrt(np.mean(weights[:SLOW_WAVES] ** 2)) * abs(piece.units.scale)
        scales.append(scale * (len(data.x) / np.ptp(piece.points)) ** (FADING - 0.5))
    return max(np.median(scales) / np.abs(data.y).mean(), LEAST_SCALE)


def _relative_sd(peak: Candidate, quantity: int) -> float:
    """The relative sd whose 95% interval reaches as far as that of one of a peak's values."""
    if not peak.is_likely:
        return 0.0
    ends = np.quantile(peak.values[quantity, peak.is_whole], INTERVAL) / peak.middle[quantity]
    return float(min(np.abs(ends - 1).max() / 1.96, 1))
