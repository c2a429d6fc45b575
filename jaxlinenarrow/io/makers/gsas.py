"""GSAS powder patterns: a title, and for each bank a `BANK` line with the numbers below it.

geddes is not used for these, as it drops their errors.
"""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity
from ..libraries import damaged
from ..limits import check_size, check_values
from ..options import ReadOptions
from ..stack import Stack
from ..text.decoding import TextFile
from ..text.reader import read_text
from .parsing import numbers

KIND = "GSAS"
# The bank's number, its counts of points and of lines, its binning, and the binning's coefficients.
BANK = r"[^\S\r\n]+".join(
    ["BANK", r"(\d{1,4})", r"(\d{1,12})", r"\d+", "([A-Z_]{3,8})", r"([-+.\d][^\r\n]*)"]
)
_VALUES_PER_POINT = {"STD": 1, "ESD": 2, "FXY": 2, "FXYE": 3}
_EVEN_STEPS, _TIME_OF_FLIGHT = ("CONS", "CONST"), ("RALF", "SLOG", "TIME_MAP")
_FIELD, _COUNTERS = 8, 2  # characters of a fixed field, and of the count of detectors that opens it
_LARGEST_CENTIDEGREES = 18_000


def read_gsas(file: TextFile, options: ReadOptions) -> list[Stack]:
    if options.x_column is not None or options.y_column is not None:
        return read_text(file, options)
    stacks, total = [], 0
    for bank, lines in _banks(chain.from_iterable(file.batches())):
        check_size(points := int(bank[2]))
        check_values(total := total + points)
        stacks.append(_stack(bank, lines, points))
    if not stacks:
        raise damaged(KIND, "it has no whole BANK line")
    for stack in stacks if len(stacks) > 1 else ():
        stack.coordinates = {"bank": np.array([float(stack.metadata["bank"])])}
    return stacks


def _banks(lines: Iterator[str]) -> Iterator[tuple[re.Match[str], list[str]]]:
    """Each bank's own line, and the lines of its numbers."""
    bank = None
    rows: list[str] = []
    for line in lines:
        if found := re.match(BANK, line):
            if bank:
                yield bank, rows
            bank, rows = found, []
        elif bank and line.strip() and not line.startswith("#"):
            rows.append(line.rstrip())
    if bank:
        yield bank, rows


def _stack(bank: re.Match[str], lines: list[str], points: int) -> Stack:
    binning, words = bank[3], bank[4].replace(",", " ").split()
    form = words.pop() if words[-1].isalpha() else "STD"
    lists_x = form.startswith("FXY")
    if form not in _VALUES_PER_POINT or not (lists_x or binning in _EVEN_STEPS):
        raise InputError(f"It is {KIND} in the form {binning} {form}. Export it as FXYE.")
    values, counters = _fixed_fields(lines, points) if form == "STD" else (_fields(lines), 1)
    each = _VALUES_PER_POINT[form]
    if lists_x:  # each line then stands for itself, and some writers miscount
        points = max(points, len(values) // each)
    # The last line of a fixed form may be filled up with zeros.
    if len(values) < each * points or values[each * points :].any():
        raise damaged(KIND, f"a bank claims {points:,} points, and has {len(values) // each:,}")
    columns = list(values[: each * points].reshape(points, each).T)
    if lists_x:
        x = columns.pop(0)
    elif len(steps := numbers(" ".join(words[:2]), KIND)) == 2:
        x = steps[0] + steps[1] * np.arange(points)
    else:
        raise damaged(KIND, "a bank has no start and step")
    y, sd = columns[0], columns[1] if columns[1:] else None
    if np.any(counters > 1):  # y is then the mean count of so many detectors
        sd = np.sqrt(np.abs(y) / counters)
    if sd is not None and np.any(sd < 0):
        raise damaged(KIND, "a bank has negative errors")
    along = Quantity("Time of flight", "µs") if binning in _TIME_OF_FLIGHT else Quantity()
    if binning in _EVEN_STEPS and x.max(initial=0) <= _LARGEST_CENTIDEGREES:
        x, along = x / 100, Quantity("2θ", "deg")
    about = {"format": f"{KIND} {form}", "bank": bank[1]}
    return Stack(x, y[None], along, metadata=about, noise_sd=None if sd is None else sd[None])


def _cells(line: str) -> list[str]:
    return [line[start : start + _FIELD] for start in range(0, len(line), _FIELD)]


def _fields(lines: list[str]) -> np.ndarray:
    """Numbers parted by blanks, or else by their fixed width, which a large one fills."""
    try:
        return numbers(" ".join(lines), KIND)
    except InputError:
        return numbers(" ".join(chain.from_iterable(map(_cells, lines))), KIND)


def _fixed_fields(lines: list[str], points: int) -> tuple[np.ndarray, np.ndarray | int]:
    """The counts of the STD form, and the number of detectors behind each.

    Writers that never give that number let large counts run into its place.
    """
    cells = list(chain.from_iterable(map(_cells, lines)))
    if len(cells) < points or any(len(line) % _FIELD for line in lines):
        return numbers(" ".join(lines), KIND), 1
    if not any(" " in cell.strip() for cell in cells):
        return numbers(" ".join(cells), KIND), 1
    parted = (f"{cell[:_COUNTERS].strip() or 1} {cell[_COUNTERS:]}" for cell in cells)
    values = numbers(" ".join(parted), KIND)
    if len(values) != 2 * len(cells):
        raise damaged(KIND, f"its numbers do not keep to fields of {_FIELD} characters")
    return values[1::2], np.maximum(values[: 2 * points : 2], 1)
