"""Ask `fit` which peaks a summary holds, so that a band is a peak by the same rules."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..findings import INTERVAL, LISTED_PROBABILITY, SHAPE_LENGTHS, SHAPE_NAMES
from ..model.background import BASELINE_SCALES, FADING
from ..model.discrepancy import SHAPE_ERRORS
from ..model.measures import AREA, FWHM, HEIGHT
from ..options import Options
from ..prepare import prepare
from ..refine import refine
from ..refine.posterior.candidates import Candidate
from ..refine.summary.refined import Refined
from ..refine.summary.shape_table import shape_table
from ..statement import Bounds, Statement
from .bands import Bands, SetModel
from .lines import LOCATION, LOG_FWHM, NODES, Ties, profiles
from .population import FIRST_SPREAD, WIDEST_SPREAD
from .residuals import MissingBandHint
from .shapes import BUMPS, shape_of
from .stack import Channels
from .stack_fit import StackFit

# Of the corrections to a band's shape, so many are free under each stated shape.
FREE_TERMS = {None: 1 + BUMPS, "voigt": 1, "pseudo_voigt": 1}
SURROUNDINGS = 150  # channels on each side of a hint: enough for its neighbours and its baseline


def fit_summary(channels: Channels, y: np.ndarray, options: Options) -> Refined:
    """What `fit` makes of some values on the channels, without the narrowing's proposals."""
    options = replace(options, noise_sd=None, instrument=None)
    return refine(prepare(channels.spectrum(y), options), lambda: None, options, lambda _: None)


def options_for(hint: MissingBandHint, model: SetModel) -> Options:
    """Those with which `fit` looks at a hint: in its surroundings only, which is much faster."""
    x, options = model.channels.x, model.options
    first, last = np.searchsorted(x, [np.min(hint.places), np.max(hint.places)])
    margin = max(SURROUNDINGS, last - first)
    region = x[max(first - margin, 0)], x[min(last + margin, len(x) - 1)]
    region = (x[0], x[-1]) if hint.kind == "alone" else region
    if through := options.stated_baseline.through:
        inside = tuple(at for at in through if region[0] < at < region[1])
        options = replace(options, baseline=replace(options.stated_baseline, through=inside))
    despike = options.despike and hint.kind != "sharp"
    return replace(options, region=region, despike=despike, model=None, known_peaks=())


def bands_in(refined: Refined, summaries: int) -> Bands:
    """The named peaks, there or not, and then the other peaks that are listed.

    A band's share starts at half of its probability.
    """
    piece = refined.posteriors[0].piece
    options, x = piece.options, piece.data.x
    statement = options.model or Statement()
    found = [each for own in refined.posteriors for each in own.candidates if each.is_in_view]
    by_name, named = {each.name: each for each in found}, statement.peaks
    peaks = [by_name[peak.name] for peak in named]
    peaks += [each for each in found if each.is_likely and not each.name and statement.other_peaks]
    location, height, area, fwhm = np.reshape([each.middle for each in peaks], (-1, 4)).T
    count, shapes = len(peaks), [shape_of(each.members) for each in peaks]
    tables = np.reshape([table for table, _ in shapes], (count, NODES))
    areas = np.array([area for _, area in shapes])
    amount = np.abs(np.where(Ties(statement, None).counts_area(count), area, height))
    amount = np.maximum(amount, np.median(piece.data.noise_sd))
    own = [peak.shape for peak in named] + [None] * (count - len(named))
    stated = [shape or options.stated_shape for shape in own]
    described = shape_table(peaks)
    described["shape"] = described["shape"].map(SHAPE_NAMES.index)
    described[list(SHAPE_LENGTHS)] /= np.repeat(fwhm[:, None], len(SHAPE_LENGTHS), axis=1)
    bands = Bands(
        sign=np.where(height == 0, piece.data.sign, np.sign(height)),
        centre=np.c_[location, amount, np.log(fwhm)],
        spread=np.c_[FIRST_SPREAD[LOCATION] * fwhm, np.ones((count, 2)) * FIRST_SPREAD[LOG_FWHM]],
        seen=np.c_[location, location],
        share=np.array([max(each.probability, LISTED_PROBABILITY) for each in peaks]) / 2,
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
        height_sd=np.array([_relative_sd(each, HEIGHT) for each in peaks]),
        area_sd=np.array([_relative_sd(each, AREA) for each in peaks]),
        fwhm_sd=np.array([_relative_sd(each, FWHM) for each in peaks]),
    )
    for band, peak in enumerate(named):
        if not peaks[band].is_likely:  # so it may be anywhere that the model allows
            limits = peak.location if isinstance(peak.location, Bounds) else (-np.inf, np.inf)
            bands.seen[band] = np.clip(limits, x[0], x[-1])
            bands.spread[band, [LOCATION, LOG_FWHM]] = (
                np.ptp(bands.seen[band]) / 2,
                WIDEST_SPREAD[LOG_FWHM],
            )
    for at in options.known_peaks if count else ():
        bands.is_kept[np.abs(location - at).argmin()] = True
    return bands


def baseline_of(refined: Refined, channels: Channels) -> tuple[np.ndarray, float]:
    """A summary's baseline about its mean, and its scale, per unit of the mean intensity.

    The scale is the prior sd that most searches gave the slowest cosine over the whole axis.
    """
    data = refined.posteriors[0].piece.data
    baseline = np.interp(channels.x, data.x, refined.curves["baseline"])
    size = np.abs(data.y).mean()
    scales = [
        BASELINE_SCALES[chain.model.baseline_scale_level]
        * abs(own.piece.units.scale)
        * (len(data.x) / np.ptp(own.piece.points)) ** (FADING - 0.5)
        for own in refined.posteriors
        for chain in own.chains
    ]
    return (baseline - baseline.mean()) / size, np.quantile(scales, 0.5, method="lower") / size


def _relative_sd(peak: Candidate, quantity: int) -> float:
    """The relative sd whose 95% interval reaches as far as that of one of a peak's values."""
    if not peak.is_likely:
        return 0.0
    ends = np.quantile(peak.values[quantity, peak.is_whole], INTERVAL) / peak.middle[quantity]
    return float(min(np.abs(ends - 1).max() / 1.96, 1))


def summary_for(
    model: SetModel, fits: StackFit, hint: MissingBandHint
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The mean of a hint's spectra with the bands aligned, and their curves, places and widths."""
    fit, lines = fits.fit, fits.lines
    weights = hint.weights / np.sqrt(np.median(fit.variance, axis=1))
    weights /= weights.sum()
    is_counted = (fit.weight > 0) | (fit.rays & (hint.kind == "sharp"))
    rest = weights @ (fit.baseline + fit.discrepancy + is_counted * (fits.residual - model.offsets))
    amounts = weights[:, None] * np.abs(lines.height) + np.finfo(float).tiny
    location, fwhm = (
        np.array([_median(*own) for own in zip(values.T, amounts.T, strict=True)])
        for values in (lines.location, lines.fwhm)
    )
    x, tables = model.channels.x, model.bands.table
    shapes = profiles(x, location, fwhm, tables, model.ties.companion)[0]
    curves = (weights @ lines.height)[:, None] * shapes
    return rest + curves.sum(axis=0), curves, location, fwhm


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    return np.quantile(values, 0.5, weights=weights, method="inverted_cdf")
