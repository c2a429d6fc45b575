"""From a list of proposed peaks to the model of a piece, and the values that it starts from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.peaks import COLUMNS, FORM, Peaks
from ..model.piece import Piece
from ..model.priors import POOLED_COLUMNS, PeakPrior
from ..model.proposal import Proposal
from ..model.shapes import FORM_SIZE, LINE_PARAMETERS
from ..model.ties import AMOUNT, LOG_WIDTH, PLACE, Ties, slots
from ..model.transforms import DONIACH, FANO, FLAT, FRACTION, FREE_PARAMETERS, LOG_TAIL_LENGTH, TAIL
from ..statement import NamedPeak, Statement
from .scales import CORRECTION_GROUP, NO_GROUP, groups_of_columns

# A peak may lie this share of the axis beyond its ends.
BEYOND_SHARE = 0.05
# Its FWHM is at least so many steps,
NARROWEST_FWHM = 0.8
# and at most this share of the axis,
WIDEST_SHARE = 0.5
# or this many times that of the widest band that is plain in the data, whose feet are cut off.
WIDER_THAN_BAND = 1.5
# Its height is at most this many times the range of the data.
TALLEST = 100.0
# Its prior sd is this many times that range, so that a peak and a dip cannot cancel without end.
HEIGHT_SD = 2.0
# A peak has a correction if its signal-to-noise ratio is at least this. A fainter one's shape is
# less sure than any correction could change it.
CORRECTED_SDS = 25.0
# A tail that was not proposed starts with this share, since at zero it has no side.
FIRST_TAIL = 0.05
# A merged peak says nothing of the others. The parameters of its line have this prior sd,
MERGED_SD = 1.0
# and its correction has this one.
MERGED_CORRECTION = 0.15


class Entry(NamedTuple):
    """A peak of the list: what was proposed of it, and what the user knows.

    Attributes:
        named: What the user's model states of it.
        known_at: The place of a peak that is known to be there.
        number: Its index among the finder's proposals, if it is one.
        is_stated: The user has asked for it, so the finder's doubts do not apply.
        label: The name that is to label it. A table that it was carried over from may give one.
        is_removed: The user has removed it. It is fitted, so that nothing else takes its signal,
            but is no part of the result.
        is_merged: It has taken the signal of a peak that the user has removed.
    """

    proposal: Proposal
    named: NamedPeak | None = None
    known_at: float | None = None
    number: int | None = None
    is_stated: bool = False
    label: str = ""
    is_removed: bool = False
    is_merged: bool = False

    def with_probability(self, probability: float) -> Entry:
        return self._replace(proposal=self.proposal._replace(probability=probability))


def peaks_of(piece: Piece, entries: Sequence[Entry]) -> Peaks:
    """Which values of each peak are fitted. The entries with names come first."""
    options = piece.options
    named = tuple(each.named for each in entries if each.named)
    sign = np.array([each.proposal.sign for each in entries], int)
    ties = Ties(Statement(named), piece.units, sign[: len(named)], _limits(piece))
    shapes = tuple((each.named and each.named.shape) or options.stated_shape for each in entries)

    is_free, fixed = np.zeros((len(entries), COLUMNS), bool), np.zeros((len(entries), COLUMNS))
    is_free[:, :FORM] = True
    is_free[: len(named), :FORM] = ties.is_free
    unstated = _unstated_forms(piece, entries)
    for row, (entry, shape) in enumerate(zip(entries, shapes, strict=True)):
        top = piece.units.location(entry.proposal.top)
        has_own_shape = entry.number is None or shape != options.stated_shape
        if np.interp(top, piece.data.x, piece.data.saturated) and not has_own_shape:
            # Flanks alone cannot give both a height and a shape.
            fixed[row, FORM : FORM + LINE_PARAMETERS] = entry.proposal.form
        elif shape:
            is_free[row, FORM + np.array(FREE_PARAMETERS[shape], int)] = True
            fixed[row, FORM + FRACTION] = shape == "lorentz"
        else:
            is_free[row, FORM:] = unstated[row]
    if not options.companion:
        return Peaks(sign, shapes, is_free, fixed, ties)
    return Peaks(sign, shapes, is_free, fixed, ties, piece.partner, options.companion.ratio)


def prior_of(piece: Piece, entries: Sequence[Entry], peaks: Peaks, scales: np.ndarray) -> PeakPrior:
    """The prior in which each value's sd is the scale of its group."""
    group = groups_of_columns()
    sd = np.where(peaks.is_free & (group != NO_GROUP)[None], scales[group][None], np.inf)
    is_merged = np.array([each.is_merged for each in entries], bool)
    merged_sd = np.where(group == CORRECTION_GROUP, MERGED_CORRECTION, MERGED_SD)
    sd = np.where(is_merged[:, None] & np.isfinite(sd), merged_sd[None], sd)
    mean = np.zeros_like(sd)
    for row, entry in enumerate(entries):
        if entry.named and (
            peaks.ties.is_share[row, LOG_WIDTH] or slots(entry.named)[LOG_WIDTH] == "area"
        ):
            sd[row, LOG_WIDTH] = np.inf
        is_height = not entry.named or (
            slots(entry.named)[AMOUNT] == "height" and not peaks.ties.is_share[row, AMOUNT]
        )
        if is_height and peaks.is_free[row, AMOUNT] and piece.named.other_peaks:
            sd[row, AMOUNT] = HEIGHT_SD * (np.ptp(piece.y) + 1)
        if entry.known_at is not None:
            mean[row, PLACE], sd[row, PLACE] = entry.known_at, piece.known_sd
    return PeakPrior(mean, sd, is_merged)


def values_of(
    peaks: Peaks, proposals: Sequence[Proposal], forms: np.ndarray | None = None
) -> np.ndarray:
    """(peaks, COLUMNS): the values that draw these proposals, with their own or other `forms`."""
    values = np.zeros((peaks.count, COLUMNS))
    if forms is None:
        line = np.reshape([each.form for each in proposals], (-1, LINE_PARAMETERS))
        line[line[:, TAIL] == 0, TAIL] = FIRST_TAIL
        values[:, FORM : FORM + LINE_PARAMETERS] = line
    else:
        values[:, FORM:] = forms
    values = np.where(peaks.is_free, values, peaks.fixed)
    table = np.reshape([each[:4] for each in proposals], (-1, 4))
    top, height, _, fwhm = table.T
    values[:, PLACE] = top + peaks.shapes(values).skew * fwhm / 2
    values[:, AMOUNT] = height
    values[:, LOG_WIDTH] = np.log(fwhm)
    values[: peaks.named, :FORM] = peaks.ties.parameters_for(table[: peaks.named])
    return values


def shared_among(values: np.ndarray, prior: PeakPrior, otherwise: np.ndarray) -> np.ndarray:
    """The mean of each pooled value over the peaks that have it."""
    has = np.isfinite(prior.sd[:, POOLED_COLUMNS])
    total = np.sum(values[:, POOLED_COLUMNS] * has, axis=0)
    return np.where(has.any(axis=0), total / np.maximum(has.sum(axis=0), 1), otherwise)


def _unstated_forms(piece: Piece, entries: Sequence[Entry]) -> np.ndarray:
    """(peaks, FORM_SIZE): the parameters that are fitted of shapes which the data choose.

    A slit and a tail are the instrument's, so all peaks have them or none. Strong peaks have
    corrections too.
    """
    proposals = [each.proposal for each in entries]
    is_merged = np.array([each.is_merged for each in entries], bool)
    top, height, _, fwhm = np.reshape([each[:4] for each in proposals], (-1, 4)).T
    u = 2 * (piece.x[None] - top[:, None]) / fwhm[:, None]
    strength = height * np.linalg.norm(np.exp2(-(u**2)) / piece.first_sd[None], axis=1)
    is_strong = strength > CORRECTED_SDS
    is_proposed = np.reshape([each.form for each in proposals], (-1, LINE_PARAMETERS)) != 0
    is_odd = np.array([each.is_odd for each in proposals], bool)
    is_lopsided = is_proposed[:, TAIL] | (is_strong & is_odd)

    is_free = np.zeros((len(proposals), FORM_SIZE), bool)
    is_free[:, FRACTION] = [not each.is_gaussian for each in proposals]
    is_free[:, FLAT] = is_proposed[:, FLAT].any()
    is_free[:, [TAIL, LOG_TAIL_LENGTH]] = (is_merged | is_lopsided[~is_merged].any())[:, None]
    # In an odd peak these only mended the shape.
    is_free[:, [FANO, DONIACH]] = is_proposed[:, [FANO, DONIACH]] & ~is_odd[:, None]
    is_free[:, LINE_PARAMETERS:] = is_strong[:, None]
    return is_free


def _limits(piece: Piece) -> np.ndarray:
    """(2, 4): the least and the most of a peak's location, height, area and FWHM."""
    length = piece.x[-1]
    tallest = TALLEST * (np.ptp(piece.y) + 1)
    widest = max(WIDEST_SHARE * length, 2 * WIDER_THAN_BAND * piece.band_hwhm)
    least = -BEYOND_SHARE * length, 0, 0, NARROWEST_FWHM
    return np.array([least, ((1 + BEYOND_SHARE) * length, tallest, tallest * widest, widest)])
