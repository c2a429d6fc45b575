"""Tables with a spectrum in each row, after its coordinates, under one axis or each its own."""

from itertools import groupby

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, quantity
from ..options import ReadOptions
from ..stack import Stack
from .dialect import Dialect
from .down_columns import name_coordinates
from .headings import SPECTRAL, axis_rank, is_coordinate
from .ordering import FEWEST_EVEN, MIN_AXIS, is_even, is_monotonic
from .tables import Table
from .top_row import Top


def read_rows(table: Table, top: Top, options: ReadOptions) -> list[Stack]:
    options.forbid_columns("A table with a spectrum in each row")
    body = table.values[top.is_in_table :]
    lead = len(top.corner)
    end = lead + int(np.flatnonzero(np.isfinite(top.x))[-1]) + 1
    if np.isnan(body[-1, end - 1]) and np.isfinite(body[:-1, end - 1]).any():
        raise InputError("Its last row is shorter than the others. Export it again, or remove it.")
    headed = dict(enumerate(map(quantity, top.corner)))
    headed |= {i: q for i, q in enumerate(map(quantity, top.tail), end) if is_coordinate(q)}
    places = [index for index in headed if np.isfinite(body[:, index]).any()]
    names, units = name_coordinates([headed[index] for index in places])
    row_names = table.names[top.is_in_table :]
    corner = quantity(top.corner[-1]) if top.corner else Quantity()
    signal = quantity(row_names[0]) if len(row_names) == 1 else Quantity()
    return [
        Stack(
            top.x[: end - lead],
            body[:, lead:end],
            x_quantity=corner if axis_rank(corner) >= SPECTRAL else Quantity(),
            y_quantity=signal,
            metadata={"layout": "rows", **units},
            coordinates=dict(zip(names, body.T[places], strict=True)),
            notes={"name": row_names} if any(row_names) else {},
        )
    ]


def read_row_pairs(table: Table, dialect: Dialect, options: ReadOptions) -> list[Stack]:
    """The spectra of a table whose rows are an axis and its intensities in turn; else none.

    Both rows of a pair may open with the same coordinates.
    """
    axes, rows = table.values[::2], table.values[1::2]
    if not len(rows) or table.width < FEWEST_EVEN:
        return []
    is_shared = (axes[: len(rows)] == rows) | np.isnan(rows)
    lead = int(np.argmin(is_shared.all(axis=0)))
    if len(rows) == 1 and (len(axes) > 1 or not lead or np.isnan(rows[0, :lead]).all()):
        return []  # one axis above the spectra
    are_axes = all(is_even(x) or (len(x) >= MIN_AXIS and is_monotonic(x)) for x in axes[:, lead:])
    if not are_axes or all(is_even(y) or is_monotonic(y) for y in rows[:, lead:]):
        return []
    if len(rows) < len(axes):
        raise InputError("Its last axis has no row of intensities. Export it again, or remove it.")
    options.forbid_columns("A table with a spectrum in each row")
    headings = [*dialect.split(table.above[-1] if table.above else ""), *[""] * lead]
    places = [index for index in range(lead) if np.isfinite(rows[:, index]).any()]
    names, units = name_coordinates([quantity(headings[index]) for index in places])
    stacks = []
    for _, group in groupby(range(len(rows)), lambda row: axes[row, lead:].tobytes()):
        own = list(group)
        stacks.append(
            Stack(
                axes[own[0], lead:],
                rows[own, lead:],
                metadata={"layout": "pairs of rows", **units},
                coordinates=dict(zip(names, rows[own].T[places], strict=True)),
                notes={"name": [table.names[2 * row + 1] for row in own]} if table.names else {},
            )
        )
    return stacks
