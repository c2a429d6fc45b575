"""Turn labelled draws into the table, the curves and the datasets of a result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from .. import lineshapes
from ..lineshapes import FRACTION, LOCATION, LOG_HEIGHT, LOG_HWHM, SKEW
from ..prepare import Prepared
from ..result import INTERVAL, PEAK_COLUMNS, QUANTITIES
from .background import baseline_terms
from .frame import Frame
from .pieces import Piece
from .priors import sample_count, sample_line
from .search import Mode

# Every line counts towards the number of peaks, but a candidate needs this share of the draws.
RAREST_CANDIDATE = 0.03
# Single precision holds the curve's draws, unless the noise lies this many powers of ten from 1.
SINGLE_POWERS = 20
# The curve's draws keep the directions in which it varies by more than this many noise variances.
LEAST_VARIANCE = 0.02


@dataclass(frozen=True)
class Answer:
    """The posterior of one piece.

    Attributes:
        lines: (5, chain, draw, peak) in the user's units, NaN where a peak is absent. The first
            peaks are the lines of `mode`.
        independent: Which chains come from their own search.
        sampler: The statistics of NUTS, each (chain, draw), if it ran.
    """

    frame: Frame
    piece: Piece
    mode: Mode
    lines: np.ndarray
    independent: np.ndarray
    sampler: dict[str, np.ndarray]


@dataclass(frozen=True)
class Refined:
    """The parts of a `Result` that the refinement provides, and the answers behind them."""

    candidates: pd.DataFrame
    curves: xr.Dataset
    draws: xr.Dataset
    prior: xr.Dataset
    answers: list[Answer]


def summarise(
    data: Prepared, answers: list[Answer], shapes: tuple[int, ...], rng: np.random.Generator
) -> Refined:
    """Join the pieces, keeping the lines that each answers for."""
    owned = [_owned(answer) for answer in answers]
    lines = np.concatenate([draws for draws, _ in owned], axis=-1)
    typical = np.concatenate([typical for _, typical in owned], axis=-1)
    present = ~np.isnan(lines[LOCATION])
    count = present.sum(axis=-1)
    common = np.flatnonzero(present.mean(axis=(0, 1)) >= RAREST_CANDIDATE)
    order = common[np.argsort(_quantiles(lines[LOCATION][..., common])[0])]
    lines, typical, present = lines[..., order], typical[:, order], present[..., order]

    values = {
        "location": lines[LOCATION],
        "height": data.sign * np.exp(lines[LOG_HEIGHT]),
        "area": np.full(present.shape, np.nan),
        "fwhm": lineshapes.fwhm(lines),
        "lorentz_fraction": np.clip(lines[FRACTION], 0, 1),
        "skew": lines[SKEW],
        "present": present,
    }
    values["area"][present] = data.sign * lineshapes.area(lines[:, present])
    columns = [row for name in QUANTITIES for row in _quantiles(values[name])]
    table = dict(zip(PEAK_COLUMNS, [*columns, present.mean(axis=(0, 1))], strict=True))

    curves, basis = _curves(data, answers)
    curves["components"] = ("peak", "x"), data.sign * lineshapes.profile(data.x, typical)
    weights = rng.standard_normal((*count.shape, len(basis)), np.float32)
    weights[..., 0] = 1
    draws = xr.Dataset({name: (("chain", "draw", "peak"), v) for name, v in values.items()})
    draws["n_peaks"] = ("chain", "draw"), count
    draws["curve_weights"] = ("chain", "draw", "curve_term"), weights
    draws["curve_basis"] = ("curve_term", "x"), basis
    draws["independent"] = "chain", np.all([answer.independent for answer in answers], axis=0)
    for name in answers[0].sampler:
        draws[name] = ("chain", "draw"), np.max([a.sampler[name] for a in answers], axis=0)
    return Refined(
        pd.DataFrame(table), curves, draws, _prior(answers, shapes, count.shape, rng), answers
    )


def _owned(answer: Answer) -> tuple[np.ndarray, np.ndarray]:
    """A piece's draws, without lines centred elsewhere, and one typical line for each peak."""
    mode = answer.frame.to_user(answer.mode.fit.model.lines)
    doubtful = np.nanmean(answer.lines[..., mode.shape[1] :], axis=(1, 2))
    location = answer.lines[LOCATION]
    inside = (answer.piece.low <= location) & (location < answer.piece.high)
    inside &= answer.frame.data.sees(location)
    return np.where(inside, answer.lines, np.nan), np.hstack([mode, doubtful])


def _quantiles(values: np.ndarray) -> np.ndarray:
    """The median and the 95% interval of each peak, over the draws in which it is present."""
    columns = values.reshape(values.shape[0] * values.shape[1], -1).T
    rows = [np.quantile(column[~np.isnan(column)], [0.5, *INTERVAL]) for column in columns]
    return np.reshape(rows, (-1, 3)).T


def _curves(data: Prepared, answers: list[Answer]) -> tuple[xr.Dataset, np.ndarray]:
    """The curves at the best mode, and a basis for the whole curve's draws about the baseline."""
    names = ("fitted", "baseline", "discrepancy", "noise_sd", "spike")
    curves: dict[str, np.ndarray] = {name: np.zeros(len(data.x)) for name in names}
    spreads: list[tuple[slice, np.ndarray]] = []
    for answer in answers:  # each overwrites the axis from its own start
        at = slice(np.searchsorted(data.x, answer.piece.low) if spreads else 0, None)
        own, spread = _piece_curves(answer, data.x[at])
        for name in names:
            curves[name][at] = own[name]
        spreads.append((at, spread))
    basis = np.zeros((1 + max(len(spread) for _, spread in spreads), len(data.x)))
    for at, spread in spreads:
        basis[1:, at] = 0
        basis[1 : 1 + len(spread), at] = spread
    for name in ("fitted", "baseline", "discrepancy"):
        curves[name] *= data.sign
    basis[0] = curves["fitted"] + curves["discrepancy"] - curves["baseline"]
    curves["used"] = data.used & (curves.pop("spike") < 1)
    if abs(np.log10(answers[0].frame.scale)) < SINGLE_POWERS:
        basis = basis.astype(np.float32)
    return xr.Dataset({name: ("x", values) for name, values in curves.items()}), basis


def _piece_curves(answer: Answer, x: np.ndarray) -> tuple[dict[str, np.ndarray], np.ndarray]:
    frame, fit = answer.frame, answer.mode.plain
    problem, axis = fit.problem, frame.axis(x)

    def spread_over(values: np.ndarray) -> np.ndarray:
        return np.interp(axis, problem.x, values)

    _, baseline, discrepancy = (curve[0] for curve in fit.curves(np.zeros((1, len(fit.root)))))
    if frame.has_baseline:  # exact across gaps, and level beyond the ends
        terms = baseline_terms(np.clip(axis, 0, problem.length), problem.length, len(problem.x))
        baseline = terms @ fit.weights[: terms.shape[1]]
    else:
        baseline = np.zeros(len(x))
    baseline = frame.level + frame.scale * baseline
    curves = {
        "fitted": baseline + frame.scale * lineshapes.profile(axis, fit.model.lines).sum(axis=0),
        "baseline": baseline,
        "discrepancy": frame.scale * spread_over(discrepancy),
        "noise_sd": frame.scale * spread_over(problem.noise.sd),
        "spike": spread_over(problem.noise.spared),
    }
    changes = sum(fit.curves(fit.root)) - fit.mean
    scaled = changes / problem.noise.sd
    variance, directions = np.linalg.eigh(scaled @ scaled.T)
    changes = directions[:, variance > LEAST_VARIANCE].T @ changes
    return curves, frame.scale * np.reshape([spread_over(row) for row in changes], (-1, len(x)))


def _prior(
    answers: list[Answer], shapes: tuple[int, ...], size: tuple[int, ...], rng: np.random.Generator
) -> xr.Dataset:
    """Draws of the count, and of any one line, from the prior."""
    fits = [answer.mode.fit for answer in answers]
    lines = answers[0].frame.to_user(sample_line(fits[0].problem.length, shapes, size, rng))
    count = sum(sample_count(fit.model.known, size, rng) for fit in fits)
    values = {
        "n_peaks": count,
        "fwhm": 2 * np.exp(lines[LOG_HWHM]),
        "lorentz_fraction": lines[FRACTION],
        "skew": lines[SKEW],
    }
    return xr.Dataset({name: (("chain", "draw"), v) for name, v in values.items()})
