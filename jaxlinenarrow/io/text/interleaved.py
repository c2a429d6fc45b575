"""Long tables that are sorted by x, so that the points of their spectra alternate."""

from collections.abc import Sequence

import numpy as np

from ..limits import MIN_POINTS
from .ordering import changes, is_monotonic


def by_spectrum(values: np.ndarray, axis: int, names: Sequence[str]) -> np.ndarray | None:
    """The order of the rows that puts each spectrum's together; None if they do not alternate.

    They do if x stays the same for a few rows at a time, and other columns tell those rows apart
    by the same few values throughout.
    """
    starts = np.append(0, changes(values[:, axis]))
    is_stepped = MIN_POINTS <= len(starts) <= 2 * len(values) / 3
    if not is_stepped or not is_monotonic(values[starts, axis]):
        return None
    lengths = np.diff(starts, append=len(values))
    columns = [column for index, column in enumerate(values.T) if index != axis]
    codes = [np.unique(each, return_inverse=True)[1] for each in [*columns, names] if len(each)]
    keys = [code for code in codes if 0 < code.max() < lengths.max()]
    if not keys:
        return None
    _, first, spectrum = np.unique(keys, axis=1, return_index=True, return_inverse=True)
    places = np.arange(len(starts)).repeat(lengths) * len(first) + spectrum.ravel()
    if len(first) != lengths.max() or len(np.unique(places)) < len(values):
        return None
    return np.argsort(first[spectrum.ravel()], kind="stable")
