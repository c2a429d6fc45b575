"""Tables whose spectra run down the columns: side by side, or one after another."""

import re
from collections.abc import Sequence
from itertools import groupby, pairwise

import numpy as np

from ..errors import InputError
from ..quantities import Quantity, fold
from .choosing import Columns
from .headers import Header
from .limits import MIN_POINTS
from .options import Options
from .ordering import is_ordered, starts_of_runs
from .stack import Stack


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
