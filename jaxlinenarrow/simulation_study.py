"""Simulation-based calibration: is the truth a typical draw from the posterior?

If spectra are simulated from the prior and the posterior is right, the rank of the true value
among the draws is uniform. A U-shaped histogram means overconfidence, and a slope means bias.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.stats import binom

from .errors import InputError
from .findings import INTERVAL
from .result import Result
from .simulation import Simulated, simulate_paper

BAND = 0.99  # the probability that a bar of a uniform histogram lies within the band

Quantity = Literal["count", "width"]


@dataclass(frozen=True, eq=False)
class CalibrationStudy:
    """The outcome of a study.

    Attributes:
        count: For the number of peaks, a row for each spectrum, as `compare` makes it.
        width: Likewise for the full width of the lines, leaving out spectra that have none.
    """

    count: pd.DataFrame
    width: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The bias and RMSE of the posterior mean, and the coverage of the 95% interval."""
        figures = {}
        for name, table in {"count": self.count, "width": self.width}.items():
            error = table["mean"] - table["truth"]
            figures[name] = {
                "bias": error.mean(),
                "rmse": np.sqrt((error**2).mean()),
                "coverage": table["truth"].between(table["low"], table["high"]).mean(),
            }
        return pd.DataFrame(figures).T

    def histogram(self, quantity: Quantity = "count", bins: int = 10) -> pd.DataFrame:
        """The number of `ranks` in each bin, with the 99% band of a uniform histogram."""
        ranks = getattr(self, quantity)["rank"].dropna()
        heights, edges = np.histogram(ranks, bins, (0, 1))
        low, high = binom.interval(BAND, len(ranks), 1 / bins)
        index = pd.IntervalIndex.from_breaks(edges, name="rank")
        return pd.DataFrame({"ranks": heights, "low": low, "high": high}, index=index)


def calibrate(
    method: Callable[..., Result],
    *,
    spectra: int = 100,
    prior: Callable[[np.random.Generator], Simulated] = simulate_paper,
    count: Literal["n_peaks", "n_maxima"] = "n_peaks",
    seed: int = 0,
    **options: Any,
) -> CalibrationStudy:
    """Analyse simulated spectra, and rank the true count and width among the draws.

    Args:
        method: `fit` or `narrow`.
        prior: Makes one spectrum from a random generator.
        count: "n_maxima" for the paper's raw count of maxima, which only `narrow` has.
        seed: Studies with one seed see the same spectra, whatever their method.
        options: Passed on to `method`.
    """
    if spectra < 1:
        raise InputError(f"spectra is {spectra}; a study needs at least one.")
    counts, widths = [], []
    for rng in np.random.default_rng(seed).spawn(spectra):
        spectrum = prior(rng)
        result = method(spectrum, seed=int(rng.integers(2**31)), **options)
        counts.append(compare(len(spectrum.peaks), *_counts(result, count), rng=rng))
        if len(spectrum.peaks):
            widths.append(compare(spectrum.peaks["fwhm"].median(), _widths(result), rng=rng))
    return CalibrationStudy(pd.DataFrame(counts), pd.DataFrame(widths, columns=list(counts[0])))


def compare(
    truth: float, draws: np.ndarray, weights: np.ndarray | None = None, *, rng: np.random.Generator
) -> dict[str, float]:
    """The truth, the draws' mean and 95% interval, and its rank among them, from 0 to 1.

    Ties are broken at random, without which the ranks of a count could not be uniform.
    """
    if len(draws) == 0:
        return {"truth": truth} | dict.fromkeys(("mean", "low", "high", "rank"), np.nan)
    low, high = np.quantile(draws, INTERVAL, weights=weights, method="inverted_cdf")
    rank = np.average((draws < truth) + rng.uniform() * (draws == truth), weights=weights)
    mean = np.average(draws, weights=weights)
    return {"truth": truth, "mean": mean, "low": low, "high": high, "rank": rank}


def _counts(result: Result, count: str) -> tuple[np.ndarray, np.ndarray]:
    if count == "n_peaks":
        posterior = result.n_peaks
    elif count == "n_maxima" and result.method == "narrow" and result.narrowing is not None:
        posterior = result.narrowing["n_maxima_probability"].to_series()
    else:
        raise InputError(f"count is {count!r}; use 'n_peaks', or 'n_maxima' with narrow.")
    return posterior.index.to_numpy(), posterior.to_numpy()


def _widths(result: Result) -> np.ndarray:
    """The kernel's width if it is one Lorentz line, and otherwise each draw's median over peaks."""
    draws = result.draws
    narrowed_as_one = result.method == "narrow" and draws.sizes["window"] == 1
    if narrowed_as_one and result.settings["narrowing"]["kernel"] == "lorentz":
        return 2 * draws["gamma"].to_numpy().ravel()
    widths = draws["fwhm"].stack(sample=("chain", "draw")).transpose("peak", "sample")
    return pd.DataFrame(widths.to_numpy()).median().dropna().to_numpy()
