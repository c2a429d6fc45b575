"""Find the row of numbers along a table's top, which is the axis or else names the columns."""

import re
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ...vocabulary.quantities import quantity
from ..limits import MIN_POINTS
from ..options import BLANKS
from .dialect import Dialect, is_number
from .headers import HEADING_LINES
from .headings import axis_rank
from .ordering import FEWEST_EVEN, MIN_AXIS, NEAR_STEPS, is_count, is_even, is_monotonic, is_ordered
from .tables import Table

_NUMBER_IN_WORD = re.compile(r"(\D*?)(\d+(?:[.,]\d+)?)(\D*)")


class Top(NamedTuple):
    """A row of numbers above the others, with the headings to its left and to its right."""

    x: np.ndarray
    corner: list[str]
    is_in_table: bool
    tail: tuple[str, ...] = ()

    def names_columns(self, table: Table) -> bool:
        """Whether it leaves a corner free above the axis, as a row of headings may."""
        is_free = len(self.corner) > table.lead and (len(self.x) > 1 or table.values[0, 0] == 0)
        return is_free and is_ordered(table.values[1:, table.lead])


def top_row(table: Table, dialect: Dialect) -> Top | None:
    for line in table.above[: -HEADING_LINES - 1 : -1]:  # rows of types or units may come between
        cells = dialect.split(line)
        if dialect.delimiter == BLANKS:
            cells = [""] * (table.width - len(cells)) + cells
        values = [dialect.value(cell) for cell in cells]
        lead = next((i for i, value in enumerate(values) if is_number(value)), len(values))
        numbers = list(takewhile(is_number, values[lead:]))
        end = lead + len(numbers)
        if len(values) == table.width:
            if len(numbers) > 1 and not any(map(is_number, values[end:])):
                return Top(np.array(numbers), cells[:lead], False, tuple(cells[end:]))
            if not numbers and (top := _axis_in_words(cells, table)):
                return top
        if numbers or any(axis_rank(quantity(cell)) for cell in cells[:MIN_POINTS]):
            break
    first = table.values[0]
    if len(table) < 2 or np.isnan(first).all():
        return None
    if _has_zero_for_corner(table):
        return Top(first[1:], [""], True)
    lead = int(np.argmax(np.isfinite(first)))
    return Top(first[lead:], dialect.split(table.first_lines[0])[:lead], True)


def _axis_in_words(cells: list[str], table: Table) -> Top | None:
    """Headings such as `X740`, `band740` or `740 nm`, over a table that has no other axis."""
    found = [_NUMBER_IN_WORD.fullmatch(cell) for cell in cells]
    words = [one and (one[1], one[3]) for one in found]
    own = [index for index, word in enumerate(words) if word and word == words[len(words) // 2]]
    if len(own) < MIN_AXIS or own[-1] - own[0] >= len(own):
        return None
    x = np.array([float(one[2].replace(",", ".")) for one in found[own[0] : own[-1] + 1] if one])
    side = table.values[:, table.lead]
    is_named = any(axis_rank(quantity(cell)) > 1 for cell in cells[: own[0]])
    has_axis = own[0] > table.lead and is_ordered(side) and (is_named or not is_count(side))
    if has_axis or is_count(x) or not is_monotonic(x):
        return None
    return Top(x, cells[: own[0]], False, tuple(cells[own[-1] + 1 :]))


def _has_zero_for_corner(table: Table) -> bool:
    """Whether a zero fills the corner, as it must where a table was written from one matrix.

    The rest of its row and of its column are then labels, and it is out of step with one of them.
    """
    values = table.values
    if values[0, 0] != 0 or table.width < 2:
        return False
    top, side = values[0, 1:], values[1:, 0]
    if np.isnan(side).all():  # it is of words
        return bool(table.names)
    if len(top) >= FEWEST_EVEN and is_even(top) and is_even(side):
        return not is_even(values[1, 1:])
    edges = [(top, side), (side, top)]
    return any(
        _is_out_of_step_with_zero(a) and (len(b) < 2 or is_monotonic(b)) for a, b in edges
    ) and (len(side) < MIN_POINTS or _is_unlike_next(values))


def _is_out_of_step_with_zero(values: np.ndarray) -> bool:
    return is_even(values) and not 0 < abs(values[0]) <= NEAR_STEPS * abs(values[1] - values[0])


def _is_unlike_next(values: np.ndarray) -> bool:
    """Whether the first row stands further from the second than the rows below do from theirs."""
    steps = np.abs(np.diff(values[:FEWEST_EVEN, 1:], axis=0)).mean(axis=1)
    return bool(steps[0] > np.median(steps[1:]))
