"""Where the data disagree with what the user has stated, or a model's names are ambiguous."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import ndimage

from ...findings import LISTED_PROBABILITY, QUANTITIES
from ...model.peaks import FORM, FWHM, HEIGHT, LOCATION
from ...model.ties import slots
from ...statement import Statement, location_ranges, matching
from ..measured import Measured
from ..residuals import envelope
from .cautions import MISFIT_POINTS, MISFIT_SDS, Caution

# A tie or a bound holds in the table to within this share, which is rounding.
EXACT = 1e-9
# The data show a peak, or push one past a bound, from so many sds.
FAINTEST_SDS = 2.75
# Named peaks contradict the data where they miss them by this share of their envelope.
GROSS_MISFIT = 0.08


def about_piece(measured: Measured) -> Iterator[Caution]:
    """A shape, known peaks, bounds or ties that the data of one piece speak against."""
    if measured.proposed.contradicts_shape:
        shape = measured.piece.options.shape
        yield Caution(
            f"The data contradict the shape {shape!r}, so the areas are off. Leave it out."
        )
    yield from _unseen(measured)
    if measured.solution.fit.model.peaks.named:
        yield from _pushed(measured)
        yield from _contradictions(measured)


def _unseen(measured: Measured) -> Iterator[Caution]:
    """The known peaks that the data do not show."""
    fit = measured.solution.fit
    strengths = np.linalg.norm(fit.linear.prediction.curves / fit.sd[None], axis=1)
    places = np.array([each.known_at for each in measured.solution.entries], float)
    if (faint := ~np.isnan(places) & (strengths < FAINTEST_SDS)).any():
        text = "Quote only upper limits where peaks are stated but the data do not show them"
        units = measured.piece.units
        yield Caution.about(
            text, units.location(places[faint]), units.step * fit.linear.table[faint, FWHM]
        )


def _pushed(measured: Measured) -> Iterator[Caution]:
    """The quantities that the data would take past a stated bound."""
    fit = measured.solution.fit
    peaks = fit.model.peaks
    sds = np.abs(fit.gradient) * fit.is_held * np.sqrt(np.diag(fit.covariance))
    is_pushed = (sds[fit.model.index] > FAINTEST_SDS) & peaks.is_free
    for row, slot in np.argwhere(is_pushed[: peaks.named, :FORM]):
        peak, middle = peaks.ties.statement.peaks[row], measured.peaks[row].middle
        quantity = slots(peak)[slot]
        if getattr(peak, quantity) is not None and middle[HEIGHT]:
            what = f"{quantity} of {peak.name!r}"
            text = (
                f"The data contradict the model, as they push the {what} past its bound; widen it"
            )
            yield Caution.about(text, middle[[LOCATION]], middle[[FWHM]])


def _contradictions(measured: Measured) -> Iterator[Caution]:
    """Where named peaks miss the data by more than any imperfect line would."""
    fit, piece, size = measured.solution.fit, measured.piece, MISFIT_POINTS[0]
    miss = np.abs(ndimage.uniform_filter1d(piece.y - fit.mean, size))
    noise = measured.solution.errors.noise
    noise_sd = noise.sd if noise.skewed else piece.first_sd
    least = MISFIT_SDS * noise_sd / np.sqrt(size) + GROSS_MISFIT * envelope(fit.linear)[0]
    is_named = np.abs(fit.linear.prediction.curves).argmax(axis=0) < fit.model.peaks.named
    if (poor := is_named & (miss > least)).any():
        text = "The data contradict the model at {}. Check its ties and shapes, or add a peak."
        yield Caution.where(
            text, piece.data.x[piece.points], ndimage.binary_dilation(poor, None, size)
        )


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
