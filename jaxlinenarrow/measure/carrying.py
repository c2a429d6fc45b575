"""Carry a result's peaks over to the pieces of an edited fit.

A result that is in memory holds its solved lists. If it was loaded, or the data or the baseline's
form have changed, they are made anew from its tables and curves.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..find import Proposed
from ..findings import LISTED_PROBABILITY, QUANTITIES, Findings, every_shape
from ..model.background import Feature
from ..model.baseline import baseline_of
from ..model.noise import Noise
from ..model.piece import Piece
from ..model.proposal import PLAIN_FORM, Proposal
from ..model.transforms import DONIACH, FANO, FLAT, FRACTION, LOG_TAIL_LENGTH, TAIL
from ..statement import Statement
from .building import Entry
from .measured import Listed
from .solution import Solution

# A slit starts with this parameter.
FIRST_FLAT = 0.1
# A peak has taken a removed one's signal if that one's range lies within so many of its FWHM.
MERGED_FWHMS = 1.5


def carried_over(result: Findings, old: Statement, pieces: list[Piece]) -> list[Listed]:
    """The lists of a result that was fitted under the `old` model, on these pieces."""
    lists: tuple[Listed, ...] = result.lists
    if len(lists) == len(pieces) and all(map(_is_same, lists, pieces)):
        return [
            each._replace(solution=replace(each.solution, piece=piece))
            for each, piece in zip(lists, pieces, strict=True)
        ]
    return [_from_tables(result, old, piece) for piece in pieces]


def _is_same(listed: Listed, piece: Piece) -> bool:
    """Whether a list was solved for these data, with this form of baseline."""
    old = listed.solution.piece
    return (
        old.options.describe()["baseline"] == piece.options.describe()["baseline"]
        and (old.low, old.high, old.units) == (piece.low, piece.high, piece.units)
        and np.array_equal([old.x, old.y], [piece.x, piece.y])
    )


def _from_tables(result: Findings, old: Statement, piece: Piece) -> Listed:
    table = result.candidates.assign(name=result.candidates.get("name", ""))
    location = table["location"].to_numpy()
    is_inside = (piece.axis(location) >= 0) & (piece.axis(location) <= piece.x[-1])
    is_inside &= piece.data.sees(location)
    is_listed = table["probability"].to_numpy() > LISTED_PROBABILITY

    peaks = table[[*QUANTITIES, "probability", "name"]].join(every_shape(result))
    entries = [
        Entry(_proposal(piece, peak), is_stated=True, label=peak["name"])
        for _, peak in peaks[is_inside & is_listed].iterrows()
    ]
    entries = _with_known(piece, entries)
    entries = _with_removed(result, old, piece, entries)
    is_doubtful = is_inside & ~is_listed & (table["name"] == "").to_numpy()
    unlisted = [Entry(_proposal(piece, peak)) for _, peak in peaks[is_doubtful].iterrows()]

    components = result.curves["components"].transpose("peak", "x").to_numpy()
    features = tuple(_kept_features(result, piece, (is_listed & ~is_inside) @ components))
    solution = Solution.started(piece, entries, features, _noise(result, piece))
    return Listed(solution.solved(), unlisted, Proposed(), old.no_peaks)


def _on_piece(result: Findings, piece: Piece, curve: np.ndarray) -> np.ndarray:
    """A curve of the result at the piece's points, in its unit."""
    return np.interp(piece.data.x[piece.points], result.curves["x"], curve) / piece.units.scale


def _proposal(piece: Piece, peak: pd.Series) -> Proposal:
    """From a row of the table and of the shapes. What a result did not store is NaN."""
    _, step, scale = piece.units
    hwhm = peak["fwhm"] / 2
    q = peak["fano_q"]
    form = np.zeros(len(PLAIN_FORM))
    form[FRACTION] = np.nan_to_num(peak["lorentz_fwhm"] / peak["fwhm"], nan=PLAIN_FORM[FRACTION])
    form[FLAT] = FIRST_FLAT * (peak["slit_width"] > 0)
    form[TAIL] = np.sign(peak["tail_length"]) * peak["tail_share"]
    form[LOG_TAIL_LENGTH] = np.log(abs(peak["tail_length"]) / hwhm)
    form[FANO] = 2 * q / (q * q - 1)
    form[DONIACH] = peak["alpha"]
    return Proposal(
        top=float(piece.axis(peak["location"])),
        height=abs(peak["height"] / scale),
        area=abs(peak["area"] / scale) / step,
        fwhm=peak["fwhm"] / step,
        sign=-1 if peak["height"] / scale < 0 else 1,
        form=np.nan_to_num(form),
        is_odd=peak["lines"] > 1,
        probability=peak["probability"],
        is_gaussian=peak["shape"] == "gauss" and not peak["name"],
    )


def _with_known(piece: Piece, entries: list[Entry]) -> list[Entry]:
    """With each known place on the peak that is nearest to it."""
    entries = list(entries)
    for place in piece.known_places if entries else ():
        row = int(np.argmin([abs(each.proposal.top - place) for each in entries]))
        entries[row] = entries[row]._replace(known_at=place)
    return entries


def _with_removed(
    result: Findings, old: Statement, piece: Piece, entries: list[Entry]
) -> list[Entry]:
    """With a peak for each whose signal the result has set aside, and the merged peaks marked."""
    entries = list(entries)
    signal = _on_piece(result, piece, np.array(result.curves.get("removed", 0 * result.curves.x)))
    for low, high in piece.axis(np.reshape(old.no_peaks, (-1, 2))):
        own = signal * ((low <= piece.x) & (piece.x <= high))
        at = int(np.abs(own).argmax())
        height = abs(own[at])
        middle = (low + high) / 2
        if height > np.abs(signal[max(at - 1, 0) : at + 2]).max() - 1e-9 and height > 1:
            peak = Proposal(piece.x[at], height, 0, high - low, int(np.sign(own[at])))
            entries.append(Entry(peak, is_stated=True, is_removed=True))
            continue
        for row, host in enumerate(entries):
            peak = host.proposal
            if abs(peak.top - middle) < MERGED_FWHMS * peak.fwhm and not host.is_removed:
                entries[row] = host._replace(is_merged=True)
                break
    return entries


def _kept_features(result: Findings, piece: Piece, outside: np.ndarray) -> Iterator[Feature]:
    """The wings of the peaks `outside`, and a baseline that has edges or ripples."""
    if piece.options.baseline_form is not True:
        return
    terms = baseline_of(piece, [], []).terms
    baseline = _on_piece(result, piece, result.curves["baseline"].to_numpy())
    baseline -= np.polynomial.Polynomial.fit(piece.x, baseline, 1)(piece.x)
    is_rough = np.abs(baseline - np.linalg.lstsq(terms.T, baseline)[0] @ terms) > piece.first_sd
    for curve in (baseline * is_rough.any(), _on_piece(result, piece, outside)):
        if curve.any():
            yield Feature("kept", curve[None], 0.0, (0.0, piece.x[-1]))


def _noise(result: Findings, piece: Piece) -> Noise | None:
    """A first-order process with the result's sd, and with its power at low frequencies."""
    if piece.data.noise_is_known:
        return None
    measures = result.diagnostics.measures
    lag_one = measures.get("noise_correlation", 0.0)
    inflation = measures.get("noise_inflation", (1 + lag_one) / (1 - lag_one)) / piece.stride
    sd = np.abs(_on_piece(result, piece, result.curves["noise_sd"].to_numpy()))
    correlation = (inflation - 1) / (inflation + 1)
    return Noise(sd, (1.0, correlation) if correlation else (1.0,))
