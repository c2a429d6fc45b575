"""Each band's shape: the peak that `fit` found in a summary, corrected by what the spectra share.

The correction is a change of Lorentzian fraction, and the bumps of a single fit's discrepancy,
whose size is chosen by evidence.
"""

from __future__ import annotations

from functools import cache
from itertools import chain

import numpy as np
from scipy import optimize

from ...find.trial.discrepancy import SHAPE_ERRORS, TYPICAL_LOG_PRIOR, discrepancy
from ...model.linalg import cholesky
from ...model.noise import OUTLIER_SDS
from ..bands import Bands, SetModel
from ..fitting.stack_fit import StackFit
from ..shape_tables import NODES, looked_up, node_positions, profiles

# A shape is corrected by so many bumps, which reach so many half widths, from so many spectra.
BUMPS, REACH, SPECTRA = 15, 7.0, 48
# A band shows its shape from so many sds. The misfit of a fainter one is of other things.
SHOWS_SHAPE_SDS = 20.0
# The prior sd of the change in its Lorentzian fraction.
FRACTION_SD = 0.25
# Each pass keeps this share of the last correction, and adds what is still missing. That settles at
# r / (r + 1 - KEPT_SHARE) of the best fit, where r is the share that neighbours cannot make up for.
# So overlapping bands do not trade their wings away for a slightly better fit.
KEPT_SHARE = 0.7
# The top is the middle of the part above this share of the height, which suits a flat top too.
TOP_SHARE = 0.9
# A correction may take a shape this far below zero, which allows for the table's own error. That is
# checked at one in so many nodes.
DEEPEST_DIP, CHECKED_NODES = 1e-3, 16


def reshaped(model: SetModel, fits: StackFit, step: float) -> tuple[Bands, float]:
    """The bands with the shapes and usual shape errors that the spectra's departures show.

    The strongest band goes first, and what its correction explains is taken from the departures.
    Each correction moves by the share `step` of the way to its estimate. The largest gain in log
    likelihood comes with them.
    """
    bands, gain = model.bands.take(slice(None)), 0.0
    departures = fits.residual + fits.fit.discrepancy
    for band in np.argsort(-fits.presence.sds.max(axis=0, initial=0)):
        if not len(clear := np.flatnonzero(fits.presence.is_clear[:, band])):
            continue
        rows = clear[np.argsort(-fits.presence.sds[clear, band], kind="stable")[:SPECTRA]]
        bands.shape_error[band] = np.quantile(fits.fit.shape_error[rows, band], 0.5, method="lower")
        if not bands.free_terms[band]:
            continue
        points, design, weight = _design(model, fits, band, rows)
        at = rows[:, None], points
        precision, gradient, effects = _likelihood(design, weight, departures[at])
        is_strong = np.median(fits.presence.sds[rows, band]) > SHOWS_SHAPE_SDS
        levels = len(SHAPE_ERRORS) if is_strong and bands.free_terms[band] > 1 else 1
        gradient += KEPT_SHARE * precision @ bands.correction[band]
        mean, root = _posterior(precision, gradient, levels)
        weights = _non_negative(bands.found_table[band], mean, root)
        bands.correction[band] += (change := step * (weights - bands.correction[band]))
        departures[at] -= change @ effects
        gain = max(gain, change @ precision @ change / 2)
        shape = corrected(bands.found_table[band], bands.found_area[band], bands.correction[band])
        bands.table[band], bands.unit_area[band] = shape
        area_sd = np.linalg.norm(_corrections()[1] @ root)
        bands.area_sd[band] = max(bands.area_sd[band], area_sd / bands.unit_area[band])
    return bands, gain


def _design(
    model: SetModel, fits: StackFit, band: int, rows: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points about a band in some spectra, (rows, terms, points) of curves, and the weights.

    The curves are the corrections, and then what each spectrum sets for itself: the height,
    location and width of this line and of the strong ones that it reaches, and a level under them.
    That level is held to the noise, or a tall line could trade its wings for it.
    """
    x, bands, (location, height, _, fwhm) = model.channels.x, model.bands, fits.lines
    reach = REACH * bands.fwhm[band] / 2
    size = min(2 * int(reach / model.channels.step(bands.location[band])) + 3, len(x))
    first = np.clip(np.searchsorted(x, location[rows, band]) - size // 2, 0, len(x) - size)
    at = rows[:, None], (points := first[:, None] + np.arange(size))

    def curves(of: int, tables: np.ndarray) -> tuple[np.ndarray, ...]:
        place, width = location[rows, of], fwhm[rows, of]
        return profiles(fits.stack.x[at], place, width, tables, model.ties.companion)

    apart = np.median(np.abs(location[rows] - location[rows, band, None]), axis=0)
    is_strong = np.median(fits.presence.sds[rows], axis=0) > SHOWS_SHAPE_SDS
    is_free = (apart < reach) & is_strong | (np.arange(model.count) == band)
    own = (curves(of, bands.table[[of]]) for of in np.flatnonzero(is_free).tolist())
    terms = _standardised(_corrections()[0], bands.found_table[band], bands.correction[band])[0]
    corrections = (curves(band, table[None])[0] for table in terms)
    level = np.sqrt(fits.fit.variance[at].min(axis=1) / height[rows, band] ** 2)
    design = np.stack([*corrections, *chain(*own), level[:, None] * np.ones(points.shape)], axis=1)
    return points, design * height[rows, band, None, None], fits.fit.weight[at]


def _likelihood(
    design: np.ndarray, weight: np.ndarray, departures: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The precision and gradient of the log likelihood in the corrections, and their net curves.

    Each spectrum's own terms are integrated out, under a prior of unit sd. A net curve is what is
    left of a correction once those have made up for it. Departures count only to a few sds, so that
    a ray or a rare band cannot bend the shape.
    """
    corrections, own = np.split(design, [1 + BUMPS], axis=1)
    weighted = own * weight[:, None]
    response = np.linalg.solve(weighted @ own.mT + np.eye(own.shape[1]), weighted @ corrections.mT)
    net = corrections - response.mT @ own
    limit = np.divide(OUTLIER_SDS, np.sqrt(weight), out=0 * weight, where=weight > 0)
    gradient = np.einsum("rtp,rp->t", net, weight * departures.clip(-limit, limit))
    precision = (net * weight[:, None]) @ net.mT + response.mT @ response  # never indefinite
    return precision.sum(axis=0), gradient, net


def _posterior(
    precision: np.ndarray, gradient: np.ndarray, levels: int
) -> tuple[np.ndarray, np.ndarray]:
    """The corrections' mean and covariance root, at the likeliest of the first so many levels."""
    sds = np.c_[np.full(len(SHAPE_ERRORS), FRACTION_SD), np.repeat(SHAPE_ERRORS[:, None], BUMPS, 1)]
    scaled = np.eye(1 + BUMPS) + precision * sds[:, :, None] * sds[:, None]
    covariance = np.linalg.inv(scaled) * sds[:, :, None] * sds[:, None]
    evidence = (covariance @ gradient @ gradient - np.linalg.slogdet(scaled)[1]) / 2
    level = np.argmax((evidence + TYPICAL_LOG_PRIOR)[:levels])
    return covariance[level] @ gradient, cholesky(covariance[level])


def _non_negative(table: np.ndarray, mean: np.ndarray, root: np.ndarray) -> np.ndarray:
    """The likeliest corrections that take no part of a table below zero, or further below.

    Or else a neighbour could grow to fill the dip. With corrections `mean + root @ z`, that is the
    shortest z for which `G z >= h`, which Lawson and Hanson reduce to non-negative least squares.
    """
    rows = _corrections()[0][:, ::CHECKED_NODES].T
    room = table[::CHECKED_NODES].clip(0) + DEEPEST_DIP
    conditions, target = np.c_[rows @ root, -room - rows @ mean].T, np.eye(len(mean) + 1)[-1]
    left = conditions @ optimize.nnls(conditions, target)[0] - target
    return mean - root @ left[:-1] / left[-1]


def corrected(table: np.ndarray, area: float, weights: np.ndarray) -> tuple[np.ndarray, float]:
    """A table and its area with corrections added, again of unit height and FWHM about its top."""
    tables, areas = _corrections()
    raw = table + weights @ tables
    (standard,), unit = _standardised(raw[None], table, weights)
    return standard, (area + weights @ areas) / unit


def _standardised(
    tables: np.ndarray, found: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, float]:
    """Tables shifted and scaled as gives the corrected shape unit height and FWHM about its top.

    They come with the factor by which that divides an area.
    """
    raw = found + weights @ _corrections()[0]
    height = raw.max()
    top = np.mean(_crossings(raw, TOP_SHARE * height) - _crossings(found, TOP_SHARE))
    half_width = np.ptp(_crossings(raw, height / 2)) / 2
    u = np.broadcast_to(top + half_width * node_positions(), tables.shape)
    return looked_up(tables, u)[0] / height, height * half_width


def _crossings(table: np.ndarray, level: float) -> np.ndarray:
    """Where a table first rises through a level, and last falls through it."""
    first, last = np.flatnonzero(table > level)[[0, -1]].clip(1, NODES - 2)
    pairs, u = ([first - 1, first], [last + 1, last]), node_positions()
    return np.array([np.interp(level, table[pair], u[pair]) for pair in pairs])


@cache
def _corrections() -> tuple[np.ndarray, np.ndarray]:
    """Their tables for a line of unit height, and their areas at unit FWHM.

    The first is a Lorentzian less a Gaussian.
    """
    u, even = node_positions(), np.linspace(-2 * REACH, 2 * REACH, NODES)
    bumps = discrepancy(even, np.zeros((3, 1)), np.full(NODES, SHAPE_ERRORS[0]), BUMPS)[0]
    tables = [1 / (1 + u**2) - 0.5 ** (u**2), *(np.interp(u, even, bump, 0, 0) for bump in bumps)]
    areas = np.pi - np.sqrt(np.pi / np.log(2)), *np.trapezoid(bumps, even)
    return np.array(tables), np.array(areas) / 2
