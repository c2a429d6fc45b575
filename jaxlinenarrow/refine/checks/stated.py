"""Where the data disagree with what the user has stated, or a model's names are ambiguous."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

from ...findings import LISTED_PROBABILITY, QUANTITIES
from ...model.discrepancy import SHAPE_ERRORS, envelopes
from ...model.fit import FAINTEST_SDS, Fit
from ...model.linalg import solve
from ...model.shapes import CENTRE, LOG_HWHM
from ...model.shoulders import CLEAR_OF_ERRORS
from ...statement import Statement, location_ranges, matching
from ..pooling.pool import PiecePosterior
from .cautions import MISFIT_POINTS, MISFIT_SDS, Caution

# A tie or a bound holds in the table to within this share, which is rounding.
EXACT = 1e-9


def about_piece(posterior: PiecePosterior) -> Iterator[Caution]:
    """A shape, known peaks, bounds or ties that the data of one piece speak against."""
    if posterior.chains[0].contradicts_shape:
        shape = posterior.piece.options.shape
        yield Caution(
            f"The data contradict the shape {shape!r}, so the areas are off. Leave it out."
        )
    fit, stated, units = posterior.fit, posterior.fit.problem.stated, posterior.piece.units
    places = units.to_user(CENTRE, fit.lines[CENTRE], 1)
    fwhm = 2 * units.step * np.exp(fit.lines[LOG_HWHM])
    known = np.arange(len(stated.peaks), stated.count)
    if (faint := fit.strengths[known] < FAINTEST_SDS).any():
        text = "Quote only upper limits where peaks are stated but the data do not show them"
        yield Caution.about(
            text, units.to_user(CENTRE, np.array(stated.known)[faint], 1), fwhm[known[faint]]
        )
    bounded, step = fit.projection.bounded, -solve(fit.hessian_factor, fit.gradient)[: fit.size]
    normals = fit.active_constraints[len(fit.active_constraints) - len(bounded) :]
    for (quantity, line), normal in zip(bounded, normals, strict=True):
        if normal @ step > FAINTEST_SDS * np.linalg.norm(fit.cov_root[:, : fit.size] @ normal):
            what = f"{QUANTITIES[quantity]} of {stated.peaks[line].name!r}"
            text = (
                f"The data contradict the model, as they push the {what} past its bound; widen it"
            )
            yield Caution.about(text, places[[line]], fwhm[[line]])
    # The first search learns its noise under the largest shape error, so hides no misfit in it.
    if stated.peaks and (first := posterior.chains[0]).model.is_imperfect:
        yield from _contradictions(first.fit())


def _contradictions(fit: Fit) -> Iterator[Caution]:
    """Where named peaks miss the data by more than any imperfect line would."""
    size = MISFIT_POINTS[0]
    x, noise = fit.problem.x, fit.problem.noise
    miss = np.abs(
        ndimage.uniform_filter1d(fit.problem.y - fit.mean + fit.parts["discrepancy"], size)
    )
    sizes = envelopes(x, fit.lines)
    least = MISFIT_SDS * noise.measurement_sd / np.sqrt(size)
    least += CLEAR_OF_ERRORS * SHAPE_ERRORS[-1] * sizes.max(axis=0)
    is_named = fit.model.main_of[sizes.argmax(axis=0)] < len(fit.problem.stated.peaks)
    if (poor := is_named & (miss > least)).any():
        text = "The data contradict the model at {}. Check its ties and shapes, or add a peak."
        axis = fit.problem.stated.units.to_user(CENTRE, x, 1)
        yield Caution.where(text, axis, ndimage.binary_dilation(poor, None, size))


def about_names(model: Statement, candidates: pd.DataFrame, x: np.ndarray) -> Iterator[Caution]:
    """From the table alone: ties that cannot hold, and names that could label another peak."""
    table = candidates.set_index("name")
    rows = {name: table.loc[name, list(QUANTITIES)].to_numpy(float) for name in model.names}
    is_listed = {name: table.loc[name, "probability"] > LISTED_PROBABILITY for name in rows}
    values = {
        key: v for name, row in rows.items() for key, v in matching.values_of(name, row).items()
    }

    def about(text: str, *names: str) -> Caution:
        location, *_, fwhm = np.transpose([rows[name] for name in names])
        return Caution.about(text, location, fwhm)

    for peak in model.peaks:
        for quantity in matching.broken(peak, values, EXACT, EXACT):
            text = f"The data contradict the model, as the {quantity} stated for {peak.name!r}"
            yield about(f"{text} cannot hold; change it", peak.name)
        if is_listed[peak.name] and model.forbids(rows[peak.name][0]):
            text = f"The data contradict the model, as {peak.name!r} lies in no_peaks; bound it"
            yield about(text, peak.name)
    for pair in matching.swappable(model, rows):
        if any(is_listed[name] for name in pair):
            first, second = pair
            text = (
                f"The names {first!r} and {second!r} could change places; part their bounds, or "
                f'order them, as by location = ["{first}.location", inf] for {second!r}'
            )
            yield about(text, *pair)

    others = candidates[
        (candidates["name"] == "") & (candidates["probability"] > LISTED_PROBABILITY)
    ]
    location, fwhm = others[["location", "fwhm"]].to_numpy(float).T
    ranges = location_ranges(model, x[0], x[-1])
    for name in (peak.name for peak in model.peaks if not is_listed[peak.name]):
        low, high = ranges[name]
        if (is_there := (low - fwhm / 4 < location) & (location < high + fwhm / 4)).any():
            text = f"{name!r} is absent, but only because what is stated of it does not suit"
            yield Caution.about(text, location[is_there], fwhm[is_there])
