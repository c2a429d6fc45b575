"""Draws from the prior, for figures that set it beside the posterior."""

from __future__ import annotations

import numpy as np
import xarray as xr

from ...find.trial.priors import COUNT_RATIO
from ...model.peaks import COLUMNS, FORM, HEIGHT
from ...model.priors import POOLED_COLUMNS, SHARED_MEAN, SHARED_SD
from ...model.proposal import Proposal
from ...model.ties import AMOUNT
from ...model.transforms import FRACTION
from ..building import Entry, peaks_of, prior_of
from ..measured import Measured

# So many different peaks are drawn, and shared among the draws.
PEAKS_DRAWN = 200
FROM_THE_DATA = (
    "The range of heights, and how far widths and shapes differ, come from the spectrum."
)


def prior_draws(
    pieces: list[Measured], size: tuple[int, int], rng: np.random.Generator
) -> xr.Dataset:
    """The finder's count, and any one peak that is not named, up to as tall as the data."""
    piece, solution = pieces[0].piece, pieces[0].solution
    tallest = np.ptp(piece.y)
    entries = [Entry(Proposal(piece.x[-1] / 2, tallest, tallest, piece.x[-1], is_odd=True))]
    peaks = peaks_of(piece, entries)
    sd = prior_of(piece, entries, peaks, solution.scales).sd
    values = rng.normal(0, np.where(np.isfinite(sd), sd, 0), (PEAKS_DRAWN, 1, COLUMNS))
    values[:, 0, POOLED_COLUMNS] += rng.normal(
        SHARED_MEAN, SHARED_SD, (PEAKS_DRAWN, len(SHARED_SD))
    )
    values[:, 0, AMOUNT] = rng.uniform(0, tallest, PEAKS_DRAWN)
    values = np.where(peaks.is_free[None], values.clip(*peaks.bounds[:, None]), peaks.fixed[None])
    shapes = peaks.shapes(values)
    table = piece.units.table(peaks.placed(values, shapes.unit_area), peaks.sign)[:, 0]

    pick = rng.integers(PEAKS_DRAWN, size=size)
    counts = (
        each.solution.fit.model.peaks.named + rng.geometric(1 - COUNT_RATIO, size) - 1
        for each in pieces
    )
    drawn = {
        "n_peaks": sum(counts),
        **dict(zip(("height", "area", "fwhm"), table[:, HEIGHT:].T[:, pick], strict=True)),
        "lorentz_fraction": values[pick, 0, FORM + FRACTION].clip(0, 1),
        "skew": shapes.skew[pick, 0],
    }
    variables = {name: (("chain", "draw"), each) for name, each in drawn.items()}
    return xr.Dataset(variables, attrs={"comment": FROM_THE_DATA})
