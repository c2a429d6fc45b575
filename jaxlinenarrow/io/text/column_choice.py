"""Choose a table's axis, signals and coordinates."""

import re
from bisect import bisect_right
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import fold, quantity
from ..limits import MIN_POINTS
from ..options import LISTED_CHOICES
from .headers import Header
from .headings import (
    AUXILIARY,
    COUNTER,
    NAMED_X,
    axis_rank,
    is_coordinate,
    is_error,
    is_time,
    signal_ranks,
)
from .ordering import (
    MIN_AXIS,
    changes,
    is_count,
    is_even,
    is_level,
    is_monotonic,
    is_ordered,
    starts_of_runs,
)
from .side_columns import is_error_of, is_setting

MOST_AXES = 6  # a wider table is a series, in which each column is a spectrum
MOST_SIDE_COLUMNS = 2  # with more, a flat column is a map's dead spectrum, and must keep its place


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
        return ", ".join(names[:LISTED_CHOICES]) + ", ..." * (len(names) > LISTED_CHOICES)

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
        if best < NAMED_X:
            return self._axes_by_order(candidates)
        if not is_ordered(self.values[named[0]]):
            if best == NAMED_X and len(candidates) > 2:  # then x is a place on a map
                return self._axes_by_order(candidates)
            # Rows may be shuffled; but if the first column is in order, the headings are astray.
            first = self.values[candidates[0]]
            if is_monotonic(first) and not is_count(first):
                raise self._out_of_order(named[0])
        return named if all(b - a > 1 for a, b in pairwise(named)) else named[:1]

    def _axes_by_order(self, candidates: list[int]) -> list[int]:
        first, pairs = candidates[0], candidates[::2]
        in_order = [index for index in candidates if is_monotonic(self.values[index])]
        repeat = all(np.array_equal(self.values[index], self.values[first]) for index in pairs)
        if len(candidates) % 2 == 0 and (
            in_order == pairs or (repeat and len(pairs) > 1 and first in in_order)
        ):
            return pairs
        numbers_rows = self.ranks[first] == COUNTER or is_count(self.values[first])
        is_numbered = len(candidates) > 2 and re.fullmatch(r"[\d.,]+", self.headings[candidates[1]])
        if len(candidates) > 2 and numbers_rows and candidates[1] in in_order and not is_numbered:
            return [candidates[1]]
        is_wider_than_long = len(candidates) > max(MIN_AXIS, self.values.shape[1])
        if numbers_rows and not self.ranks[first] and is_wider_than_long:
            raise InputError(
                "Its first column only numbers the rows. If each row is a spectrum, put the x "
                "values in a row above them; if each column is, give x_column."
            )
        for axis in candidates[:-1] or candidates:
            if is_ordered(self.values[axis]):
                starts = starts_of_runs(self.values[axis])
                if all(is_level(self.values[i], starts) for i in candidates if i < axis):
                    return [axis]
                break
        if times := [index for index in in_order if is_time(self.quantities[index])]:
            return times[:1]
        raise self._out_of_order(first)

    def _out_of_order(self, index: int) -> InputError:
        return InputError(
            f"Column {self.describe(index)} is not in order, so it may not be the axis. "
            f"Give x_column and y_column, from {self.describe(*self.filled)}."
        )

    def starts(self, axis: int) -> np.ndarray:
        """The first row of each spectrum: where the axis starts again, or a coordinate moves."""
        starts = starts_of_runs(self.values[axis])
        for index in self.filled:
            if index < axis and is_coordinate(self.quantities[index]):
                moves = np.union1d(starts, changes(self.values[index]))
                if np.diff(moves, append=self.values.shape[1]).min() >= MIN_AXIS:
                    starts = moves
        return starts

    def coordinates(self, axis: int, starts: np.ndarray) -> list[int]:
        """The columns that say where each spectrum was taken."""
        if len(self.filled) == 2:
            return []
        return [i for i in self.filled if i != axis and self._is_coordinate(i, axis, starts)]

    def _is_coordinate(self, index: int, axis: int, starts: np.ndarray) -> bool:
        is_named = is_coordinate(self.quantities[index])
        if is_named and index < axis < self.filled[-1]:
            return True  # even if the stage drifts within a spectrum
        is_placed = index < axis and (len(starts) > 1 or not self.headings[index])
        is_placed |= len(starts) > 1 and len(changes(self.values[index])) > 0
        return (is_named or is_placed) and is_level(self.values[index], starts)

    def signals(self, candidates: list[int], axis: int, starts: np.ndarray) -> list[int]:
        """The columns to use as y: all those of the best kind."""
        left = [
            index
            for index in candidates
            if not (self.ranks[index] and is_ordered(self.values[index]))
            and not (index < axis and is_count(self.values[index]))
        ]
        if len(self.filled) == 2:
            left = candidates
        elif axis and axis - 1 not in self.filled and left and left[-1] > axis:
            left = [index for index in left if index > axis]  # those before are another table's
        ranks = signal_ranks([self.quantities[index] for index in left])
        best = min(ranks, default=AUXILIARY)
        if best == AUXILIARY and (
            not left or len(self.filled) > 2 or is_setting(self.values[left[0]])
        ):
            raise InputError(
                f"No column looks like the signal on the axis in column {self.describe(axis)}. "
                f"Give y_column, from {self.describe(*self.filled)}."
            )
        alike = [index for index, rank in zip(left, ranks, strict=True) if rank == best]
        if len(alike) <= MOST_AXES:
            alike = [index for index in alike if not self._is_other_axis(index, starts)] or alike
        if 1 < len(alike) <= MOST_SIDE_COLUMNS + 1:
            varying = [i for i in alike if not is_setting(self.values[i])]
            alone = [i for i in varying if not self._is_unnamed_error(i, varying[0])]
            return alone if len(alone) == 1 else alike
        return alike

    def _is_other_axis(self, index: int, starts: np.ndarray) -> bool:
        """Whether a column is the axis in other terms, as a d-spacing is: no signal is so even."""
        values = np.split(self.values[index], starts[1:2])[0]  # it starts again with each scan
        return len(values) >= MIN_AXIS and is_monotonic(values) and is_even(values)

    def _is_unnamed_error(self, index: int, signal: int) -> bool:
        is_next = index > signal and not self.headings[index]
        return is_next and is_error_of(self.values[signal], self.values[index])

    def errors(self, signals: list[int], axis: int) -> dict[int, int]:
        """The column of errors for each signal that has one."""
        taken = {axis, *signals}
        found = {signal: self._error_column(signal) for signal in signals}
        before = {signal: self._error_before(signal, axis) for signal in signals}
        if found[signals[-1]] is None and None not in before.values():
            found = before
        return {
            key: index for key, index in found.items() if index is not None and index not in taken
        }

    def _error_before(self, signal: int, axis: int) -> int | None:
        """One that follows the axis may be the axis's, unless the table has errors for each."""
        place = self.filled.index(signal)
        index = self.filled[place - 1]
        if not place or not is_error(self.quantities[index]) or np.any(self.values[index] < 0):
            return None
        is_alone = sum(map(is_error, self.quantities)) == 1
        return None if is_alone and index == axis + 1 else index

    def _error_column(self, signal: int) -> int | None:
        """It is the next one. The spread of the spectra in a mean is not the error of that mean."""
        place = bisect_right(self.filled, signal)
        if place == len(self.filled) or np.any(self.values[index := self.filled[place]] < 0):
            return None
        is_mean = re.search(r"mean|average", fold(self.headings[signal]))
        if is_error(self.quantities[index]):
            return (
                None
                if is_mean and re.search(r"dev|st?\.?d\b", fold(self.headings[index]))
                else index
            )
        is_narrow = len(self.filled) <= MOST_SIDE_COLUMNS + 2
        return index if is_narrow and self._is_unnamed_error(index, signal) else None
