"""Find a file's dialect by trying each on its first lines, and refuse where two make sense."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..limits import MIN_POINTS
from ..options import BLANKS, ReadOptions
from .dialect import LONGEST_CELL, Cell, Dialect, is_number
from .ordering import MIN_AXIS, is_even, is_monotonic

DELIMITERS = ("\t", ";", ",", "|", BLANKS)  # of two that do equally well, the first is taken
RAGGED_WEIGHT = 0.9  # rows of an unusual width count for a little less, which only breaks ties
SAMPLE_LINES = 200  # spread over the opening, so that a long header cannot outvote the table
SAMPLE_CHARACTERS = 300  # a longer line is cut short, since a map's lines go on as they begin
SAMPLE_CELLS = 40  # kept of such a line


class NoTableError(InputError):
    """There is nothing to read; in one sheet of a workbook, that is no fault."""

    def __init__(self, options: ReadOptions, *, has_peaks: bool = False) -> None:
        if has_peaks:
            super().__init__(
                "It holds a table of peaks, and no spectrum. Export the spectrum itself; or if "
                "that table is the curve to fit, give x_column and y_column."
            )
            return
        way_out = (
            "Check the delimiter and decimal that you gave."
            if options.delimiter or options.decimal
            else "If it is a spectrum, give its delimiter and decimal, or export x and y together."
        )
        super().__init__(
            f"It has no table with two columns of {MIN_POINTS} or more numbers. {way_out}"
        )


class Trial(NamedTuple):
    """How well a dialect explains the sample."""

    score: float
    dialect: Dialect
    lines: list[str]
    rows: list[list[Cell]]


def sniff(lines: list[str], options: ReadOptions) -> tuple[Dialect, frozenset[int]]:
    """The dialect, and the columns that hold words rather than numbers."""
    sample = _sample(lines)
    trials = [_try(dialect, sample) for dialect in _candidates("\n".join(sample), options)]
    best = max(trials, key=lambda trial: trial.score, default=None)
    if best is None or not best.score:
        raise NoTableError(options)
    # Blanks may gain by parting the numbers in headings from their units, on the same rows.
    best = next(t for t in trials if (t.lines == best.lines and t.rows == best.rows) or t is best)
    if options.decimal is None:
        best = _settle_decimal(best, trials)
        best = _settle_commas(best, lines, sample)
    words = frozenset(
        index
        for index, column in enumerate(zip(*best.rows, strict=True))
        if sum(isinstance(cell, str) for cell in column) > sum(map(is_number, column))
    )
    return best.dialect, words | _far_words(lines, best.dialect)


def _far_words(lines: list[str], dialect: Dialect) -> frozenset[int]:
    """Columns of words beyond the sample's reach, such as a name after each row's spectrum."""
    long = [line for line in lines if len(line) > SAMPLE_CHARACTERS][-MIN_POINTS:]
    if len(long) < 2 or not all(re.search(r"[^\W\deE]", line) for line in long):
        return frozenset()
    rows = [row for row in map(dialect.values, long) if sum(map(is_number, row)) > len(row) / 2]
    columns = enumerate(zip(*rows, strict=False)) if len(rows) > 1 else enumerate(())
    return frozenset(i for i, column in columns if all(isinstance(c, str) for c in column))


def _sample(lines: list[str]) -> list[str]:
    lines = [line for line in lines if re.search(r"\d", line)]
    spread = lines[:: len(lines) // SAMPLE_LINES + 1]
    return [_shorten(line) for line in spread]


def _shorten(line: str) -> str:
    """The start of a long line, cut after a whole cell and to a like number of cells."""
    if len(line) <= SAMPLE_CHARACTERS:
        return line
    for delimiter in DELIMITERS:
        if len(cells := line.split(delimiter, SAMPLE_CELLS)) > SAMPLE_CELLS:
            return delimiter.join(cells[:-1])
    return line[: SAMPLE_CELLS * LONGEST_CELL]


def _candidates(text: str, options: ReadOptions) -> list[Dialect]:
    present = [mark for mark in DELIMITERS if mark in text or mark == BLANKS]
    return [
        Dialect(delimiter, decimal)
        for delimiter in ([options.delimiter] if options.delimiter else present)
        for decimal in options.decimal or ".,"
        if delimiter != decimal or options.decimal or '"' in text
    ]


def _try(dialect: Dialect, sample: list[str]) -> Trial:
    """Score a dialect by its lines of the commonest width, and by how much of each is numbers."""
    parsed = [(line, dialect.values(line)) for line in sample]
    lone = sum(len(row) == 1 and is_number(row[0]) for _, row in parsed)  # as `7,5` may be
    parsed = [(line, row) for line, row in parsed if sum(map(is_number, row)) >= 2]
    if not parsed:
        return Trial(0.0, dialect, [], [])
    weights: dict[int, float] = defaultdict(float)
    for _, row in parsed:
        weights[len(row)] += _purity(row)
    width = max(weights, key=weights.__getitem__)
    lines, rows = zip(*((line, row) for line, row in parsed if len(row) == width), strict=True)
    score = weights[width] + RAGGED_WEIGHT * (sum(weights.values()) - weights[width] + lone)
    return Trial(score, dialect, list(lines), list(rows))


def _purity(row: list[Cell]) -> float:
    numbers = sum(map(is_number, row))
    return (numbers / (numbers + sum(isinstance(cell, str) for cell in row))) ** 2


def _settle_decimal(best: Trial, trials: list[Trial]) -> Trial:
    """Decide whether `1,234` or `1.234` is over a thousand, if every number allows both."""
    delimiter = best.dialect.delimiter
    tied = [t for t in trials if t.dialect.delimiter == delimiter and t.score == best.score]
    cells = [best.dialect.split(line) for line in best.lines]
    marked = [cell for row in cells for cell in row if re.fullmatch(r"-?\d+[.,]\d{3}", cell)]
    if len(tied) < 2 or not marked:
        return best
    mark = marked[0][-4]
    top = np.array([cell for cell in best.rows[0] if is_number(cell)])
    if len(top) >= MIN_AXIS and is_monotonic(top):  # an axis need not be written as its spectra are
        cells = cells[1:]
    # Whole numbers among numbers with exactly three decimals are what grouping looks like.
    mixed = any(
        any(mark in cell for cell in column) and any(cell.isdigit() for cell in column)
        for column in zip(*cells, strict=True)
    )
    if not mixed and (mark == "." or delimiter == ";"):
        return next(trial for trial in tied if trial.dialect.decimal == mark)
    raise InputError(
        f"In numbers such as {marked[0]}, {mark!r} may be the decimal mark or may group "
        "thousands. Give decimal as '.' or ','."
    )


def _settle_commas(best: Trial, lines: list[str], sample: list[str]) -> Trial:
    """Decide whether `100,5,20,3` is four whole numbers or two with decimal commas."""
    text = "".join(best.lines)
    if best.dialect.delimiter != "," or "." in text or '"' in text:
        return best
    if sum(map(is_number, best.rows[0])) <= 2:
        return best
    top = np.array([cell for cell in best.rows[0] if is_number(cell)])
    if is_even(top) or (len(top) >= MIN_AXIS and is_monotonic(top)):
        return best  # an axis along the top
    paired = _try(Dialect(",", ","), sample)
    first = next(i for i, line in enumerate(lines) if line.startswith(best.lines[0]))
    above = (line for line in reversed(lines[:first]) if re.search(r"[^\W\deE]", line))
    headings = best.dialect.split(next(above, "").rstrip(", "))
    row = lines[first].rstrip(", ")
    if len(headings) >= len(best.dialect.split(row)):
        return best
    counts_pixels = bool(headings) and headings[0].lower().startswith("pixel")
    if len(headings) == len(paired.dialect.split(row)) and all(
        "," in cell or not cell
        for line in best.lines
        for cell in paired.dialect.split(line)[counts_pixels:]
    ):
        return paired
    raise InputError(
        f"In line {first + 1}, {row[:40]!r}, commas may part columns or mark decimals. Give "
        "decimal as '.' if they only part columns, or export it with another delimiter."
    )
