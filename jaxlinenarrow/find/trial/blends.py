"""The probability that a line which makes no shoulder is a peak, not part of its host's shape.

Both explanations have the same likelihood, so their odds are the ratio of two priors on the line's
place, height and width. A peak has these as any other line might. A corrector, which only improves
the fit to a lopsided or odd peak, lies close under its host and has no reason to share a width with
anything.

How many correctors to expect depends on how imperfect the spectrum's lines are. That is unknown,
and is averaged over; every band that is strong enough to show it is evidence.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from .discrepancy import ENVELOPE
from .fit import Fit
from .priors import CLOSEST, LOG_SQRT_2PI, OWN, separation
from .shapes import CENTRE, FLAT, FRACTION, LOG_HEIGHT, LOG_HWHM

# Peaks cluster: beside one there are so many more to a half width than the axis has on average.
# The sd of the log of their ratio of heights.
CLUSTERING, PEAK_HEIGHT_SD = 0.03, 1.5
# Lines of unlike widths can draw any lopsided band, so are seldom peaks within so many half widths.
UNLIKE_CLOSEST = 1.1
# A corrector's offset, in the pair's mean half width, is Cauchy with this scale.
CORRECTOR_OFFSET = 0.8
# The log of its height over the other's envelope has these sds below zero and above, and the log
# of its width over the other's this mean and sd.
CORRECTOR_HEIGHT_SDS, CORRECTOR_WIDTH = (1.7, 0.4), (0.1, 0.8)
# The sizes that the lines' imperfection may have, as shares of their height, and their prior. It
# differs where the noise is correlated, as smoothing and resampling spoil shapes too.
IMPERFECTIONS = np.array([0.0, 0.002, 0.006, 0.02, 0.06])
PRIOR, PRIOR_IF_PROCESSED = np.array([0.4, 0.1, 0.15, 0.2, 0.15]), np.array([0, 0, 0, 0.5, 0.5])
# A band shows an imperfection from so many sds. For each e-fold beyond that, it has so many
# correctors on average, and so many other signs: a shape of its own, or a shape error.
SHOWN_SDS, CORRECTORS, OTHER_SIGNS = 3.0, 1.0, 0.5
# Even perfect lines have so many of each on average.
FEWEST_CORRECTORS, FEWEST_SIGNS = 0.02, 0.1
# Where lines are imperfect, only this share of hidden peaks are fitted where they are.
TRUE_TO_PLACE = 0.1


def peak_chances(fit: Fit, host: np.ndarray, is_hidden: np.ndarray) -> np.ndarray:
    """For each line, the probability that it is a peak; one if it is its own `host`.

    Correctors and other signs of imperfection are Poisson processes in each band. A line that
    `is_hidden` comes from that process or is a peak, and is evidence of imperfection accordingly.
    """
    odds = np.full(len(host), np.inf)
    own = np.arange(len(host))
    components = fit.model.prior_component
    hosted, band = np.flatnonzero(host != own), np.where(is_hidden, host, own)
    odds[hosted] = _log_prior_ratio(fit, hosted, host[hosted], np.sum(~is_hidden))
    strength = np.bincount(band, fit.strengths, len(own))
    shown = np.log1p((np.outer(IMPERFECTIONS, strength) / SHOWN_SDS) ** 2) / 2
    correctors, signs = FEWEST_CORRECTORS + CORRECTORS * shown, FEWEST_SIGNS + OTHER_SIGNS * shown

    has_sign = components[FRACTION:, 1:].any(axis=0) | (fit.shape_errors * strength > 1)
    has_sign[strength.argmax()] |= components[FLAT:, 0].any()
    log_evidence = np.logaddexp(odds[None], np.log(correctors[:, host]))[:, is_hidden].sum(axis=1)
    log_evidence += np.log(signs[:, band]) @ has_sign - (correctors + signs) @ ~is_hidden
    prior = PRIOR_IF_PROCESSED if fit.problem.noise.lag_one_correlation else PRIOR
    with np.errstate(divide="ignore"):
        log_evidence += np.log(prior)
    trust = np.where(IMPERFECTIONS > 0, TRUE_TO_PLACE, 1)[:, None]
    given = special.expit(odds[None] + np.log(trust / correctors[:, host]))
    return np.minimum(special.softmax(log_evidence) @ given, 1)


def _log_prior_ratio(fit: Fit, hosted: np.ndarray, hosts: np.ndarray, shown: int) -> np.ndarray:
    """The log density of peaks at each hosted line's values, over that of a corrector.

    `shown` is the number of lines that make a top or a shoulder.
    """
    ours, theirs = fit.lines[:, hosted], fit.lines[:, hosts]
    hwhm, host_hwhm = np.exp(ours[LOG_HWHM]), np.exp(theirs[LOG_HWHM])
    gap = (ours[CENTRE] - theirs[CENTRE]) / (mean_hwhm := (hwhm + host_hwhm) / 2)
    lower = -np.abs(ours[LOG_HEIGHT] - theirs[LOG_HEIGHT])

    rate = CLUSTERING + shown * mean_hwhm / fit.problem.prior.length
    repulsion = np.log1p((CLOSEST[0] / (np.diag(separation(ours, theirs)) + 1e-3)) ** 4)
    peak = np.log(2 * rate) - repulsion + _log_normal(lower, 0, PEAK_HEIGHT_SD)
    correctors = -np.log(np.pi * CORRECTOR_OFFSET * (1 + (gap / CORRECTOR_OFFSET) ** 2))
    over, (below, above) = lower + np.log1p((gap / ENVELOPE) ** 2), CORRECTOR_HEIGHT_SDS
    z = over / np.where(over < 0, below, above)
    correctors += _log_normal(z, 0, 1) - np.log((below + above) / 2)

    crowding = np.log1p((UNLIKE_CLOSEST / (_nearest_gaps(fit.lines)[hosted] + 1e-3)) ** 8)

    # The width's likelihood is that under the broadest component, with its prior divided out.
    odds, mean, _ = (each[LOG_HWHM, 1 + hosted] for each in fit.component_posteriors)
    before = special.log_softmax(fit.problem.prior.log_odds(fit.model)[LOG_HWHM, 1 + hosted], 1)
    own = mean[:, -1]
    likelihood = odds[:, -1] - before[:, -1] - _log_normal(own, 0, OWN[LOG_HWHM][-1][0])
    wider = own + fit.model.values[LOG_HWHM, 0] - theirs[LOG_HWHM]
    correctors += likelihood + _log_normal(wider, *CORRECTOR_WIDTH)
    host_component = fit.model.prior_component[LOG_HWHM, 1 + hosts, None]
    is_unlike = np.arange(odds.shape[1])[None] + host_component > 0
    return peak + special.logsumexp(odds - is_unlike * crowding[:, None], axis=1) - correctors


def _nearest_gaps(lines: np.ndarray) -> np.ndarray:
    """The distance from each line to the nearest, in their mean half width."""
    centre, hwhm = lines[CENTRE], np.exp(lines[LOG_HWHM])
    gaps = 2 * np.abs(np.subtract.outer(centre, centre)) / np.add.outer(hwhm, hwhm)
    np.fill_diagonal(gaps, np.inf)
    return gaps.min(axis=1)


def _log_normal(value: np.ndarray, mean: float, sd: float) -> np.ndarray:
    return -(((value - mean) / sd) ** 2) / 2 - np.log(sd) - LOG_SQRT_2PI
