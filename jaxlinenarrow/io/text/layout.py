"""Which way a table's spectra run: each reading gets a score, and a close call is the user's."""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, quantity
from ..limits import MIN_POINTS
from ..options import BLANKS, Options
from .dialect import Dialect, is_number
from .headers import HEADING_LINES
from .headings import COUNTER, SPECTRAL, axis_rank, is_coordinate
from .ordering import FEWEST_EVEN, MIN_AXIS, is_count, is_even, is_monotonic, is_ordered
from .tables import Table

# What each sign is worth. Only their order matters: a name settles it, then the shape of the table.
NAMED = 8.0  # a heading or a maker's header says so
SEVERAL_COORDINATES = 3.5  # a spectrum has one axis, but a map has two coordinates
CUSTOM = 3.0  # with nothing else to go by, x is the first column
LONG = 2.0  # and numbers that only count the rows or the columns lose as much
HINTED = 1.0  # a heading such as `Time` or `Pixel`
SLIGHT = 0.5  # even steps, or a top row that is the longer; the least lead that decides
PEAK_CONTRAST = 4.0  # spectra of a series seldom differ this much more than each varies in itself


class Top(NamedTuple):
    """A row of numbers above the others, with the headings to its left and to its right."""

    x: np.ndarray
    corner: list[str]
    is_in_table: bool
    tail: tuple[str, ...] = ()

    def names_columns(self, table: Table) -> bool:
        """Whether it leaves a corner blank above the axis, as a row of headings may."""
        is_blank = len(self.x) > 1 and len(self.corner) > table.lead
        return is_blank and is_ordered(table.values[1:, table.lead])


def top_row(table: Table, dialect: Dialect) -> Top | None:
    """The numbers along the top, which are either the axis or the names of the columns."""
    for line in table.above[: -HEADING_LINES - 1 : -1]:  # rows of types or units may come between
        cells = dialect.split(line)
        if dialect.delimiter == BLANKS:
            cells = [""] * (table.width - len(cells)) + cells
        values = [dialect.value(cell) for cell in cells]
        lead = next((i for i, value in enumerate(values) if is_number(value)), len(values))
        numbers = list(takewhile(is_number, values[lead:]))
        end = lead + len(numbers)
        if (
            len(numbers) > 1
            and len(values) == table.width
            and not any(map(is_number, values[end:]))
        ):
            return Top(np.array(numbers), cells[:lead], False, tuple(cells[end:]))
        if numbers or any(axis_rank(quantity(cell)) for cell in cells[:MIN_POINTS]):
            break
    first = table.values[0]
    if len(table) < 2 or np.isnan(first).all():
        return None
    lead = int(np.argmax(np.isfinite(first)))
    return Top(first[lead:], dialect.split(table.first_lines[0])[:lead], True)


def runs_along_rows(table: Table, top: Top, options: Options, *, from_labspec: bool) -> bool:
    """Whether the top row is the axis, rather than a column."""
    if options.layout:
        return options.layout == "rows"
    corner = [quantity(heading) for heading in top.corner[table.lead :]]
    along = _top_score(top, corner) + NAMED * (from_labspec and bool(corner))
    if along == -math.inf:
        return False
    down = _side_score(table, top, corner)
    down += CUSTOM * (options.x_column is not None or options.y_column is not None)
    along += SLIGHT * (len(top.x) >= MIN_AXIS and len(top.x) > len(table) - top.is_in_table)
    is_unheaded = len(corner) == 1 and not any(corner[0]) and down > -math.inf and not from_labspec
    if abs(along - down) < SLIGHT or (is_unheaded and _peaks_across(table, top, along > down)):
        raise InputError(
            "Both its first row and its first column could be the axis. Give layout as 'rows' if "
            "each row is a spectrum, or as 'columns' if each column is."
        )
    return along > down


def _peaks_across(table: Table, top: Top, runs_along: bool) -> bool:
    """Whether the numbers speak against a reading: the only peak lies across its spectra."""
    body = table.values[top.is_in_table :, len(top.corner) :][:, : len(top.x)]
    spectrum, across = body.mean(axis=int(not runs_along)), body.mean(axis=int(runs_along))
    is_peak = len(across) >= FEWEST_EVEN and 0 < np.argmax(across) < len(across) - 1
    return bool(is_peak and across.std() > PEAK_CONTRAST * spectrum.std())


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
