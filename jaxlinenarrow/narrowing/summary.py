"""Join the windows into one posterior, and say what in it deserves doubt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..findings import INTERVAL, LISTED_PROBABILITY, PEAK_COLUMNS
from .curves import Variation, factorise
from .peaks import PeakDraws
from .problem import WindowProblem
from .smc import Stages
from .suitability import Data, Shape, judge_kernel, shape_of

MIN_DRAWS_PRESENT = 10  # a candidate present in fewer draws is described by all of them
GRADIENT_LIMIT = 0.01  # posterior sd: a mode that is off by less changes nothing
MISFIT_LIMIT = 4.0  # chi squared per point: the residuals are twice the noise
CHAIN_SPREAD_LIMIT = 1.5  # the ratio of chains' line widths at which they found different modes


class SmcRun(NamedTuple):
    """One SMC run in one window: its draws, the prior draws that it began with, its stages."""

    parameters: np.ndarray
    cutoff: np.ndarray
    log_likelihood: np.ndarray
    prior_parameters: np.ndarray
    prior_cutoff: np.ndarray
    stages: Stages


class Solution(NamedTuple):
    """What is kept of one window. The counts are of raw maxima, in its core."""

    problem: WindowProblem
    chains: Sequence[SmcRun]
    peaks: PeakDraws
    curves: dict[str, np.ndarray]
    variation: Variation
    drawn_count: np.ndarray
    prior_count: np.ndarray
    path_count: np.ndarray
    line_height: np.ndarray
    chi_squared: float
    intensity_sd: float
    gradient: float


@dataclass(frozen=True, eq=False)
class Narrowed:
    """The outcome of the narrowing stage, in the user's units.

    Attributes:
        candidates: Maxima by location, with 95% intervals and the probability of being a peak.
        draws: Equally weighted draws. Each chain is an independent SMC run. The product of
            `curve_weights` and `curve_basis` is each draw's fitted curve.
        prior: Draws of the line-shape parameters, the cutoff and the raw count from the prior.
        detail: Curves for plots, the raw count's posterior, and each window's diagnostics.
        converged: Whether every chain reached the posterior and every optimiser its mode.
    """

    candidates: pd.DataFrame
    draws: xr.Dataset
    prior: xr.Dataset
    detail: xr.Dataset
    find_warnings: Callable[[], tuple[str, ...]]
    converged: bool
    measures: dict[str, float]

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """They take a fit of their own, which `fit` need not wait for, as it only wants peaks."""
        return self.find_warnings()


def summarise(data: Data, solutions: Sequence[Solution]) -> Narrowed:
    """Windows are independent, so the nth draws of all of them make one draw of the spectrum."""
    peaks = PeakDraws(*map(np.hstack, zip(*(each.peaks for each in solutions), strict=True)))
    candidates = _tabulate(peaks).sort_values("location")
    peaks = PeakDraws(*(values[:, candidates.index] for values in peaks))
    detail = _detail(data.x, solutions)
    problems, variations = zip(*((s.problem, s.variation) for s in solutions), strict=True)
    weights, basis, kept = factorise(problems, variations, detail["fitted"].to_numpy())

    absent = ~peaks.present
    per_peak = {name: np.where(absent, np.nan, values) for name, values in peaks._asdict().items()}
    draws = _dataset(
        solutions,
        **_per_window(solutions, "parameters", "cutoff"),
        log_likelihood=("window", _stack(solutions, "log_likelihood")),
        n_peaks=(None, peaks.present.sum(1)),
        n_maxima=(None, sum(each.drawn_count for each in solutions)),
        **{name: ("peak", v) for name, v in (per_peak | {"present": peaks.present}).items()},
        curve_weights=("curve_term", weights),
    ).assign(curve_basis=(("curve_term", "grid"), basis))
    prior = _dataset(
        solutions,
        **_per_window(solutions, "prior_parameters", "prior_cutoff"),
        n_maxima=(None, sum(each.prior_count for each in solutions)),
    )
    core_points = [len(each.curves["fitted"]) for each in solutions]
    measures = {
        "chi2_per_point": np.average(detail["chi2_per_point"], weights=core_points),
        "windows": len(solutions),
        "smc_stages": detail.sizes["stage"],
        "chain_width_ratio": max(map(_chain_spread, solutions)),
        "lgcp_gradient": np.max([each.gradient for each in solutions]),
        "curve_variance_kept": kept,
    }
    return Narrowed(
        candidates=candidates.reset_index(drop=True),
        draws=draws.assign_coords(grid=data.x),
        prior=prior,
        detail=detail,
        find_warnings=partial(_warnings, data, solutions, candidates),
        converged=all(_tempered(each) and _at_mode(each) for each in solutions),
        measures={name: float(value) for name, value in measures.items()},
    )


def _tabulate(peaks: PeakDraws) -> pd.DataFrame:
    rows = []
    for present, *values in zip(*(draws.T for draws in peaks), strict=True):
        used = present if present.sum() >= MIN_DRAWS_PRESENT else slice(None)
        quantiles = np.quantile(np.array(values)[:, used], [0.5, *INTERVAL], axis=1)
        rows.append([*quantiles.T.ravel(), present.mean()])
    return pd.DataFrame(rows, columns=PEAK_COLUMNS, dtype=float)


def _stack(solutions: Sequence[Solution], name: str) -> np.ndarray:
    """A field of the chains, with the draws of all chains on the first axis and windows last."""
    fields = [np.concatenate([getattr(chain, name) for chain in s.chains]) for s in solutions]
    return np.stack(fields, axis=-1)


def _per_window(solutions: Sequence[Solution], parameters: str, cutoff: str) -> dict[str, Any]:
    columns = [*_stack(solutions, parameters).swapaxes(0, 1), _stack(solutions, cutoff)]
    names = [*solutions[0].problem.lomep.names, "cutoff"]
    return {name: ("window", column) for name, column in zip(names, columns, strict=True)}


def _dataset(solutions: Sequence[Solution], /, **variables: Any) -> xr.Dataset:
    """Split the first axis into chains and draws. A variable names its other dimension, if any."""
    shape = len(solutions[0].chains), len(solutions[0].chains[0].cutoff)
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", other)[: v.ndim + 1], v.reshape(shape + v.shape[1:]))
            for name, (other, v) in variables.items()
        }
    )
    return dataset.assign_coords({name: np.arange(size) for name, size in dataset.sizes.items()})


def _detail(x: np.ndarray, solutions: Sequence[Solution]) -> xr.Dataset:
    stages = np.array([[chain.stages for chain in each.chains] for each in solutions])
    stages = stages[..., ~np.isnan(stages[:, :, 0]).all((0, 1))]
    by_stage = dict(zip(Stages._fields, stages.transpose(2, 1, 0, 3), strict=True))
    log_evidence = np.nansum(by_stage.pop("log_evidence"), axis=-1)
    path_count = sum(each.path_count for each in solutions)
    values, occurrences = np.unique(path_count, return_counts=True)
    windows = [each.problem.window for each in solutions]
    per_window = {
        "window_low": [x[window.span][0] for window in windows],
        "window_high": [x[window.span][-1] for window in windows],
        "core_low": [x[window.core][0] for window in windows],
        "core_high": [x[window.core][-1] for window in windows],
        "chi2_per_point": [each.chi_squared for each in solutions],
        "intensity_sd": [each.intensity_sd for each in solutions],
    }
    curves = {n: np.concatenate([s.curves[n] for s in solutions]) for n in solutions[0].curves}
    return xr.Dataset(
        {
            **{name: ("grid", curve) for name, curve in curves.items()},
            **{name: ("window", column) for name, column in per_window.items()},
            **{name: (("chain", "window", "stage"), record) for name, record in by_stage.items()},
            "log_evidence": (("chain", "window"), log_evidence),
            "n_maxima_probability": ("n_maxima", occurrences / occurrences.sum()),
        },
        coords={"grid": x, "n_maxima": values},
    )


def _tempered(solution: Solution) -> bool:
    """Whether every chain reached temperature 1, and made its last stage there."""
    return all(np.sum(chain.stages.temperature >= 1) > 1 for chain in solution.chains)


def _at_mode(solution: Solution) -> bool:
    return solution.gradient < GRADIENT_LIMIT


def _chain_spread(solution: Solution) -> float:
    """The ratio of the widest chain's line to the narrowest's; 1 in a window without peaks."""
    heights = np.median(solution.line_height.reshape(len(solution.chains), -1), axis=1)
    return (
        heights.max() / heights.min()
        if np.any(solution.peaks.present.mean(0) > LISTED_PROBABILITY)
        else 1
    )


def _kernel_shape(solution: Solution) -> Shape:
    parameters = np.concatenate([chain.parameters for chain in solution.chains])
    typical = np.argsort(solution.line_height)[len(parameters) // 2]
    return shape_of(solution.problem.lomep, parameters[typical], solution.line_height[typical])


def _warnings(
    data: Data, solutions: Sequence[Solution], candidates: pd.DataFrame
) -> tuple[str, ...]:
    troubles = {
        "The sampler did not reach the posterior {}. Check the noise level and the priors.": [
            not _tempered(each) for each in solutions
        ],
        "The peak intensity was not fitted to convergence {}, so locations there are rough.": [
            not _at_mode(each) for each in solutions
        ],
        "The narrowed lines miss the data by over twice the noise {}, so weak peaks there may "
        "be lost or false. Their widths may differ, or another kernel or cutoff may suit them.": [
            each.chi_squared > MISFIT_LIMIT for each in solutions
        ],
        "The chains disagree about the line width {}. More particles may settle it.": [
            _chain_spread(each) > CHAIN_SPREAD_LIMIT for each in solutions
        ],
    }
    warnings = []
    for message, affected in troubles.items():
        cores = [
            data.x[s.problem.window.core] for s, hit in zip(solutions, affected, strict=True) if hit
        ]
        if cores:
            where = f"between {cores[0][0]:.5g} and {cores[-1][-1]:.5g}"
            warnings.append(
                message.format(where if len(cores) == 1 else f"in {len(cores)} windows {where}")
            )
    listed = candidates[candidates["probability"] > LISTED_PROBABILITY]
    windows = [(each.problem, _kernel_shape(each)) for each in solutions]
    return tuple(filter(None, [*warnings, judge_kernel(data, windows, listed)]))
