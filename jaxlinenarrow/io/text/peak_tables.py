"""Find tables of peaks by their headings, or else by their scatter, so that none is read.

Reports put them above, below or in place of the trace, with columns and remarks of their own.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...vocabulary.quantities import fold
from ..limits import MIN_POINTS
from ..options import BLANKS
from .dialect import Dialect, is_number
from .ordering import MIN_AXIS, is_count, is_even, is_monotonic

MAX_PEAKS = 10_000  # a longer table is no list of peaks
GAP_LINES = 4  # between the headings and the first peak: units, a rule and blank lines
# Without headings: fewer points tell nothing, and more are a spectrum even if it is all noise.
FEWEST_SCATTERED, MOST_SCATTERED = 8, 300
GAP_SCATTER = 0.4  # how much one gap differs from the next; between random places, about 1
NEIGHBOUR_CORRELATION = 0.3  # a line that two points resolve gives more
_LONGEST_HEADINGS = 2000  # characters
# Headings name two of these, where those of a spectrum name one at most.
_PROPERTIES = [
    re.compile(pattern)
    for pattern in (
        r"\bpeaks?\b|^(pk|compound|component)\b",
        r"\bpos\b|position|location|cent(er|re|roid)|\br\.? ?time|\bret\.? ?time|^rt\b",
        r"\barea\b|integral",
        r"height|amplitude|\brel\.? int|\bi ?/ ?i[0o1]\b",
        r"[fh]whm|width",
        r"^d\b[ -]?(spacing|value|[(\[])|^d-?spac",
        r"\bhkl\b|^k$|^h k l$",
        r"assignment|multiplicity|\bconc\b",
    )
]
_HINT = re.compile(r"peak|area|height|whm|width|pos|cent|time|spac|hkl|assign|\sk\s", re.I)


class _Headings(NamedTuple):
    dialect: Dialect
    least_cells: int  # in a row beneath them
    may_head_curve: bool


class PeakTables:
    """Passes batches of lines on with those of peak tables made blank, so that lines keep count."""

    def __init__(self) -> None:
        self.found = 0

    def remove(self, batches: Iterator[list[str]]) -> Iterator[list[str]]:
        for lines in batches:
            index = 0 if _has_hint(lines) else len(lines)
            while index < len(lines):
                end = index + 1
                if headings := _headings(lines[index]):
                    end, rows = _rows_under(lines, index, headings)
                    may_go_on = end + GAP_LINES > len(lines) and len(rows) < MAX_PEAKS
                    if may_go_on and (more := next(batches, None)):
                        lines += more
                        continue
                    if rows and len(rows) < MAX_PEAKS and not _is_curve(rows, headings):
                        lines[index:end] = [""] * (end - index)
                        self.found += 1
                index = end
            yield lines


def are_scattered(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether points without telling headings are peaks: at random places, of unrelated heights."""
    if not FEWEST_SCATTERED <= len(x) <= MOST_SCATTERED or not has_random_gaps(x):
        return False
    y = y - y.mean()
    return bool(y[1:] @ y[:-1] < NEIGHBOUR_CORRELATION * (y @ y))


def has_random_gaps(x: np.ndarray) -> bool:
    if len(x) < MIN_POINTS or not is_monotonic(x) or is_even(x):
        return False
    gaps = np.abs(np.diff(x))
    is_rounding = np.ptp(gaps) <= 2 * gaps.min()
    return not is_rounding and np.median(np.abs(np.diff(gaps))) > GAP_SCATTER * np.median(gaps)


def _has_hint(lines: list[str]) -> bool:
    """A quick look, which passes over plain rows."""
    text = "\n".join(line for line in lines if not (line[:1].isdigit() and line[-1].isdigit()))
    return any(letter in text for letter in "AaHhKkPpTt") and bool(_HINT.search(text))


def _headings(line: str) -> _Headings | None:
    """What a line says of the rows beneath it, if it heads a table of peaks."""
    if len(line) > _LONGEST_HEADINGS or "=" in line or not _HINT.search(line):
        return None
    line = line.replace("|F|", "F")  # a structure factor, and no delimiters
    dialect = Dialect(next((mark for mark in "\t;,|" if mark in line.strip()), BLANKS), ".")
    is_spaced = dialect.delimiter == BLANKS and line.strip().count("  ") > 1
    parts = re.split(r" {2,}", line.strip()) if is_spaced else dialect.split(line)
    cells = [fold(cell).strip("# ") for cell in parts if cell]
    if any(is_number(dialect.value(cell)) for cell in cells):
        return None
    named = [{n for n, known in enumerate(_PROPERTIES) if known.search(cell)} for cell in cells]
    naming, properties = sum(map(bool, named)), len(set().union(*named))
    if min(naming, properties) < 2:
        return None
    # Between blanks a heading may be several words, or the line may be a sentence.
    least = min(max(naming, 3), 4) if dialect.delimiter == BLANKS else max(naming, len(cells) // 2)
    return _Headings(dialect, least, properties == 2 or not any(named[:2]))


def _rows_under(lines: list[str], start: int, headings: _Headings) -> tuple[int, list[list[float]]]:
    """Where the rows under some headings end, and the first two numbers of each."""
    dialect, rows = headings.dialect, []
    width, end = 0, start + 1
    for index in range(start + 1, min(len(lines), start + MAX_PEAKS + GAP_LINES)):
        line = lines[index] if dialect.delimiter == "," else lines[index].replace(",", ".")
        cells = dialect.values(line)
        numbers = [float(cell) for cell in cells if is_number(cell)]
        if not width:
            fits = len(cells) >= headings.least_cells
        else:  # a flag may be left out; but after a blank line, another width is another table
            fits = len(cells) == width or (index == end and len(cells) > 2)
        if numbers and fits:
            rows.append([*numbers, np.nan][:2])
            width, end = width or len(cells), index + 1
        elif len(numbers) > 1 or index - end >= GAP_LINES or (width and re.search(r"\w", line)):
            break
    return end, rows


def _is_curve(rows: list[list[float]], headings: _Headings) -> bool:
    """Headings such as `Position, Peak 1`, or a peak table beside the spectrum."""
    has_axis = any(is_even(column) and not is_count(column) for column in np.transpose(rows))
    return headings.may_head_curve and len(rows) >= MIN_AXIS and has_axis
