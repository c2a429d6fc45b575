"""Draws from the prior, for figures that set it beside the posterior."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from ...model.priors import COUNT_RATIO, HEIGHT_DOF
from ...model.shapes import CENTRE, FRACTION, LOG_HEIGHT, LOG_HWHM, ROWS, Shapes
from ..pooling.pool import PiecePosterior
from ..search.moves import with_lines

# So many different shapes are measured, and shared among the draws.
SHAPES_DRAWN = 200
FROM_THE_DATA = "The prior of heights, areas and widths is centred and scaled on the fitted peaks."


def prior_draws(
    posteriors: list[PiecePosterior], size: tuple[int, int], rng: np.random.Generator
) -> xr.Dataset:
    """The count, and any one line that was not stated.

    The centre and scale of the heights' prior, and the centre of the widths', are estimated from
    the fitted lines. So these draws are not independent of the data.
    """
    piece, fit = posteriors[0].piece, posteriors[0].fit
    prior, stated = fit.problem.prior, fit.problem.stated.count
    model = with_lines(fit.model.without(np.arange(stated, fit.model.count)), np.zeros((3, 1)), 1)
    ends = [0, -1]
    odds, (mean, sd) = prior.log_odds(model)[:, ends], (v[:, ends] for v in prior.components(model))
    component = np.argmax(odds[None] + rng.gumbel(size=(SHAPES_DRAWN, *odds.shape)), axis=-1)
    at = np.arange(ROWS)[:, None], np.arange(2)[None], component
    shared, own = rng.normal(mean[at], sd[at]).T
    lines = own + prior.follows(model.count)[:, -1:] * shared
    lines += prior.lines(replace(model, values=0 * model.values))[:, -1:]  # what a shape fixes
    lines[CENTRE] = 0
    shapes, pick = Shapes(lines), rng.integers(SHAPES_DRAWN, size=size)
    log_area, top = (
        np.broadcast_to(each, SHAPES_DRAWN)[pick] for each in (shapes.log_area, shapes.top)
    )
    lines = lines[:, pick]
    centre, scale = prior.heights
    lines[LOG_HEIGHT] = centre + scale * rng.standard_t(HEIGHT_DOF, size).clip(-8, 8)
    counts = (
        each.fit.problem.stated.count + rng.geometric(1 - COUNT_RATIO, size) - 1
        for each in posteriors
    )
    values = {
        "n_peaks": sum(counts),
        "height": piece.units.to_user(1, lines[LOG_HEIGHT], 1),
        "area": piece.units.to_user(2, lines[LOG_HEIGHT] + lines[LOG_HWHM] + log_area, 1),
        "fwhm": piece.units.to_user(3, lines[LOG_HWHM] + np.log(2), 1),
        "lorentz_fraction": lines[FRACTION].clip(0, 1),
        "skew": -top,
    }
    variables = {name: (("chain", "draw"), v) for name, v in values.items()}
    return xr.Dataset(variables, attrs={"comment": FROM_THE_DATA})
