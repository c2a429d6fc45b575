"""Whether a model's peaks can exist in the range that is fitted, pointing the way that is asked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..errors import InputError
from .expressions import Expression, Key
from .mistakes import blame
from .peaks import SIZES, Bounds, Statement

# A tied location is tried at this many values of those that it needs, their limits among them.
TRIALS = 4096
FAR = 1e100  # stands for an open end of the range


def check_in_view(
    statement: Statement, low: float, high: float, sees: Callable[[np.ndarray], Any]
) -> None:
    """Refuse a peak that cannot lie between `low` and `high`, at a place where `sees` is true."""
    for name, tried, reach in _trial_locations(statement, low, high):
        if not np.any((low <= tried) & (tried <= high) & sees(tried)):
            place = f"{reach.low:g}" + f" to {reach.high:g}" * bool(reach.low < reach.high)
            with blame(statement.source, "peaks", name, "location"):
                if np.isnan(tried).all() and low < reach.high and reach.low < high:
                    raise InputError(
                        "Its bounds leave it no room in the fitted region, wherever the peaks that "
                        "they name may lie. Put the lower first, or widen them."
                    )
                raise InputError(
                    f"The peak at {place} is outside the fitted region, {low:g} to {high:g}, or in "
                    "a part that is left out. Move or remove it, or change the region and the "
                    "exclusions."
                )


def location_ranges(statement: Statement, low: float, high: float) -> dict[str, Bounds]:
    """About where each peak can lie, between `low` and `high`."""
    ranges = dict.fromkeys(statement.names, Bounds(low, high))
    for name, tried, _ in _trial_locations(statement, low, high):
        if not np.isnan(tried).all():
            ranges[name] = Bounds(*np.clip([np.nanmin(tried), np.nanmax(tried)], low, high))
    return ranges


def _trial_locations(
    statement: Statement, low: float, high: float
) -> Iterator[tuple[str, np.ndarray, Bounds]]:
    """For each peak, locations that go together, NaN where none does; and its stated range.

    What depends on widths or heights is left out, as only the fit can tell it.
    """
    peaks, rng = {peak.name: peak for peak in statement.peaks}, np.random.default_rng(0)
    values: dict[Key, np.ndarray] = {}
    for name in (name for name, quantity in statement.order if quantity == "location"):
        stated = peaks[name].location or Bounds(low, high)
        if not isinstance(stated, Bounds) and not stated.needs <= values.keys():
            continue
        with np.errstate(all="ignore"):
            if isinstance(stated, Bounds):
                ends = Bounds(max(stated.low, low, -FAR), min(stated.high, high, FAR))
                start, end = peaks[name].narrowed("location", values, ends)
                shares = rng.permutation(np.linspace(0, 1, TRIALS))
                shares[:2] = 0, 1  # all at one end leave the most room for a chain of bounds
                tried = np.where(start < end, start + shares * (end - start), np.nan)
                reach = stated
            else:
                tried = np.broadcast_to(stated.evaluate(values), TRIALS)
                reach = Bounds(np.fmin.reduce(tried), np.fmax.reduce(tried))
        values[name, "location"] = tried
        yield name, tried, reach


def check_direction(statement: Statement, direction: str | None) -> None:
    """Refuse a height or an area whose stated sign is not that of the peaks."""
    if direction == "both":
        return
    sign, word = (-1, "negative") if direction == "down" else (1, "positive")
    for peak in statement.peaks:
        for size in SIZES:
            stated = getattr(peak, size)
            if stated is None or (isinstance(stated, Expression) and stated.needs):
                continue
            ends = stated if isinstance(stated, Bounds) else [stated.tree]
            if all(sign * end <= 0 for end in ends):
                with blame(statement.source, "peaks", peak.name, size):
                    raise InputError(
                        f"Peaks point {direction or 'up'}, so the {size} must be {word}. Change "
                        "its sign, or the direction."
                    )
