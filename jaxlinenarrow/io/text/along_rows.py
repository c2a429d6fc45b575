"""Tables with the axis along the top and a spectrum in each row, after its coordinates."""

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, quantity
from ..options import Options
from ..stack import Stack
from .down_columns import name_coordinates
from .headings import SPECTRAL, axis_rank, is_coordinate
from .layout import Top
from .tables import Table


def read_rows(table: Table, top: Top, options: Options) -> list[Stack]:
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
