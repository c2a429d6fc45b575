"""Learn, from the spectra that show a band clearly, where it lies and how much it varies."""

from __future__ import annotations

import numpy as np

from ...model.matching import extent_distances
from ..bands import Bands, SetModel
from ..fitting.least_squares import prior_cost
from ..fitting.stack_fit import StackFit
from ..ties import LOCATION, LOG_FWHM
from .shapes import SHOWS_SHAPE_SDS

# The sd of a band's location, in FWHM, and of its log width: the least that is allowed, and what
# is expected before the data speak, to within a factor of e. With less, a strong band would be
# pooled too, which it does not need, and a small true shift in a few spectra would be lost.
LEAST_SPREAD = {LOCATION: 0.03, LOG_FWHM: 0.04}
FIRST_SPREAD = {LOCATION: 0.1, LOG_FWHM: 0.1}
WIDEST_SPREAD = {LOCATION: 100.0, LOG_FWHM: 0.7}
# A band's usual width stays within this factor of the one that `fit` found. Otherwise it could
# widen, pass by pass, into a part of the background.
USUAL_WIDTH_FACTOR = 1.5
# A band's range leaves out this share of its detections at each end, or odd spectra would widen it.
STRAY_SHARE = 0.03
# A band that jumps by a whole width, and by this share of its range at once, is two bands.
JUMP_SHARE = 0.3
SMALLER_PART = 0.1  # of its detections, at least this share are on each side of the jump
# Two bands that match are one if at most this share of the rarer one's spectra clearly have both.
SAME_SHARE = 0.05
RAREST = 0.003  # the least share of the spectra that a band is in; rarer things are only flagged
STRONG_SDS = 5.0  # noise alone never makes a band so strong


def least_support(spectra: int) -> int:
    """In how many spectra a band must be. What is in one alone cannot be told from an accident."""
    return min(max(2, round(RAREST * spectra)), spectra)


def with_population(model: SetModel, fits: StackFit, label: np.ndarray, sizes: np.ndarray) -> Bands:
    """The bands with new centres, spreads, ranges, shares and starts.

    `label` gives each spectrum's group, and `sizes` how many of the whole sample each group has.
    """
    stands_for = sizes[label] / np.bincount(label)[label]
    bands, presence = model.bands.take(slice(None)), fits.presence
    is_free = model.ties.is_free(model.count)
    values = {LOCATION: fits.lines.location, LOG_FWHM: np.log(np.abs(fits.lines.fwhm))}
    low, high = model.limits()[:, LOCATION]
    for band in range(model.count):
        bands.share[band] = (stands_for @ presence.probability[:, band] + 1) / (sizes.sum() + 2)
        # Where a band is absent it is free to take any bump, so only strong detections count.
        clear = np.flatnonzero(presence.is_clear[:, band] & (presence.sds[:, band] > STRONG_SDS))
        # A band that is faint everywhere has none. All of the sample together still say where it
        # is, though not how much it varies.
        is_faint = len(clear) < least_support(len(label))
        if is_faint:
            clear = np.flatnonzero(presence.sds[:, band] > 0)
        is_unplaced = bands.spread[band, LOCATION] > bands.fwhm[band]  # a model's, never yet seen
        if not len(clear) or (is_faint and (is_unplaced or len(label) < sizes.sum())):
            continue
        measured = {LOCATION: clear, LOG_FWHM: clear if is_faint else _strongest(fits, band, clear)}
        for parameter, unit in ((LOCATION, bands.fwhm[band]), (LOG_FWHM, 1.0)):
            rows = measured[parameter]
            own = values[parameter][rows, band]
            if not is_free[parameter, band]:
                bands.centre[band, parameter] = np.median(own)
                continue
            variance = presence.covariance[rows, band, parameter, parameter]
            prior = bands.centre[band, parameter], bands.spread[band, parameter]
            centre, spread = _population(own, variance, *prior, parameter, unit)
            bands.centre[band, parameter] = centre
            bands.spread[band, parameter] = prior[1] if is_faint else spread
        ends = np.log(bands.found_fwhm[band] * USUAL_WIDTH_FACTOR ** np.array([-1, 1]))
        bands.centre[band, LOG_FWHM] = bands.centre[band, LOG_FWHM].clip(*ends)
        if is_faint:
            bands.seen[band] = bands.starts[band] = bands.location[band]
            continue

        location = values[LOCATION][clear, band]
        # One that is pressed against its limit may be reaching for another band's peak.
        is_inside = (low[band] < location) & (location < high[band])
        bands.starts[band] = _starts(bands.starts[band], location, label[clear])
        seen = np.sort(np.r_[location[is_inside], bands.location[band]])
        bands.seen[band] = seen[[strays := int(STRAY_SHARE * len(seen)), -1 - strays]]
    return bands


def _strongest(fits: StackFit, band: int, rows: np.ndarray) -> np.ndarray:
    """The rows in which a band shows its shape, or has half of the sds that it has at best.

    Where it is fainter it can widen to draw the background, so those say nothing of its width.
    """
    sds = fits.presence.sds[rows, band]
    best = np.sort(sds)[-least_support(len(fits.stack.y))]
    return rows[sds >= min(SHOWS_SHAPE_SDS, best / 2)]


def _population(
    modes: np.ndarray,
    variance: np.ndarray,
    centre: float,
    spread: float,
    parameter: int,
    unit: float,
) -> tuple[float, float]:
    """The most probable mean and sd of a parameter, from posterior modes under an earlier prior."""
    prior_precision = prior_cost((modes - centre) / spread)[1] / spread**2
    own = np.maximum(1 / variance - prior_precision, 1e-3 * prior_precision)
    offsets = (modes - centre) * (1 + prior_precision / own)
    # The present centre counts as one loose measurement, which decides when the rest say little.
    offsets, own = np.r_[offsets, 0], np.r_[own, (FIRST_SPREAD[parameter] * unit) ** -2]
    spreads = np.geomspace(LEAST_SPREAD[parameter], WIDEST_SPREAD[parameter], 60)
    weights = 1 / (1 / own + (unit * spreads[:, None]) ** 2)
    total = weights.sum(axis=1)
    means = weights @ offsets / total
    cost = np.sum(weights * (offsets - means[:, None]) ** 2 - np.log(weights), axis=1)
    best = np.argmin(cost + np.log(total) + np.log(spreads / FIRST_SPREAD[parameter]) ** 2)
    mean = np.clip(centre + means[best], modes.min() - unit, modes.max() + unit)
    return mean, np.sqrt((unit * spreads[best]) ** 2 + 1 / total[best])


def _starts(starts: np.ndarray, location: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Each group's median location, where any of its spectra has the band."""
    order = np.lexsort((location, label))
    groups, first, count = np.unique(label[order], return_index=True, return_counts=True)
    starts[groups] = location[order][first + count // 2]
    return starts


def without_duplicates(model: SetModel, fits: StackFit) -> Bands | None:
    """Join two bands that are one band at two places of its drift, if there are any."""
    bands, clear = model.bands, fits.presence.is_clear.astype(float)
    both = clear.T @ clear
    count, by_chance = np.diag(both), least_support(len(clear)) - 1
    extents = np.c_[bands.seen, bands.centre[:, LOG_FWHM]]
    are_same = (
        (extent_distances(extents, extents) <= 1)
        & (both <= np.maximum(SAME_SHARE * np.minimum.outer(count, count), by_chance))
        & (bands.sign[:, None] == bands.sign)
        & ~np.eye(model.count, dtype=bool)
    )
    for band in np.argsort(count, kind="stable"):
        if not bands.is_kept[band] and len(same := np.flatnonzero(are_same[band])):
            joined, other = bands.take(slice(None)), same[count[same].argmax()]
            ends = bands.seen[[band, other]] if count[band] else bands.seen[other]
            joined.seen[other] = ends.min(), ends.max()
            joined.spread[other, LOCATION] = max(bands.spread[other, LOCATION], np.ptp(ends) / 2)
            return joined.take(np.arange(model.count) != band)
    return None


def parted_at_jumps(model: SetModel, fits: StackFit) -> Bands | None:
    """Make two of a band that is found at two places and never between, if there is one."""
    bands = model.bands
    for band in range(len(model.ties.statement.peaks), model.count):
        clear = np.flatnonzero(fits.presence.is_clear[:, band])
        clear = clear[np.argsort(fits.lines.location[clear, band])]
        location = fits.lines.location[clear, band]
        least = max(least_support(len(fits.stack.y)), int(SMALLER_PART * len(location)))
        gaps = np.diff(location)[least - 1 : len(location) - least]
        if not len(gaps) or gaps.max() < max(bands.fwhm[band], JUMP_SHARE * np.ptp(location)):
            continue
        parted = bands.joined(bands.take([band]))
        for row, rows in zip((band, -1), np.split(clear, [gaps.argmax() + least]), strict=True):
            own = fits.lines.location[rows, band]
            parted.centre[row, LOCATION], parted.seen[row] = np.median(own), own[[0, -1]]
            parted.spread[row, LOCATION] = own.std() + FIRST_SPREAD[LOCATION] * bands.fwhm[band]
            parted.starts[row] = parted.starts[row].clip(own[0], own[-1])
        return parted
    return None


def without_unsupported(model: SetModel, fits: StackFit) -> Bands | None:
    """Drop the bands that too few spectra show, if there are any."""
    bands, count = model.bands, fits.presence.is_clear.sum(axis=0)
    stays = (count >= least_support(len(fits.stack.y))) | bands.is_kept
    return None if stays.all() else bands.take(stays)
