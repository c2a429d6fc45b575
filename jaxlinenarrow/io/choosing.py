"""Choose a table's axis, signals and coordinates."""

from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..quantities import fold, quantity
from .headers import Header
from .limits import MIN_POINTS
from .ordering import is_count, is_level, is_monotonic, is_ordered, starts_of_runs
from .roles import COUNTER, NAMED_X, axis_rank, is_coordinate, signal_rank

LISTED_COLUMNS = 12  # in a message or a note; a map has thousands


class Columns:
    """A table's columns, by what their headings and values say of them."""

    def __init__(self, values: np.ndarray, header: Header) -> None:
        self.values = values.T
        self.headings = header.headings
        self.quantities = list(map(quantity, header.headings, header.units))
        self.ranks = [axis_rank(column) for column in self.quantities]
        self.filled = np.flatnonzero(np.isfinite(values).sum(axis=0) >= MIN_POINTS).tolist()

    def describe(self, *indices: int) -> str:
        names = [f"{i} ({self.headings[i]})" if self.headings[i] else str(i) for i in indices]
        return ", ".join(names[:LISTED_COLUMNS]) + ", ..." * (len(names) > LISTED_COLUMNS)

    def find(self, choice: int | str, option: str) -> int:
        """The column that the caller chose, by number or by heading."""
        matches = [
            index
            for index in self.filled
            if fold(str(choice)) in (fold(self.headings[index]), fold(self.quantities[index].label))
        ]
        if not isinstance(choice, str):
            matches = [int(choice)] if choice in self.filled else []
        if len(matches) != 1:
            raise InputError(
                f"{option} {choice!r} is not one column of numbers. Counting from 0, those are "
                f"{self.describe(*self.filled)}."
            )
        return matches[0]

    def axes(self, candidates: list[int]) -> list[int]:
        """The column to use as x; several if the table is of x, y, x, y."""
        best = max(self.ranks[index] for index in candidates)
        named = [index for index in candidates if self.ranks[index] == best]
        if best > NAMED_X:
            return named if all(b - a > 1 for a, b in pairwise(named)) else named[:1]
        if best == NAMED_X and is_ordered(self.values[named[0]]):
            return named
        pairs = candidates[::2]
        if len(candidates) % 2 == 0 and all(is_monotonic(self.values[i]) for i in pairs):
            return pairs
        first, second = (candidates * 2)[:2]
        numbers_rows = best == COUNTER or is_count(self.values[first])
        if len(candidates) > 2 and numbers_rows and is_monotonic(self.values[second]):
            return [second]
        axis = next((index for index in candidates if is_ordered(self.values[index])), None)
        if axis is not None and (axis == first or axis != candidates[-1]):
            starts = starts_of_runs(self.values[axis])
            if all(is_level(self.values[index], starts) for index in candidates if index < axis):
                return [axis]
        if best == NAMED_X and len(candidates) == 2:
            return named
        raise InputError(
            f"Column {self.describe(first)} is not in order, so it may not be the axis. "
            f"Give x_column and y_column, from {self.describe(*self.filled)}."
        )

    def coordinates(self, axis: int, starts: np.ndarray) -> list[int]:
        """The columns that say where each spectrum was taken."""
        found = [
            index
            for index in self.filled
            if (index < axis or len(starts) > 1 or is_coordinate(self.quantities[index]))
            and index != axis
            and is_level(self.values[index], starts)
        ]
        return found if len(found) + 1 < len(self.filled) else found[:-1]

    def signals(self, candidates: list[int], axis: int) -> list[int]:
        """The columns to use as y: all those of the best kind."""
        left = [
            index
            for index in candidates
            if not (self.ranks[index] and is_ordered(self.values[index]))
            and not (index < axis and is_count(self.values[index]))
        ] or candidates
        ranks = [signal_rank(self.quantities[index]) for index in left]
        best = min(ranks, default=0)
        return [index for index, rank in zip(left, ranks, strict=True) if rank == best]
