"""Whether the model needs each peak.

With a peak's place, width and shape held, and all else free, its amount lies z sds from zero. The
log odds that it is there are then about

    n / 2 * log(1 + z^2 / n) - log(1 + z * room / FWHM) - AMOUNT_COST

The first term is z^2 / 2, as Student tempers it for a noise that is known from n values. The second
is the price of having looked for it over that much `room` on the axis. A peak is also no more
probable than the finder's vote made it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from ..model.baseline import BOW
from ..model.noise import WHITE_SHARE, Noise
from ..model.peaks import AREA, FWHM, HEIGHT, LOCATION
from ..model.ties import AMOUNT, PLACE
from ..prepare.clear_lines import PLAIN_SHARE
from ..prepare.fitted_rays import as_sharp_as_tracks
from .laplace import Laplace
from .linearised import Linearised
from .shoulders import hidden
from .solution import Solution, is_least_squares

# The log odds against a peak for the freedom of its amount and its width.
AMOUNT_COST = 3.0
# The log odds against one that could be a part of another's shape.
PART_COST = 1.7
# Their widths then differ by a factor in this range. Like ones make a multiplet, and a far broader
# one is a band of its own.
PART_WIDTHS = 1.35, 4.0
# A peak that could be an artefact has this share of the probability that it would otherwise have.
ARTEFACT_PROBABILITY = 0.8
# A filter has made up values within so many of its FWHM of an end.
END_FWHMS = 2.0
# Smoothed noise is known from this many times fewer values than are independent, as its filter has
# to be learnt too.
SMOOTH_SHARING = 3.0
# A noise is known from at least so many values, and a stated one as if from so many.
FEWEST_DEGREES = 10.0
KNOWN_DEGREES = 1e6
# In a least-squares fit, z is at least this share of the signal-to-noise ratio of the peak's curve.
# Its neighbours might replace it, but the table would not draw the figure without it.
DRAWN_SHARE = 0.25


class Presence(NamedTuple):
    """Each peak's `probability`, and how all parameters move for a unit change of its amount."""

    probability: np.ndarray
    response: np.ndarray


def presence(solution: Solution) -> Presence:
    """Peaks with tied amounts share one answer. A known peak is certain."""
    fit = _with_free_bow(solution.fit)
    peaks = fit.model.peaks
    votes = np.array([each.proposal.probability for each in solution.entries])
    is_found = np.array([not each.is_stated for each in solution.entries], bool)
    is_part = is_found & _could_be_parts(fit.linear)
    probability = np.where(is_part, special.expit(special.logit(votes) - PART_COST), votes)
    probability[is_found & _could_be_artefacts(solution)] *= ARTEFACT_PROBABILITY
    strengths = np.linalg.norm(
        fit.linear.prediction.curves / solution.errors.noise.sd[None], axis=1
    )
    least_z = DRAWN_SHARE * strengths * is_least_squares(solution.piece)

    degrees = _degrees_of_freedom(solution)
    response = np.zeros((peaks.count, len(fit.parameters)))
    singles = [(row,) for row in range(peaks.named, peaks.count)]
    for rows in map(list, [*peaks.ties.statement.groups, *singles]):
        lead = next((row for row in rows if peaks.is_free[row, AMOUNT]), None)
        if solution.entries[rows[0]].known_at is not None:
            probability[rows] = 1
            continue
        if lead is None:
            lead = rows[0]
            z = _significance_of_curve(fit, fit.linear.prediction.curves[rows].sum(axis=0))
        else:
            own = fit.model.index[rows][peaks.is_free[rows]]
            amount = fit.model.index[lead, AMOUNT]
            z, response[lead] = _significance(fit, solution.errors.noise, own, amount)
        z = max(z, least_z[lead])
        log_odds = degrees / 2 * np.log1p(z**2 / degrees)
        log_odds -= np.log1p(z * _room_in_fwhm(solution, lead)) + AMOUNT_COST
        probability[rows] = min(special.expit(log_odds), probability[rows].max())
    probability[: peaks.named] *= fit.linear.table[: peaks.named, HEIGHT] > 0  # a tie left it none
    return Presence(probability, response)


def _degrees_of_freedom(solution: Solution) -> float:
    """Of the estimate of the noise's power at low frequencies, where the peaks are."""
    noise = solution.errors.noise
    if solution.piece.data.noise_is_known:
        return KNOWN_DEGREES
    shared_among = SMOOTH_SHARING * max(noise.variance_inflation, 1)
    is_smooth = noise.lag_one_correlation or solution.piece.stride > 1
    return max(len(noise.sd) / (shared_among if is_smooth else 1), FEWEST_DEGREES)


def _with_free_bow(fit: Laplace) -> Laplace:
    """A broad peak stiffens the baseline's bow, which must not count as evidence for that peak."""
    baseline = fit.model.baseline
    sd = np.where(baseline.prior.kind == BOW, np.ptp(fit.model.y) + 1, baseline.prior.sd)
    baseline = replace(baseline, prior=baseline.prior._replace(sd=sd))
    return fit.with_prior_of(replace(fit.model, baseline=baseline))


def _significance(
    fit: Laplace, noise: Noise, own: np.ndarray, amount: int
) -> tuple[float, np.ndarray]:
    """The z of an amount, and how all parameters move with it, if the others of `own` are held.

    The fit takes the noise to be white. Correlated noise hides a sharp peak less than that.
    """
    at = own.tolist().index(amount)
    sd = np.sqrt(np.diag(fit.covariance)[own])
    correlation = fit.covariance[np.ix_(own, own)] / np.outer(sd, sd)
    precisions = np.linalg.lstsq(correlation, np.eye(len(own))[at])[0] / (sd * sd[at])
    response = fit.covariance[:, own] @ precisions
    # A bound may hold it up.
    unbounded = fit.parameters[amount] - max(response @ fit.gradient / precisions[at], 0)
    precision = max(precisions[at], np.finfo(float).eps)
    variance = 1 / precision
    if noise.lag_one_correlation:
        weights = response @ fit.linear.jacobian / (precision * fit.sd**2)
        spared = np.sum((weights * fit.model.noise_sd) ** 2) - noise.variance_of_sum(weights)
        variance -= np.clip(spared, 0, (1 - WHITE_SHARE) * variance)
    return float(max(unbounded, 0) / np.sqrt(variance)), response


def _significance_of_curve(fit: Laplace, curve: np.ndarray) -> float:
    """The z of a factor on a curve that has no amount of its own, with all else held."""
    white = curve / fit.sd
    left = (fit.model.y - fit.mean) / fit.sd + white
    return float(max(white @ left, 0) / (np.linalg.norm(white) or 1))


def _room_in_fwhm(solution: Solution, row: int) -> float:
    """The length of the axis over which a name was looked for. The finder has paid for its own."""
    fit, peaks, entry = solution.fit, solution.fit.model.peaks, solution.entries[row]
    is_found = entry.number is not None or entry.label
    if not entry.named or is_found or peaks.ties.is_share[row, PLACE]:
        return 1.0
    room = np.ptp(peaks.bounds[:, row, PLACE]) * peaks.is_free[row, PLACE]
    return float(room / fit.linear.table[row, FWHM])


def _could_be_artefacts(solution: Solution) -> np.ndarray:
    """The peaks that could be a ray's track, or what a filter makes of the data's end.

    The first are as sharp as that, where rays have left others. The second are faint.
    """
    piece = solution.piece
    location, height, fwhm = solution.fit.linear.table[:, [LOCATION, HEIGHT, FWHM]].T
    across = piece.stride * fwhm / np.interp(location, piece.x, np.gradient(piece.x))
    is_track = as_sharp_as_tracks(across) & piece.data.spikes.any()
    ends = piece.axis(piece.data.x[[0, -1]])
    is_at_end = np.abs(location[:, None] - ends[None]).min(axis=1) < END_FWHMS * fwhm
    is_at_end &= (height < PLAIN_SHARE * np.ptp(piece.y)) & (not piece.data.is_white)
    return is_track | is_at_end


def _could_be_parts(linear: Linearised) -> np.ndarray:
    """The peaks that make no top or shoulder, and differ in width from the one they lie under."""
    if not linear.model.peaks.count:
        return np.zeros(0, bool)
    area, fwhm = linear.table[:, [AREA, FWHM]].T
    host = (linear.overlaps * np.sqrt(np.abs(area))[None]).argmax(axis=1)
    ratio = np.exp(np.abs(np.log(fwhm / fwhm[host])))
    return hidden(linear) & (PART_WIDTHS[0] < ratio) & (ratio < PART_WIDTHS[1])
