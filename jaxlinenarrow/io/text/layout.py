"""Which way a table's spectra run: each reading gets a score, and a close call is the user's."""

import math

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, quantity
from ..limits import MIN_POINTS
from ..options import ReadOptions
from .headings import COUNTER, SPECTRAL, axis_rank, is_coordinate
from .ordering import MIN_AXIS, is_count, is_even, is_monotonic, is_ordered
from .orientation import is_in_doubt
from .tables import Table
from .top_row import Top

# What each sign is worth. Only their order matters: a name settles it, then the shape of the table.
NAMED = 8.0  # a heading or a maker's header says so
SEVERAL_COORDINATES = 3.5  # a spectrum has one axis, but a map has two coordinates
CUSTOM = 3.0  # with nothing else to go by, x is the first column
LONG = 2.0  # and numbers that only count the rows or the columns lose as much
HINTED = 1.0  # a heading such as `Time` or `Pixel`
SLIGHT = 0.5  # even steps, or a top row that is the longer; the least lead that decides


def runs_along_rows(table: Table, top: Top, options: ReadOptions, *, from_labspec: bool) -> bool:
    """Whether the top row is the axis, rather than a column."""
    if options.layout:
        return options.layout == "rows"
    corner = [quantity(heading) for heading in top.corner[table.lead :]]
    along = _top_score(top, corner) + NAMED * (from_labspec and bool(corner))
    is_unnamed = top.is_in_table and any(table.names) and not table.names[0]  # unlike the rest
    along += NAMED * (is_unnamed and not corner)
    if along == -math.inf:
        return False
    down = _side_score(table, top, corner)
    down += CUSTOM * (options.x_column is not None or options.y_column is not None)
    along += SLIGHT * (len(top.x) >= MIN_AXIS and len(top.x) > len(table) - top.is_in_table)
    is_open = len(corner) == 1 and -math.inf < down < NAMED and not from_labspec
    is_open &= options.x_column is None and options.y_column is None
    if abs(along - down) < SLIGHT or (is_open and _is_in_doubt(table, top, along > down)):
        raise InputError(
            "Both its first row and its first column could be the axis. Give layout as 'rows' if "
            "each row is a spectrum, or as 'columns' if each column is."
        )
    return along > down


def _is_in_doubt(table: Table, top: Top, runs_along: bool) -> bool:
    body = table.values[top.is_in_table :, len(top.corner) :][:, : len(top.x)]
    side = table.values[top.is_in_table :, table.lead]
    return is_in_doubt(body, top.x, side) if runs_along else is_in_doubt(body.T, side, top.x)


def _axis_score(values: np.ndarray) -> float:
    if np.isfinite(values).sum() < MIN_POINTS or not is_ordered(values):
        return -math.inf
    is_long = len(values) >= MIN_AXIS
    return LONG * is_long - LONG * is_count(values) + SLIGHT * (is_long and is_even(values))


def _top_score(top: Top, corner: list[Quantity]) -> float:
    is_short = len(top.x) < MIN_AXIS
    if (is_short or not corner) and not is_monotonic(top.x):
        return -math.inf
    if is_short and top.is_in_table and len(corner) < 2 and not is_even(top.x):
        return -math.inf  # a few values of an ordinary row may well be in order
    score = _axis_score(top.x)
    if len(corner) > 1 and not (is_short and is_count(top.x)):
        return score + SEVERAL_COORDINATES
    names_place = corner and is_coordinate(corner[0]) and not axis_rank(corner[0])
    return score + HINTED * bool(names_place and not is_short)


def _side_score(table: Table, top: Top, corner: list[Quantity]) -> float:
    body = table.values[top.is_in_table and bool(corner) :, table.lead :]
    for heading, column in zip(corner, body.T, strict=False):
        if axis_rank(heading) >= SPECTRAL and is_ordered(column):
            return NAMED
    side = body[:, 0]
    if corner:
        is_short_count = max(len(side), len(top.x)) < MIN_AXIS and is_count(side)  # may be pixels
        is_hinted = axis_rank(corner[0]) == COUNTER or (any(corner[0]) and len(top.x) < MIN_AXIS)
        return _axis_score(side) + LONG * is_short_count + HINTED * is_hinted
    is_telling = (len(top.x) < MIN_AXIS and not top.is_in_table) or len(side) >= MIN_AXIS
    is_telling |= len(side) > MIN_POINTS + 1 and is_monotonic(side)
    return _axis_score(side) + CUSTOM * is_telling
