"""Join the pieces' candidates into the table, the curves and the datasets of a result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...findings import PEAK_COLUMNS, QUANTITIES
from ..pooling.pool import PiecePosterior
from ..posterior.candidates import Candidate
from .curves import curves_of
from .exact import make_exact
from .prior_draws import prior_draws
from .shape_table import shape_table

# Every peak counts towards their number, but a candidate needs this share of the draws.
RAREST_CANDIDATE = 0.03


@dataclass(frozen=True)
class Refined:
    """The parts of a `Result` that the refinement provides, and the posteriors behind them.

    Attributes:
        total_sd: The noise, with the roughness of imperfect lines added.
    """

    candidates: pd.DataFrame
    curves: xr.Dataset
    draws: xr.Dataset
    prior: xr.Dataset
    posteriors: list[PiecePosterior]
    total_sd: np.ndarray
    shapes: pd.DataFrame

    @property
    def unlisted(self) -> list[Candidate]:
        """The peaks that are fitted, but are dips or out of view."""
        found = (each for posterior in self.posteriors for each in posterior.candidates)
        return [each for each in found if each.is_likely and not each.is_in_view]


def summarise(posteriors: list[PiecePosterior], rng: np.random.Generator) -> Refined:
    """Join the peaks that each piece reports."""
    options, points = posteriors[0].piece.options, len(posteriors[0].piece.data.x)
    size = options.effort.chains, options.effort.draws
    own = [each for posterior in posteriors for each in posterior.candidates if each.is_in_view]
    if options.model:
        make_exact(options.model, own, rng)
    kept = [each for each in own if each.name or each.present.mean() >= RAREST_CANDIDATE]
    kept.sort(key=lambda each: each.location)
    table = pd.DataFrame([each.row() for each in kept], columns=PEAK_COLUMNS, dtype=float)
    if options.model:
        table["name"] = pd.Series([each.name for each in kept], dtype=object)

    curves, basis = curves_of(posteriors)
    curves["components"] = ("peak", "x"), np.reshape([each.curve for each in kept], (-1, points))
    draws = _draws(kept, size)
    count = sum((each.present for each in own), np.zeros(np.prod(size), int))
    draws["n_peaks"] = ("chain", "draw"), count.reshape(size)
    weights = rng.standard_normal((*size, len(basis)), np.float32)
    weights[..., 0] = 1
    draws["curve_weights"] = ("chain", "draw", "curve_term"), weights
    draws["curve_basis"] = ("curve_term", "x"), basis
    draws["independent"] = "chain", np.ones(size[0], bool)
    for name in posteriors[0].chains[0].sampler:
        by_piece = [[chain.sampler[name] for chain in posterior.chains] for posterior in posteriors]
        draws[name] = ("chain", "draw"), np.max(by_piece, axis=0)
    prior, total_sd = prior_draws(posteriors, size, rng), curves["total_sd"].to_numpy()
    curves = curves.drop_vars("total_sd")
    return Refined(table, curves, draws, prior, posteriors, total_sd, shape_table(kept))


def _draws(kept: list[Candidate], size: tuple[int, int]) -> xr.Dataset:
    values = np.moveaxis(np.reshape([each.values for each in kept], (len(kept), 6, *size)), 0, -1)
    named = dict(zip((*QUANTITIES, "lorentz_fraction", "skew"), values, strict=True))
    named["lorentz_fraction"] = named["lorentz_fraction"].clip(0, 1)
    flags = np.reshape([(c.present, c.present & ~c.is_whole) for c in kept], (len(kept), 2, *size))
    named["present"], named["parted"] = np.moveaxis(flags, 0, -1) > 0
    return xr.Dataset({name: (("chain", "draw", "peak"), each) for name, each in named.items()})
