"""Turn the fits of many spectra into each band's values and intervals, and derived quantities."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..find.trial.priors import NEIGHBOURHOOD
from ..findings import ENDS, INTERVAL, LISTED_PROBABILITY, PEAK_COLUMNS, QUANTITIES
from ..instrument.calibration import offset_sd
from ..numerics import Array
from ..numerics.normal import truncated_quantiles
from ..statement.columns import column_values, with_interval
from .bands import SetModel
from .fitting.stack_fit import StackFit, lies_under
from .ties import AMOUNT, LOCATION, LOG_FWHM, BandValues

LEVELS = np.array([0.5, *INTERVAL])
# Named peaks and derived quantities come from so many quasi-random draws, the same for every
# spectrum. Each parameter's are evenly spaced in probability, which steadies an interval's ends.
DRAWS = 512
ROWS_AT_ONCE = 32  # so that the draws stay in the cache


def _marginals(model: SetModel, fits: StackFit) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each parameter's mean and sd, with the errors that all spectra share; and the area's sd."""
    mean, covariance = fits.presence.mean, fits.presence.covariance
    sd = np.sqrt(np.einsum("nkii->nik", covariance))
    # A first-order step cannot be trusted to move a line far.
    limits, fitted = model.limits(), fits.fit.parameters
    limits[:, AMOUNT] = [[-np.inf], [np.inf]]
    mean = mean.clip(np.minimum(limits[0], fitted), np.maximum(limits[1], fitted))
    amount = np.maximum(mean[:, AMOUNT], 0)
    area_variance = sd[:, AMOUNT] ** 2 + 2 * amount * covariance[..., AMOUNT, LOG_FWHM]
    area_variance += amount**2 * (sd[:, LOG_FWHM] ** 2 + model.bands.area_sd**2)
    sd[:, AMOUNT] = np.hypot(sd[:, AMOUNT], amount * model.bands.height_sd)
    sd[:, LOG_FWHM] = np.hypot(sd[:, LOG_FWHM], model.bands.fwhm_sd)
    return mean, sd, np.sqrt(np.maximum(area_variance, 0))


def estimates(model: SetModel, fits: StackFit) -> tuple[np.ndarray, np.ndarray]:
    """The `PEAK_COLUMNS` of each spectrum and band, and each derived quantity with its limits."""
    (mean, sd, area_sd), normal = _marginals(model, fits), special.ndtri(LEVELS)
    fwhm, sign = np.exp(mean[:, LOG_FWHM]), model.bands.sign[:, None]

    def positive(own_sd: np.ndarray) -> np.ndarray:
        values = _quantiles(mean[:, AMOUNT, :, None], own_sd[..., None], 0, np.inf, LEVELS)
        return np.where(sign > 0, values, -values[..., [0, 2, 1]])

    columns = {
        "location": mean[:, LOCATION, :, None] + sd[:, LOCATION, :, None] * normal,
        "height": positive(sd[:, AMOUNT]),
        "area": positive(area_sd) * (fwhm * model.bands.unit_area)[..., None],
        "fwhm": fwhm[..., None] * np.exp(sd[:, LOG_FWHM, :, None] * normal),
    }
    table = np.stack([columns[name] for name in QUANTITIES], axis=2)
    statement = model.ties.statement
    derived = np.empty((len(table), len(statement.derived), len(LEVELS)))
    for first in range(0, len(table) if statement.peaks or statement.derived else 0, ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        own = mean[rows], sd[rows], fits.fit.covariance[rows]
        table[rows, : len(statement.peaks)], derived[rows] = _from_draws(model, *own)
    table = table.reshape(len(table), model.count, len(QUANTITIES) * len(LEVELS))
    location = fits.lines.location
    probability = fits.presence.probability * model.channels.sees(location)
    probability *= ~model.is_forbidden(location) & ~model.is_forbidden(model.bands.location)
    # That a shoulder is in every spectrum does not tell a peak from a part of its host's shape.
    is_shoulder = lies_under(model, fits.lines, NEIGHBOURHOOD)
    probability = np.minimum(probability, np.where(is_shoulder, model.bands.found_probability, 1))
    return np.concatenate([table, probability[..., None]], axis=2), derived


def column_estimates(model: SetModel, fits: StackFit, table: np.ndarray) -> dict[str, np.ndarray]:
    """A model's own columns with their ends, each (spectra, bands), from `estimates`' table."""
    statement, (mean, sd, _) = model.ties.statement, _marginals(model, fits)
    names, is_listed = [peak.name for peak in statement.peaks], table[..., -1] > LISTED_PROBABILITY
    found = {name: np.empty((len(ENDS), *is_listed.shape)) for name in statement.columns}
    for first in range(0, len(table) if found else 0, ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        lines = _drawn(model, mean[rows], sd[rows], fits.fit.covariance[rows], model.count)
        lines = lines._replace(location=lines.location + _axis_errors(model, model.count))
        draws = {name: getattr(lines, name).swapaxes(0, 1) for name in QUANTITIES}
        values = {name: table[rows, :, PEAK_COLUMNS.index(name)] for name in QUANTITIES}
        for name, expression in statement.columns.items():
            value, drawn = (
                column_values(expression, names, v, is_listed[rows]) for v in (values, draws)
            )
            found[name][:, rows] = with_interval(value, drawn, INTERVAL)
    return {name + end: own[n] for name, own in found.items() for n, end in enumerate(ENDS)}


def _drawn(
    model: SetModel, mean: np.ndarray, sd: np.ndarray, covariance: np.ndarray, count: int
) -> BandValues:
    """(spectra, DRAWS, count) of the first bands: correlated normals, cut off at their bounds."""
    sign, named = model.bands.sign, slice(count)
    parameters = np.arange(3 * model.count).reshape(3, -1)[:, named].ravel()
    covariance = covariance[:, parameters[:, None], parameters]
    scale = np.sqrt(np.einsum("nii->ni", covariance))
    correlation = covariance / (scale[:, :, None] * scale[:, None]) + 1e-9 * np.eye(len(parameters))
    own_scores, shape_scores = np.split(
        _scores(len(parameters) * 4 // 3), [len(parameters)], axis=1
    )
    unit_area = model.bands.unit_area[named] * np.exp(model.bands.area_sd[named] * shape_scores)
    scores = own_scores @ np.linalg.cholesky(correlation).swapaxes(1, 2)
    scores = scores.reshape(len(mean), DRAWS, 3, -1)
    mean, sd, (low, high) = mean[..., named], sd[..., named], model.ties.bounds(sign[named])
    draws = mean[:, None] + sd[:, None] * scores
    row, parameter, band = np.nonzero(
        np.minimum(mean - low, high - mean) < -_scores(1).min() * 2 * sd
    )
    own, ends = np.s_[row, parameter, band, None], np.s_[parameter, band, None]
    levels = special.ndtr(scores[row, :, parameter, band])
    draws[row, :, parameter, band] = _quantiles(mean[own], sd[own], low[ends], high[ends], levels)
    with np.errstate(all="ignore"):  # a tie may divide by an amount that is zero
        return model.ties.lines(draws, sign[named], unit_area)


def _from_draws(
    model: SetModel, mean: np.ndarray, sd: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles of the named peaks' quantities, and of the derived ones."""
    statement = model.ties.statement
    lines = _drawn(model, mean, sd, covariance, len(statement.peaks))
    with np.errstate(all="ignore"):
        values = {
            (peak.name, quantity): getattr(lines, quantity)[..., band]
            for band, peak in enumerate(statement.peaks)
            for quantity in QUANTITIES
        }
        location = lines.location + _axis_errors(model, len(statement.peaks))
        shifted = values | {
            (p.name, "location"): location[..., n] for n, p in enumerate(statement.peaks)
        }
        zeros = np.zeros((len(mean), DRAWS))
        derived = [each.evaluate(shifted) + zeros for each in statement.derived.values()]
        ordered = np.sort(np.stack([*values.values(), *derived], axis=1), axis=-1)
        ranks = LEVELS * DRAWS - 0.5
        below, above = (ordered[..., side(ranks).astype(int)] for side in (np.floor, np.ceil))
        quantiles = np.where(below == above, below, below + (above - below) * (ranks % 1))
        # As for one spectrum, a derived value is its expression on the table's values.
        medians = dict(zip(values, quantiles[..., 0].T, strict=False))
        for column, expression in enumerate(statement.derived.values(), start=len(values)):
            quantiles[:, column, 0] = expression.evaluate(medians)
    table = quantiles[:, : len(values)].reshape(len(mean), -1, len(QUANTITIES), len(LEVELS))
    return table, quantiles[:, len(values) :]


def _axis_errors(model: SetModel, count: int) -> np.ndarray | float:
    """(DRAWS, count): the instrument's error at the first bands, which a draw's peaks share."""
    if not (instrument := model.options.instrument):
        return 0.0
    rng = np.random.default_rng(model.options.seed)
    at = np.broadcast_to(model.bands.location[:count], (DRAWS, count))
    error = instrument.correction.errors(at, rng)
    return error + offset_sd(instrument.drift) * rng.standard_normal((DRAWS, 1))


@cache
def _scores(parameters: int) -> np.ndarray:
    """Standard normal points in opposite pairs, so that a median is where it should be."""
    half = DRAWS // 2
    ranks = qmc.Sobol(max(parameters, 1), seed=0).random(half).argsort(axis=0).argsort(axis=0)
    scores = special.ndtri((2 * ranks[:, :parameters] + 0.5) / DRAWS)
    return np.r_[scores, -scores]


def _quantiles(
    mean: np.ndarray, sd: np.ndarray, low: Array, high: Array, levels: np.ndarray
) -> np.ndarray:
    """Those of a normal between two limits."""
    sd = np.maximum(sd, np.finfo(float).tiny ** 0.25)
    scores = truncated_quantiles((low - mean) / sd, (high - mean) / sd, levels)
    return np.clip(mean + sd * scores, low, high)
