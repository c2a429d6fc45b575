"""Join the pieces' candidates into the table, the curves and the datasets of a result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from ...findings import PEAK_COLUMNS, QUANTITIES
from ...model.posterior import Posterior
from ..candidates import Candidate
from ..measured import Listed, Measured, posterior_of
from .curves import curves_of
from .prior_draws import prior_draws
from .shape_table import shape_table


@dataclass(frozen=True)
class Refined:
    """The parts of a `Result` that the measuring provides, and the pieces behind them."""

    candidates: pd.DataFrame
    curves: xr.Dataset
    draws: xr.Dataset
    prior: xr.Dataset
    shapes: pd.DataFrame
    pieces: list[Measured]
    posteriors: tuple[Posterior, ...]
    lists: tuple[Listed, ...]

    @property
    def unlisted(self) -> list[Candidate]:
        """The peaks that are fitted, but are dips or out of view."""
        peaks = (each for piece in self.pieces for each in piece.peaks)
        return [each for each in peaks if not (each.is_in_view or each.is_removed)]


def summarise(
    pieces: list[Measured], lists: tuple[Listed, ...], rng: np.random.Generator
) -> Refined:
    """Join the peaks that each piece reports. The `lists` are kept for edits."""
    options, points = pieces[0].piece.options, len(pieces[0].piece.data.x)
    size = options.effort.chains, options.effort.draws
    kept = [each for piece in pieces for each in piece.candidates if each.is_in_view]
    kept.sort(key=lambda each: each.location)
    table = pd.DataFrame([each.row() for each in kept], columns=PEAK_COLUMNS, dtype=float)
    if options.model:
        table["name"] = pd.Series([each.name for each in kept], dtype=object)

    curves, basis = curves_of(pieces)
    curves["components"] = ("peak", "x"), np.reshape([each.curve for each in kept], (-1, points))
    draws = _draws(kept, size)
    weights = rng.standard_normal((*size, len(basis)), np.float32)
    weights[..., 0] = 1
    draws["curve_weights"] = ("chain", "draw", "curve_term"), weights
    draws["curve_basis"] = ("curve_term", "x"), basis
    if options.nuts:
        draws["diverging"] = (
            ("chain", "draw"),
            np.array([each.diverging for each in pieces]).any(axis=0),
        )
    listed = [each for each in kept if each.is_likely]
    posteriors = tuple(_with_rows(each, listed) for each in pieces)
    prior = prior_draws(pieces, size, rng)
    return Refined(table, curves, draws, prior, shape_table(kept), pieces, posteriors, lists)


def _draws(kept: list[Candidate], size: tuple[int, int]) -> xr.Dataset:
    values = np.moveaxis(np.reshape([each.values for each in kept], (len(kept), 6, *size)), 0, -1)
    named = dict(zip((*QUANTITIES, "lorentz_fraction", "skew"), values, strict=True))
    flags = np.reshape([(c.present, c.present & ~c.is_whole) for c in kept], (len(kept), 2, *size))
    named["present"], named["parted"] = np.moveaxis(flags, 0, -1) > 0
    draws = xr.Dataset({name: (("chain", "draw", "peak"), each) for name, each in named.items()})
    return draws.assign(n_peaks=(("chain", "draw"), named["present"].sum(axis=-1)))


def _with_rows(piece: Measured, listed: list[Candidate]) -> Posterior:
    own = [
        (number, listed.index(peak)) for number, peak in enumerate(piece.peaks) if peak in listed
    ]
    numbers, rows = np.array(own, int).reshape(-1, 2).T
    return posterior_of(piece.solution)._replace(listed=numbers, rows=rows)
