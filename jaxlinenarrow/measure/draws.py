"""Draws of a piece's peaks: of their values, and of which are there.

The parameters are drawn from the posterior of the listed peaks. In a draw that lacks one of those,
or holds a doubtful peak too, the others move as the same posterior says, to first order. So doubt
about a neighbour widens an interval, and a band keeps its area however it is parted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..findings import LISTED_PROBABILITY
from ..model.peaks import AREA, FORM
from ..model.ties import AMOUNT
from ..model.transforms import FRACTION
from .doubtful import Doubtful
from .laplace import Laplace
from .linearised import Linearised
from .presence import Presence
from .truncation import truncated_white

# A height that is drawn near zero is bent away from it, over this share of its estimate.
LEAST_HEIGHT_SHARE = 0.1
# A doubtful peak parts a listed one if it takes this share of its area.
PARTING_SHARE = 0.1


class Draws(NamedTuple):
    """Each is (draws, peaks, ...). Values are in the piece's units.

    Attributes:
        values: The table's four quantities, then the Lorentzian fraction and the skew.
        is_parted: A doubtful peak has taken part of this one.
    """

    values: np.ndarray
    present: np.ndarray
    is_parted: np.ndarray


def laplace_draws(fit: Laplace, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, parameters), from the normal approximation, cut at the named peaks' bounds."""
    peaks = fit.model.peaks
    own = fit.model.index[: peaks.named, :FORM][peaks.is_free[: peaks.named, :FORM]]
    # At a bound the mode is not where the slope is zero.
    is_pushed = fit.is_held & np.isin(np.arange(len(fit.parameters)), own)
    mean = fit.parameters - fit.covariance @ (fit.gradient * is_pushed)
    room = np.array(fit.model.bounds)[:, own] - mean[own][None]
    white = truncated_white(fit.root.T[own], room, (fit.parameters - mean)[own], count, rng)
    return mean[None] + white.T @ fit.root


def with_doubts(
    fit: Laplace,
    parameters: np.ndarray,
    presence: Presence,
    doubtful: Doubtful,
    is_exact: bool,
    rng: np.random.Generator,
) -> Draws:
    """One chain's draws: of the listed peaks, and after them of the doubtful ones.

    Args:
        parameters: (draws, parameters), given that the list is right.
        is_exact: Whether each draw's shapes are to be measured, or else linearised.
    """
    count, peaks = len(parameters), fit.model.peaks
    present = _present(presence.probability, count, rng)
    for rows in map(list, peaks.ties.statement.groups):
        chances = presence.probability[rows]
        present[:, rows] = present[:, [rows[chances.argmax()]]] & (chances > 0)[None]
    is_gone = ~present & (np.arange(peaks.count) >= peaks.named)[None]
    amounts = fit.model.unpack(parameters).peaks[..., AMOUNT]
    parameters = parameters - (is_gone * amounts) @ presence.response

    others = doubtful.linear
    added = _present(np.array([each.proposal.probability for each in doubtful.entries]), count, rng)
    white = rng.standard_normal((*added.shape, FORM))
    steps = np.einsum("pij,dpj->dpi", doubtful.root, white)
    shifted = fit.model.unpack(fit.parameters[None] + doubtful.offset).peaks
    areas = fit.linear.table[None, :, AREA]
    parts = _measured(fit.linear, shifted, False)[..., AREA] < (1 - PARTING_SHARE) * areas
    moves = added & ~parts[:, : peaks.named].any(axis=1)[None]  # a name stands for a whole peak
    response = doubtful.response.reshape(-1, parameters.shape[1])
    parameters += moves @ doubtful.offset + (steps * moves[..., None]).reshape(count, -1) @ response
    own = np.repeat(others.values[None], count, axis=0)
    own[..., :FORM] += steps

    listed = _measured(fit.linear, fit.model.unpack(parameters).peaks, is_exact)
    is_parted = (moves @ parts) & present
    return Draws(
        np.concatenate([listed, _measured(others, own, False)], axis=1),
        np.hstack([present, added]),
        np.hstack([is_parted, np.zeros_like(added)]),
    )


def _present(probability: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, peaks), each True in just its share of the draws, so luck cannot list it."""
    times = np.where(
        probability > LISTED_PROBABILITY, *(f(probability * count) for f in (np.ceil, np.floor))
    )
    return rng.permuted(np.arange(count)[:, None] < times[None], axis=0)


def _measured(linear: Linearised, values: np.ndarray, is_exact: bool) -> np.ndarray:
    """(draws, peaks, 6), as `Draws.values`, from values that may have crossed their bounds."""
    peaks = linear.model.peaks
    unnamed = slice(peaks.named, None)
    knee = LEAST_HEIGHT_SHARE * linear.values[None, unnamed, AMOUNT] + np.finfo(float).eps
    values = values.copy()
    values[:, unnamed, AMOUNT] = knee * np.logaddexp(0, values[:, unnamed, AMOUNT] / knee)
    # A form that was cut at its bound would no longer suit the other values of its draw.
    cut = slice(None if is_exact else FORM)
    values[..., cut] = np.clip(values, *peaks.bounds[:, None])[..., cut]
    if is_exact:
        shapes = peaks.shapes(values)
        placed, skew = peaks.placed(values, shapes.unit_area), shapes.skew
    else:
        placed, skew = linear.moved(values)
    fraction = values[..., FORM + FRACTION].clip(0, 1)
    return np.concatenate(
        [peaks.quantities(placed, skew), fraction[..., None], skew[..., None]], axis=-1
    )
