"""Tables whose spectra run down the columns: side by side, or one after another."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, fold
from ..limits import MIN_POINTS
from ..options import ReadOptions
from ..stack import Stack
from .column_choice import Columns
from .headers import Header
from .headings import channel_of
from .interleaved import by_spectrum
from .ordering import MIN_AXIS, is_even, is_monotonic, is_ordered, starts_of_runs
from .orientation import is_in_doubt
from .sniffing import NoTableError

MOST_FOLDS = 10  # points to a line; formats that fold them keep to about 80 characters


def read_columns(
    values: np.ndarray, header: Header, names: Sequence[str], options: ReadOptions
) -> list[Stack]:
    columns = Columns(values, header)
    if len(columns.filled) < 2:
        raise NoTableError(options)
    chosen = None if options.y_column is None else columns.find(options.y_column, "y_column")
    if options.x_column is None:
        axes = columns.axes([index for index in columns.filled if index != chosen])
    else:
        axes = [columns.find(options.x_column, "x_column")]
    if chosen in axes:
        raise InputError("x_column and y_column are the same column. Choose two.")

    if len(axes) == 1 and (order := by_spectrum(values, axes[0], names)) is not None:
        values, names = values[order], [names[row] for row in order if names]
        columns = Columns(values, header)

    stacks = []
    for axis, low, high in zip(axes, [0, *axes[1:]], [*axes[1:], values.shape[1]], strict=True):
        if chosen is not None and not low <= chosen < high:
            continue
        starts = columns.starts(axis) if len(axes) == 1 else starts_of_runs(columns.values[axis])
        places = columns.coordinates(axis, starts) if len(axes) == 1 else []
        own = columns.filled[bisect_left(columns.filled, low) : bisect_left(columns.filled, high)]
        others = [index for index in own if index != axis and index not in places]
        signals = columns.signals(others, axis, starts) if chosen is None else [chosen]
        errors = columns.errors(signals, axis)
        unused = sorted(set(others) - {*signals, *errors.values()})
        kinds = {index: (_signal_quantity(columns, index), index in errors) for index in signals}
        for _, alike in groupby(signals, kinds.get):
            for stack in _stacks(columns, axis, list(alike), errors, places, starts, names):
                if unused:
                    stack.metadata["columns_not_used"] = columns.describe(*unused)
                stacks.append(stack)
    if options.x_column is None and not columns.ranks[axes[0]]:
        _check_orientation(stacks[0])
    return stacks


def _check_orientation(stack: Stack) -> None:
    """A long table that is sorted by x looks like one whose coordinate is x."""
    moving = [at for at in stack.coordinates.values() if is_monotonic(at)]
    if (
        stack.metadata["layout"] == "long"
        and moving
        and is_in_doubt(stack.intensities, stack.x, moving[0])
    ):
        raise InputError(
            f"Column {stack.metadata['x_column']} may be the axis, or may only tell apart spectra "
            "whose rows alternate. Give x_column."
        )


def unfold(values: np.ndarray, header: Header) -> tuple[np.ndarray, Header] | None:
    """A table with several points to a line, as one with one; None if it is not of that kind."""
    used = np.flatnonzero(np.isfinite(values).any(axis=0))
    for width in (2, 3):  # x and y, and perhaps an error
        if len(used) % width or not width < len(used) <= MOST_FOLDS * width:
            continue
        headings = np.reshape([header.headings[index] for index in used], (-1, width))
        first_x = values[:MIN_AXIS, used[::width]].ravel()
        if np.any(headings[1:][headings[1:] != headings[0]] != "") or not is_even(first_x):
            continue
        points = values[:, used].reshape(-1, width)
        points = points[np.isfinite(points).any(axis=1)]
        if is_monotonic(points[:, 0]):
            units = [header.units[index] for index in used[:width]]
            return points, Header(headings[0].tolist(), units, header.settings)
    return None


def _signal_quantity(columns: Columns, index: int) -> Quantity:
    """A heading that is a sample's name, or a stage of processing, is no label for the y axis."""
    label, unit = columns.quantities[index]
    known = ("Intensity", "Absorbance", "Transmittance", "Reflectance")
    return Quantity(label if label in known else "", "" if channel_of(unit) else unit)


def _stacks(
    columns: Columns,
    axis: int,
    signals: list[int],
    errors: dict[int, int],
    places: list[int],
    starts: np.ndarray,
    names: Sequence[str],
) -> list[Stack]:
    """The spectra of some columns: one from each for each run of the axis."""
    x = columns.values[axis]
    quantities = _axis_quantity(columns, axis), _signal_quantity(columns, signals[0])
    place_names, metadata = name_coordinates([columns.quantities[index] for index in places])
    positions = {
        name: np.fmax.reduceat(columns.values[index], starts)
        for name, index in zip(place_names, places, strict=True)
    }
    metadata["x_column"] = columns.describe(axis)
    metadata["layout"] = "columns" if len(starts) == 1 else "long"

    noise = [errors[index] for index in signals if index in errors]

    if len(starts) == 1:
        coordinates = _from_headings([columns.headings[index] for index in signals])
        coordinates |= {name: at.repeat(len(signals)) for name, at in positions.items()}
        notes = {"y_column": [columns.describe(index) for index in signals]}
        adjacent = signals[-1] - signals[0] == len(signals) - 1
        y = columns.values[signals[0] : signals[-1] + 1] if adjacent else columns.values[signals]
        if noise:
            notes["noise_column"] = list(map(columns.describe, noise))
        sd = columns.values[noise] if noise else None
        return [Stack(x, y, *quantities, metadata, coordinates, notes, sd)]

    stacks = []
    ends = np.append(starts[1:], len(x))
    _check_runs(x, starts)
    for _, group in groupby(range(len(starts)), lambda run: x[starts[run] : ends[run]].tobytes()):
        runs = list(group)  # in a row, and on one axis
        coordinates = {name: at[runs] for name, at in positions.items()}
        notes = {"name": [names[row] for row in starts[runs]]} if names else {}
        rows = slice(starts[runs[0]], ends[runs[-1]])
        for index in signals:
            y, sd = columns.values[index, rows].reshape(len(runs), -1), None
            about = metadata | {"y_column": columns.describe(index)}
            if noise:
                about["noise_column"] = columns.describe(errors[index])
                sd = columns.values[errors[index], rows].reshape(y.shape)
            own_x = x[starts[runs[0]] : ends[runs[0]]]
            stacks.append(Stack(own_x, y.copy(), *quantities, about, coordinates, notes, sd))
    return stacks


def _check_runs(x: np.ndarray, starts: np.ndarray) -> None:
    previous, last = x[starts[-2] : starts[-1]], x[starts[-1] :]
    if len(last) < len(previous) and np.array_equal(last, previous[: len(last)]):
        raise InputError(
            f"Its last spectrum stops after {len(last)} of {len(previous)} points. "
            "Export it again, or remove those rows."
        )
    strays = starts[np.diff(starts, append=len(x)) < MIN_POINTS]
    if strays.size:
        raise InputError(
            f"The row with x = {x[strays[0]]:g} is out of step with the axis. "
            "If it is not a point of the spectrum, remove it."
        )


def _axis_quantity(columns: Columns, axis: int) -> Quantity:
    x = columns.values[axis]
    if not is_ordered(x) and len(np.unique(x)) < len(x) / MIN_POINTS:
        raise InputError(
            f"Column {columns.describe(axis)} repeats a few values. If these are several "
            "spectra, sort the rows by spectrum first; if it is not the axis, give x_column."
        )
    if columns.quantities[axis].label == "Pixel" and np.any(x[np.isfinite(x)] % 1):
        return Quantity()  # calibrated by the software, which kept the heading
    return columns.quantities[axis]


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
