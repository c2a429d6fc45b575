"""Turn the fits of many spectra into each band's values and intervals, and derived quantities."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..findings import INTERVAL, QUANTITIES
from ..instrument.calibration import offset_sd
from ..numerics.normal import truncated_quantiles
from ..statement.expressions import Key
from .bands import SetModel
from .lines import AMOUNT, LOCATION, LOG_FWHM, Array
from .stack_fit import StackFit

LEVELS = np.array([0.5, *INTERVAL])
# Named peaks and derived quantities come from so many quasi-random draws, the same for every
# spectrum. Each parameter's are evenly spaced in probability, which steadies an interval's ends.
DRAWS = 512
ROWS_AT_ONCE = 32  # so that the draws stay in the cache


def estimates(model: SetModel, fits: StackFit) -> tuple[np.ndarray, np.ndarray]:
    """The `PEAK_COLUMNS` of each spectrum and band, and each derived quantity with its limits."""
    mean, covariance = fits.presence.mean, fits.presence.covariance
    sd = np.sqrt(np.einsum("nkii->nik", covariance))
    # A first-order step cannot be trusted to move a line far.
    limits = model.limits()
    limits[:, AMOUNT] = [[-np.inf], [np.inf]]
    fitted = fits.fit.parameters
    mean = mean.clip(np.minimum(limits[0], fitted), np.maximum(limits[1], fitted))
    fwhm, sign = np.exp(mean[:, LOG_FWHM]), model.bands.sign[:, None]
    amount, normal = np.maximum(mean[:, AMOUNT], 0), special.ndtri(LEVELS)
    area_variance = sd[:, AMOUNT] ** 2 + 2 * amount * covariance[..., AMOUNT, LOG_FWHM]
    area_variance += amount**2 * (sd[:, LOG_FWHM] ** 2 + model.bands.area_sd**2)
    area_sd = np.sqrt(np.maximum(area_variance, 0))
    sd[:, AMOUNT] = np.hypot(sd[:, AMOUNT], amount * model.bands.height_sd)
    sd[:, LOG_FWHM] = np.hypot(sd[:, LOG_FWHM], model.bands.fwhm_sd)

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
    # A top needs a point on each side. Without, it may be the flank of a line beyond the end.
    location, (first, last) = fits.lines.location, model.channels.x[[1, -2]]
    probability = fits.presence.probability * ((first < location) & (location < last))
    return np.concatenate([table, probability[..., None]], axis=2), derived


def _from_draws(
    model: SetModel, mean: np.ndarray, sd: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each parameter is a normal cut off at its bounds, and they keep their correlations."""
    statement, sign = model.ties.statement, model.bands.sign
    named = slice(len(statement.peaks))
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
        lines = model.ties.lines(draws, sign[named], unit_area)
        values = {
            (peak.name, quantity): getattr(lines, quantity)[..., band]
            for band, peak in enumerate(statement.peaks)
            for quantity in QUANTITIES
        }
        shifted, zeros = values | _miscalibrated(model, values), np.zeros((len(mean), DRAWS))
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


def _miscalibrated(model: SetModel, values: dict[Key, np.ndarray]) -> dict[Key, np.ndarray]:
    """The locations with the instrument's error, which the peaks of a draw share."""
    if not (instrument := model.options.instrument):
        return {}
    keys = [key for key in values if key[1] == "location"]
    at = np.broadcast_to(model.bands.location[: len(keys)], (DRAWS, len(keys)))
    rng = np.random.default_rng(model.options.seed)
    error = instrument.correction.errors(at, rng)
    error += offset_sd(instrument.drift) * rng.standard_normal((DRAWS, 1))
    return {key: values[key] + own for key, own in zip(keys, error.T, strict=True)}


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
