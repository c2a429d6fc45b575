"""Excel workbooks, through openpyxl. A sheet is understood as the same table in text is."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ..libraries import damaged, guarded, optional
from ..options import ReadOptions
from ..safe_xml import check_xml
from ..stack import Stack
from ..text.ordering import MIN_AXIS, is_count, is_even
from ..text.reader import cut, read_tables
from ..text.sniffing import NoTableError
from ..text.tables import BULK_LINES

KIND = "xlsx"
MAX_ROWS = 2**20  # Excel's own limit
_STREAMED = re.compile(r"worksheets/[^/]*$|sharedStrings|calcChain|charts/")  # or not read at all
_SUMMARY = re.compile(r"summary|peak ?(table|list)|quantif|description|settings|^info", re.I)


class Likeness(IntEnum):
    """How much a sheet looks like spectra."""

    NO_TABLE = 0
    FEW_NUMBERS = 1
    SUMMARY = 2
    SPECTRA = 3


class Sheet(NamedTuple):
    title: str
    content: list[Stack] | InputError
    likeness: Likeness


def read_xlsx(path: Path, options: ReadOptions) -> list[Stack]:
    with guarded(KIND), zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):
                with archive.open(name) as part:
                    check_xml(part, is_held_whole=not _STREAMED.search(name))
    library = optional("openpyxl", KIND)
    # Given a path, openpyxl would go by its extension.
    with guarded(KIND), path.open("rb") as stream:
        book = library.load_workbook(stream, read_only=True, data_only=True)
        sheets = [_read_sheet(sheet, options) for sheet in book.worksheets]
    # Only the sheets that look most like spectra count, whether they could be read or not.
    best = max((sheet.likeness for sheet in sheets), default=Likeness.NO_TABLE)
    if best == Likeness.NO_TABLE:
        raise InputError(
            "No sheet has a spectrum, as two or more columns of numbers; a table of peaks is "
            "none. Put x and y side by side; if they are formulas, save the workbook from a "
            "spreadsheet program so that it holds their values."
        )
    unused = ", ".join(sheet.title for sheet in sheets if sheet.likeness < best)
    stacks = []
    for sheet in (sheet for sheet in sheets if sheet.likeness == best):
        if isinstance(sheet.content, InputError):
            raise InputError(f"Sheet {sheet.title!r}: {sheet.content}")
        for stack in sheet.content:
            stack.metadata |= {"format": KIND, "sheet": sheet.title}
            stack.metadata |= {"sheets_not_used": unused} if unused else {}
        stacks += sheet.content
    return stacks


def _read_sheet(sheet: Any, options: ReadOptions) -> Sheet:
    batches = _batches(sheet)
    opening = next(batches, [])
    cells = [cell for row in opening for cell in row]
    numbers = sum(isinstance(cell, int | float) for cell in cells)
    typed = sum(isinstance(cell, str) and cell[:1].isdigit() for cell in cells)
    if numbers > typed:  # else numbers were typed as text, in a dialect still to be found
        options = replace(options, delimiter="\t", decimal=".")
    lines = ([_line(row) for row in rows] for rows in chain([opening], batches))
    content: list[Stack] | InputError
    try:
        tables, cutter = cut(lines, options)
        content = read_tables(tables, cutter.dialect, "", options)
        has_axis = any(len(stack.x) >= MIN_AXIS or is_even(stack.x) for stack in content)
    except NoTableError as error:
        return Sheet(sheet.title, error, Likeness.NO_TABLE)
    except InputError as error:
        content = error
        is_typed_table = typed > max(numbers, MIN_AXIS**2)  # whose order cannot be seen
        has_axis = is_typed_table or _has_axis(opening)
    if not has_axis:
        return Sheet(sheet.title, content, Likeness.FEW_NUMBERS)
    is_summary = _SUMMARY.search(sheet.title)
    return Sheet(sheet.title, content, Likeness.SUMMARY if is_summary else Likeness.SPECTRA)


def _has_axis(rows: list[tuple[Any, ...]]) -> bool:
    """Whether one of the first columns or rows is a long run of evenly spaced numbers."""
    for line in (*rows[:MIN_AXIS], *islice(zip(*rows, strict=False), MIN_AXIS)):
        values = np.array([cell for cell in line if isinstance(cell, int | float)], float)
        if len(values) >= MIN_AXIS and is_even(values) and not is_count(values):
            return True
    return False


def _batches(sheet: Any) -> Iterator[list[tuple[Any, ...]]]:
    """Rows of one width. The size that a sheet states is ignored, as some programs get it wrong."""
    sheet.reset_dimensions()
    rows = sheet.iter_rows(values_only=True)
    width = 0
    for _ in range(MAX_ROWS // BULK_LINES + 1):
        if not (batch := list(islice(rows, BULK_LINES))):
            return
        width = width or max(map(len, batch))
        yield [(*row, *[None] * (width - len(row))) for row in batch]
    raise damaged(KIND, f"a sheet claims more than {MAX_ROWS:,} rows")


def _line(row: tuple[Any, ...]) -> str:
    return "\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row)
