"""Delimited text, from any maker: find the tables, then the spectra in them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import NAMED_BY_UNIT, RAMAN_SHIFT, Quantity, fold
from ..limits import MIN_POINTS
from ..options import BLANKS, ReadOptions
from ..stack import Stack
from . import stated
from .along_rows import read_row_pairs, read_rows
from .decoding import TextFile
from .dialect import Dialect
from .down_columns import name_coordinates, read_columns, unfold
from .headers import Header, read_header, settings
from .implied_axis import has_implied_axis, read_implied_axis
from .layout import runs_along_rows
from .ordering import MIN_AXIS
from .peak_tables import PeakTables, are_scattered
from .sniffing import SAMPLE_CHARACTERS, NoTableError, sniff
from .table_choice import spectral_tables
from .tables import Cutter, Table
from .top_row import top_row

OPENING_LINES = 2000  # well past the longest header
_NO_LABEL = ("", "x", "x-axis", "wave")
_DELIMITER_NAMES = {"\t": "tab", BLANKS: "blanks"}
_WITH_ERRORS = (".xye", ".xys", ".fxye")  # names that promise x, y and an error
_STARTS_WITH_NUMBERS = re.compile(r"\W*\d[\d.,eE+-]*\W+\d")


def read_text(file: TextFile, options: ReadOptions) -> list[Stack]:
    """A binary file gets no advice meant for text, and a few numbers in its header are not read."""
    binary = InputError(
        "It is in a binary format that is not supported. Export it as text, JCAMP-DX or SPC; "
        "if it is text, give its encoding."
    )
    if file.is_binary:
        raise binary
    try:
        stacks = _read_lines(file, options)
    except InputError as error:
        if file.has_binary_part(counting_zeros=isinstance(error, NoTableError)):
            raise binary from None
        raise
    if len(stacks[0].x) < MIN_AXIS and file.has_binary_part(counting_zeros=False):
        raise binary
    for stack in stacks:
        stack.metadata |= {"format": "text", "encoding": file.encoding}
    return stacks


def _read_lines(file: TextFile, options: ReadOptions) -> list[Stack]:
    batches = file.batches()
    opening = _opening(batches)
    has_columns = options.x_column is not None or options.y_column is not None or options.layout
    if has_columns or not has_implied_axis(opening[:OPENING_LINES]):
        return _read_delimited(file, chain([opening], batches), options)
    try:
        return read_implied_axis(chain([opening], batches))
    except InputError:
        with suppress(InputError):  # the header's numbers may not have been limits after all
            return _read_delimited(file, file.batches(), options)
        raise


def _read_delimited(
    file: TextFile, batches: Iterator[list[str]], options: ReadOptions
) -> list[Stack]:
    tables, cutter = cut(batches, options)
    dialect = cutter.dialect
    lacks_end = stated.has_end_mark(settings(tables[0].above, dialect))
    if not file.ends_in_newline and not cutter.text and (lacks_end or cutter.last_row_is_short):
        raise InputError("It stops in the middle of its table. Copy or export it again.")
    stacks = read_tables(tables, dialect, file.path.name, options)
    delimiter = _DELIMITER_NAMES.get(dialect.delimiter, dialect.delimiter)
    for stack in stacks:
        stack.metadata |= {"delimiter": delimiter, "decimal": dialect.decimal}
    return stacks


def _opening(batches: Iterator[list[str]]) -> list[str]:
    opening: list[str] = []
    while len(opening) < OPENING_LINES and (batch := next(batches, None)):
        opening += batch
        if len(opening) >= MIN_AXIS and len(opening[-1]) > SAMPLE_CHARACTERS:
            break  # well into a map
    return opening


def cut(batches: Iterator[list[str]], options: ReadOptions) -> tuple[list[Table], Cutter]:
    """Find the dialect from the opening lines, then the tables in all of them."""
    peaks = PeakTables()
    if options.x_column is None or options.y_column is None:
        batches = peaks.remove(batches)
    opening = _opening(batches)
    if peaks.found:  # what is left of a report may have numbers, but has no rows of them
        runs = groupby(bool(_STARTS_WITH_NUMBERS.match(line)) for line in opening if line.strip())
        if not any(is_row and len(list(run)) >= MIN_POINTS for is_row, run in runs):
            raise NoTableError(options, has_peaks=True)
    cutter = Cutter(*sniff(opening, options))
    for lines in chain([opening], batches):
        cutter.feed(lines)
    if not (tables := spectral_tables(cutter)):
        raise NoTableError(options, has_peaks=bool(peaks.found))
    return tables, cutter


def read_tables(
    tables: list[Table], dialect: Dialect, name: str, options: ReadOptions
) -> list[Stack]:
    """The spectra in each table. What an earlier header says holds where a later one is silent."""
    stacks = []
    spectra = [table for table in tables if not stated.is_side_record(table.above)] or tables
    known = settings(tables[0].above, dialect) if len(tables) > 1 else {}
    header = Header([], [], {})
    for table in spectra:
        own = read_header(table.above, dialect, np.isfinite(table.values).any(axis=0).tolist())
        if any(own.headings + own.units) or len(own.headings) != len(header.headings):
            header = own
        if name.lower().endswith(_WITH_ERRORS) and table.width == 3 and not any(header.headings):
            header = Header(["", "", "Error"], header.units, header.settings)
        known |= {
            key: own.settings[key] for key in known.keys() & own.settings.keys() - {"comment"}
        }
        said = known | own.settings
        found = _spectra(table, header, dialect, options, stated.is_labspec(said))
        about = said | stated.laser_line(said, name) | stated.title(table.above, said)
        if len(spectra) < len(tables):
            about["tables_not_used"] = str(len(tables) - len(spectra))
        # Repeats may be shorter than the header above them says, but a file is cut at its end.
        promised = said if table is tables[-1] else own.settings
        quantities = stated.stated_x(said, name), stated.stated_y(said)
        for stack in found:
            stated.check_complete(promised, max(len(table), len(stack.x)))
            stack.metadata = about | stack.metadata
            stack.x_quantity = _merge(stack.x_quantity, quantities[0])
            stack.y_quantity = _merge(stack.y_quantity, quantities[1])
            _scale_and_place(stack, own.settings)
        stacks += found
    if options.x_column is None or options.y_column is None:
        stacks = [s for s in stacks if not all(are_scattered(s.x, y) for y in s.intensities)]
    if not stacks:
        raise NoTableError(options, has_peaks=True)
    return stacks


def _scale_and_place(stack: Stack, own: dict[str, str]) -> None:
    if (factor := stated.multiplier(own)) != 1:
        stack.intensities = stack.intensities * factor
    along, values = stated.slices(own)
    if 1 < len(values) == len(stack.intensities):
        (name,), units = name_coordinates([along])
        stack.coordinates, stack.metadata = {name: np.array(values)}, stack.metadata | units


def _spectra(
    table: Table, header: Header, dialect: Dialect, options: ReadOptions, from_labspec: bool
) -> list[Stack]:
    leaves_choice = options.x_column is None and options.y_column is None and not options.layout
    if leaves_choice and (unfolded := unfold(table.values, header)):
        return read_columns(*unfolded, [], options)
    if table.short_end:
        raise table.short_end
    if options.layout != "columns" and (pairs := read_row_pairs(table, dialect, options)):
        return pairs
    top = top_row(table, dialect)
    if top and runs_along_rows(table, top, options, from_labspec=from_labspec):
        return read_rows(table, top, options)
    if options.layout == "rows":
        raise InputError("It has no row of x values above its spectra. Leave out layout.")
    if top and top.is_in_table and top.names_columns(table) and not any(header.headings):
        headings = top.corner + dialect.split(table.first_lines[0])[len(top.corner) :]
        header = Header(headings, header.units, header.settings)
        return read_columns(table.values[1:], header, table.names[1:], options)
    return read_columns(table.values, header, table.names, options)


def _merge(own: Quantity, stated: Quantity) -> Quantity:
    """Fill in a column's label and unit from the header, unless they disagree."""
    is_vague = fold(own.label) in (*_NO_LABEL, "energy") or (
        own.label == "Wavenumber" and stated.label == RAMAN_SHIFT
    )
    units_differ = own.unit and stated.unit and own.unit != stated.unit
    if units_differ or not (is_vague or stated.label in ("", own.label)):
        return own
    label, unit = stated.label or own.label, own.unit or stated.unit
    return Quantity(NAMED_BY_UNIT.get(unit, "") if fold(label) in _NO_LABEL else label, unit)
