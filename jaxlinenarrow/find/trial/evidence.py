"""A fit's log evidence, shared out among the bands, so that fits can be compared in each."""

from __future__ import annotations

import numpy as np

from .fit import Fit
from .priors import COUNT_RATIO, LOG_SQRT_2PI
from .shapes import CENTRE, LOG_HEIGHT


def evidence_by_band(fit: Fit) -> np.ndarray:
    """Each band's share of the fit's score, less the cost of its noise's parameters.

    Each point brings its likelihood, and each parameter its prior and its factor of the posterior's
    volume. What has no place, such as the baseline, is shared among the points.
    """
    problem, prior, count = fit.problem, fit.problem.prior, fit.model.count
    sd = np.where(fit.prior_sd > 0, fit.prior_sd, 1)
    log_prior = -(((fit.model.values - fit.prior_mean) / sd) ** 2) / 2 - np.log(sd)
    log_prior[CENTRE] = LOG_SQRT_2PI + np.log(COUNT_RATIO * (count + 1) / prior.length) - 1
    log_prior[LOG_HEIGHT] = LOG_SQRT_2PI - prior.height_penalty(fit.model.values[LOG_HEIGHT])[0]
    by_term = -((fit.weights / fit.term_sd) ** 2) / 2 - np.log(fit.term_sd)
    own = np.r_[log_prior[fit.free], by_term] - np.log(np.diag(fit.hessian_factor))

    line_places = np.broadcast_to(np.r_[np.nan, fit.lines[CENTRE]], fit.free.shape)[fit.free]
    term_places = np.full(len(fit.weights), np.nan)
    term_places[len(term_places) - len(problem.bumps) :] = problem.x[problem.bumps.argmax(axis=1)]
    for feature, at in fit.feature_terms():
        if np.isfinite(feature.place[1]):
            term_places[at] = feature.place[0]
            own[fit.size + at.start] += feature.log_prior
    places = np.r_[line_places, term_places, problem.x]
    own = np.r_[own, problem.noise.log_likelihoods(problem.y, fit.mean)]

    bands, is_placed = 1 + len(problem.band_edges), np.isfinite(places)
    sums = np.bincount(problem.band_of(places[is_placed]), own[is_placed], bands)
    points = np.bincount(problem.band_of(problem.x), minlength=bands)
    return sums + (fit.score - problem.noise.cost - sums.sum()) * points / points.sum()


def strength_by_band(fit: Fit) -> np.ndarray:
    """The signal-to-noise ratio of the lines in each band."""
    problem, noise = fit.problem, fit.problem.noise
    squares = (fit.signal / np.median(noise.measurement_sd)) ** 2 / noise.variance_inflation
    return np.sqrt(np.bincount(problem.band_of(problem.x), squares, 1 + len(problem.band_edges)))
