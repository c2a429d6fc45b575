"""Tables whose spectra run down the columns: side by side, or one after another."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from ..errors import InputError
from ..quantities import Quantity, fold, quantity
from .headers import Header
from .limits import MIN_POINTS
from .options import Options
from .ordering import is_count, is_level, is_monotonic, is_ordered, starts_of_runs
from .roles import COUNTER, NAMED_X, axis_rank, is_coordinate, signal_rank
from .stack import Stack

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


def read_columns(
    values: np.ndarray, header: Header, names: Sequence[str], options: Options
) -> list[Stack]:
    columns = Columns(values, header)
    if len(columns.filled) < 2:
        raise InputError(
            f"It has no two columns with {MIN_POINTS} or more numbers each. Export x and y "
            "together, or give the delimiter and decimal if they were misjudged."
        )
    chosen = None if options.y_column is None else columns.find(options.y_column, "y_column")
    if options.x_column is None:
        axes = columns.axes([index for index in columns.filled if index != chosen])
    else:
        axes = [columns.find(options.x_column, "x_column")]
    if chosen in axes:
        raise InputError("x_column and y_column are the same column. Choose two.")

    stacks = []
    for axis, low, high in zip(axes, [0, *axes[1:]], [*axes[1:], values.shape[1]], strict=True):
        starts = starts_of_runs(columns.values[axis])
        places = columns.coordinates(axis, starts) if len(axes) == 1 else []
        others = [i for i in columns.filled if low <= i < high and i != axis and i not in places]
        if chosen is None:
            signals = columns.signals(others, axis)
        else:
            signals = [chosen] * (low <= chosen < high)
        for _, alike in groupby(signals, lambda index: _signal_quantity(columns, index)):
            stacks += _stacks(columns, axis, list(alike), places, starts, names)
        if chosen is None and (unused := sorted(set(others) - set(signals))):
            for stack in stacks:
                stack.metadata["columns_not_used"] = columns.describe(*unused)
    return stacks


def _signal_quantity(columns: Columns, index: int) -> Quantity:
    """A heading that is a sample's name, or a stage of processing, is no label for the y axis."""
    label, unit = columns.quantities[index]
    if label != "Transmittance" and re.search(r"transmittance|% ?t\b", fold(label)):
        return Quantity("Transmittance", "%" if "%" in label else unit)
    known = ("Intensity", "Absorbance", "Transmittance", "Reflectance")
    return Quantity(label if label in known else "", unit)


def _stacks(
    columns: Columns,
    axis: int,
    signals: list[int],
    places: list[int],
    starts: np.ndarray,
    names: Sequence[str],
) -> list[Stack]:
    """The spectra of some columns: one from each for each run of the axis."""
    x = columns.values[axis]
    x_quantity = columns.quantities[axis]
    if not is_ordered(x) and len(np.unique(x)) < len(x) / MIN_POINTS:
        raise InputError(
            f"Column {columns.describe(axis)} repeats a few values. If these are several "
            "spectra, sort the rows by spectrum first; if it is not the axis, give x_column."
        )
    if x_quantity.label == "Pixel" and np.any(x[np.isfinite(x)] % 1):
        x_quantity = Quantity()  # calibrated by the software, which kept the heading
    place_names, metadata = name_coordinates([columns.quantities[index] for index in places])
    metadata["x_column"] = columns.describe(axis)
    y_quantity = _signal_quantity(columns, signals[0])

    if len(starts) == 1:
        metadata["layout"] = "columns"
        coordinates = _from_headings([columns.headings[index] for index in signals])
        for name, index in zip(place_names, places, strict=True):
            coordinates[name] = np.full(len(signals), columns.values[index, 0])
        notes = {"y_column": [columns.describe(index) for index in signals]}
        adjacent = signals[-1] - signals[0] == len(signals) - 1
        y = columns.values[signals[0] : signals[-1] + 1] if adjacent else columns.values[signals]
        return [Stack(x, y, x_quantity, y_quantity, metadata, coordinates, notes)]

    stacks = []
    for index in signals:
        about = {**metadata, "layout": "long", "y_column": columns.describe(index)}
        runs = pairwise([*starts, len(x)])
        for _, group in groupby(runs, lambda run: x[run[0] : run[1]].tobytes()):
            firsts, ends = map(list, zip(*group, strict=True))
            y = columns.values[index, firsts[0] : ends[-1]].reshape(len(firsts), -1).copy()
            coordinates = dict(
                zip(place_names, columns.values[np.ix_(places, firsts)], strict=True)
            )
            notes = {"name": [names[row] for row in firsts]} if names else {}
            run = x[firsts[0] : ends[0]]
            stacks.append(Stack(run, y, x_quantity, y_quantity, dict(about), coordinates, notes))
    return stacks


def name_coordinates(columns: list[Quantity]) -> tuple[list[str], dict[str, str]]:
    """Names for coordinate columns, and their units as metadata."""
    names = [fold(column.label).replace(" ", "_") for column in columns]
    if not all(names) or len(set(names)) < len(names):
        defaults = {1: ["series"], 2: ["x", "y"], 3: ["x", "y", "z"]}
        names = defaults.get(len(names), [f"column_{index}" for index in range(len(names))])
    units = zip(names, (column.unit for column in columns), strict=True)
    return names, {f"{name}_unit": unit for name, unit in units if unit}


def _from_headings(headings: list[str]) -> dict[str, np.ndarray]:
    """Coordinates from headings such as WITec's `Scan (3/0)`, or from ones that are numbers."""
    forms = {r".*\((\d+)/(\d+)\)": ("x", "y"), r"(-?\d+(?:[.,]\d+)?)": ("series",)}
    for pattern, names in forms.items():
        found = [match.groups() for text in headings if (match := re.fullmatch(pattern, text))]
        if len(found) == len(headings):
            numbers = np.array([[float(part.replace(",", ".")) for part in row] for row in found])
            return dict(zip(names, numbers.T, strict=True))
    return {}
