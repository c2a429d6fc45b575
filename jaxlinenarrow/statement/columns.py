"""A model's own columns of the table, worked out for every listed peak."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..vocabulary.choices import QUANTITIES
from .expressions import FUNCTIONS, OWN, Expression, parse

# These are columns of some table, or variables of a map's dataset.
TAKEN = {
    *(*QUANTITIES, "intrinsic_fwhm", "probability", "name", "band", "peak", "source", "index"),
    *("spectrum", "centre", "n_spectra", "row", "quantity", "derived", "axis_unit"),
    *("intensity_unit", "x", "y", "z", "shape"),
}


def read_column(name: str, text: Any, peaks: Collection[str]) -> Expression:
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError("A column's name has letters, digits and _ only, and no digit first.")
    if name in TAKEN or name.endswith(("_low", "_high")):
        raise InputError("The tables have such a column already. Choose another name.")
    if not isinstance(text, str) or not (found := parse(text, peaks, QUANTITIES, FUNCTIONS)).needs:
        raise InputError('Give an expression on a peak, such as "100 * area / sum(area)".')
    return found


def column_values(
    expression: Expression,
    names: Sequence[str],
    values: Mapping[str, np.ndarray],
    is_listed: np.ndarray,
) -> np.ndarray:
    """For the peaks along the last axis of each quantity's `values`; NaN for those not listed."""
    given = {
        (peak, quantity): np.where(is_listed, values[quantity], np.nan)
        if peak == OWN
        else values[quantity][..., [names.index(peak)]]
        for peak, quantity in expression.needs
    }
    with np.errstate(all="ignore"):
        return np.where(is_listed, expression.evaluate(given), np.nan)


def with_interval(value: np.ndarray, draws: np.ndarray, ends: tuple[float, float]) -> np.ndarray:
    """The value, and those quantiles of the draws along the first axis that are defined."""
    ordered, count = np.sort(draws, axis=0), np.sum(~np.isnan(draws), axis=0, keepdims=True)
    ranks = (np.rint(end * (count - 1).clip(0)).astype(int) for end in ends)
    low, high = (np.take_along_axis(ordered, rank, axis=0)[0] for rank in ranks)
    return np.where(np.isnan(value), np.nan, [value, np.fmin(low, value), np.fmax(high, value)])
