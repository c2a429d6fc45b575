"""JCAMP-DX: blocks of labelled records, which may hold a spectrum, or pages of them (NTUPLES).

The jcamp package is not used, as it drops points from valid files and raises on others. Nor is
nmrglue, which gives no axis, makes none of the format's checks, and keeps only the first page.
"""

import math
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import NAMED_BY_UNIT, RAMAN_SHIFT, Quantity, known_unit, quantity
from ..libraries import damaged
from ..limits import check_size, check_values
from ..options import ReadOptions
from ..stack import Stack
from ..text.decoding import TextFile
from ..text.ordering import is_even
from ..text.stated import laser_line
from . import jcamp_numbers
from .jcamp_numbers import KIND

Block = dict[str, list[str]]  # the lines of each record, by its label

_TABLES = ("XYDATA", "XYPOINTS", "DATATABLE", "PEAKTABLE")
_EVENLY_SPACED = re.compile(r"\((\w+)\+\+\((\w+)\.\.\2\)\)")
_PAIRS = re.compile(r"\(([A-Z]\d?)([A-Z]\d?)(?:\.\.\1\2)?\)")
_COMMA_PAIR = re.compile(r"-?\d+,\d+,? +-?\d+,\d+")


class _Table(NamedTuple):
    """A table's lines and what is said of them, with a page's facts under the labels of XYDATA."""

    form: str
    lines: list[str]
    settings: dict[str, str]
    lists_peaks: bool


def read_jcamp(file: TextFile, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    tables = [table for block in _blocks(file) for table in _tables(block)]
    spectra = [table for table in tables if not _is_time_domain(table)]
    if tables and not spectra:
        raise InputError("It is an NMR FID. Transform and phase it, and export the spectrum.")
    # Beside a spectrum, a peak table lists its peaks. Alone, it may be a curve by the wrong name.
    curves = [table for table in spectra if not table.lists_peaks]
    stacks, total = [], 0
    for table in curves or filter(_may_be_curve, spectra):
        try:
            x, y = _points(table)
        except InputError:
            if curves:
                raise
            continue
        check_values(total := total + len(x))
        if curves or is_even(x):
            stacks.append(_stack(x, y, table.settings))
    if not stacks:
        raise InputError(
            f"It is {KIND} with no spectrum as XYDATA, XYPOINTS or NTUPLES; a table of peaks is "
            "not a spectrum. Export the spectrum itself."
        )
    return stacks


def _blocks(file: TextFile) -> Iterator[Block]:
    """Each block as it ends. A TITLE opens one, which may lie inside another.

    Each page of NTUPLES is given as a block, with the records that stand above it.
    """
    open_blocks: list[Block] = []
    record: list[str] = []
    for line in chain.from_iterable(file.batches()):
        line = line.partition("$$")[0].strip(" \t\x1a")
        if not line.startswith("##"):
            record += [line] * bool(line)
            continue
        name, _, value = line[2:].partition("=")
        label = re.sub(r"[\s/_-]", "", name).upper()
        record = [value.strip()]
        if label in ("PAGE", "ENDNTUPLES", "END") and open_blocks and "PAGE" in open_blocks[-1]:
            yield open_blocks.pop()
        if label == "END":
            yield from open_blocks[-1:]
            del open_blocks[-1:]
            continue
        if not open_blocks or (label == "TITLE" and label in open_blocks[-1]):
            open_blocks.append({})
        if label == "PAGE":
            open_blocks.append({k: v for k, v in open_blocks[-1].items() if k not in _TABLES})
        if label in _TABLES and label in open_blocks[-1]:
            raise damaged(KIND, "a block has two tables")
        open_blocks[-1][label] = record
    if any("TITLE" in block or "XYDATA" in block for block in open_blocks):
        raise damaged(KIND, "it has no closing ##END=")


def _tables(block: Block) -> Iterator[_Table]:
    """The block's table, unless it has none, or it is the imaginary part of a spectrum."""
    label = next((label for label in _TABLES if label in block), None)
    if label is None:
        return
    settings = {key: " ".join(lines).strip() for key, lines in block.items() if key not in _TABLES}
    heading, *lines = block[label]
    form, _, kind = heading.replace(" ", "").upper().partition(",")
    symbols = _EVENLY_SPACED.fullmatch(form) or _PAIRS.fullmatch(form)
    if label == "DATATABLE" and symbols:
        if symbols[2] == "I" and "R" in _listed(settings, "SYMBOL"):
            return
        settings |= _page_settings(settings, *symbols.groups())
    yield _Table(form, lines, settings, label == "PEAKTABLE" or "PEAK" in kind)


def _listed(settings: dict[str, str], label: str) -> list[str]:
    return [entry.strip().upper() for entry in settings.get(label, "").split(",")]


def _page_settings(settings: dict[str, str], x_symbol: str, y_symbol: str) -> dict[str, str]:
    """NTUPLES gives each fact as a list, with an entry for each variable."""
    symbols = _listed(settings, "SYMBOL")
    if x_symbol not in symbols or y_symbol not in symbols:
        raise damaged(KIND, f"SYMBOL does not list {x_symbol[:20]} and {y_symbol[:20]}")
    facts = {"FIRSTX": "FIRST", "LASTX": "LAST", "XFACTOR": "FACTOR", "XUNITS": "UNITS"}
    facts |= {"YFACTOR": "FACTOR", "YUNITS": "UNITS"}
    if "NPOINTS" not in settings:
        facts["NPOINTS"] = "VARDIM"
    found = {}
    for name, label in facts.items():
        entries = dict(zip(symbols, settings.get(label, "").split(","), strict=False))
        if entry := entries.get(y_symbol if name.startswith("Y") else x_symbol, "").strip():
            found[name] = entry
    return found


def _is_time_domain(table: _Table) -> bool:
    kind = table.settings.get("DATATYPE", "").upper()
    return bool(re.search(r"(\b|NMR)FID\b", kind)) and "PAGE" in table.settings


def _may_be_curve(table: _Table) -> bool:
    """Masses are whole numbers, so a list of them can be evenly spaced."""
    kind = table.settings.get("DATATYPE", "").upper()
    is_masses = "MASS" in kind and "CONTINUOUS" not in kind
    return bool(_PAIRS.fullmatch(table.form)) and not is_masses


def _points(table: _Table) -> tuple[np.ndarray, np.ndarray]:
    settings = table.settings
    if _EVENLY_SPACED.fullmatch(table.form):
        count = _count(settings)
        y, line_starts = jcamp_numbers.decode(table.lines, count)
        _check_count(len(y), count)
        x = np.linspace(_number(settings, "FIRSTX"), _number(settings, "LASTX"), count)
        jcamp_numbers.check_positions(line_starts, x)
    elif _PAIRS.fullmatch(table.form):
        x, y = _pairs(table.lines, settings)
    else:
        raise InputError(f"Its table has the form {table.form[:20]!r}. Export it as (X++(Y..Y)).")
    return x, y * _number(settings, "YFACTOR", 1.0)


def _stack(x: np.ndarray, y: np.ndarray, settings: dict[str, str]) -> Stack:
    metadata = settings | laser_line(settings) | {"format": KIND}
    page = re.fullmatch(r"(\w+) *= *([+-]?\d+\.?\d*([eE][+-]?\d\d?)?)", settings.get("PAGE", ""))
    is_placed = page and not (page[1] == "N" and "R" in _listed(settings, "SYMBOL"))
    place = {page[1].lower(): np.array([float(page[2])])} if page and is_placed else {}
    return Stack(x, y[None], _x_quantity(settings), _y_quantity(settings), metadata, place)


def _pairs(lines: list[str], settings: dict[str, str]) -> tuple[np.ndarray, np.ndarray]:
    points = _count(settings) if "NPOINTS" in settings else None
    if len(lines) == points:  # one pair to a line, so `1,5, 2,5` has decimal commas
        lines = [
            line.replace(",", ".").replace(". ", " ") if _COMMA_PAIR.fullmatch(line) else line
            for line in lines
        ]
    rows = [jcamp_numbers.tokens(line, jcamp_numbers.PLAIN) for line in lines]
    if any(len(row) % 2 for row in rows):
        raise damaged(KIND, "a line has an x without its y")
    x, y = np.array([jcamp_numbers.number(token) for row in rows for token in row]).reshape(-1, 2).T
    _check_count(len(y), len(y) if points is None else points)
    return x * _number(settings, "XFACTOR", 1.0), y


def _count(settings: dict[str, str]) -> int:
    points = int(_number(settings, "NPOINTS"))
    if points < 0:
        raise damaged(KIND, "NPOINTS is negative")
    check_size(points)
    return points


def _check_count(found: int, points: int) -> None:
    if found != points:
        raise damaged(KIND, f"NPOINTS is {points:,}, and its table holds {found:,}")


def _number(settings: dict[str, str], label: str, default: float = math.nan) -> float:
    try:
        value = float(settings[label].replace(",", ".")) if settings.get(label) else default
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise damaged(KIND, f"{label} is missing or is not a number")
    return value


def _x_quantity(settings: dict[str, str]) -> Quantity:
    stated = quantity(settings.get("XUNITS", ""))
    if stated.unit == "cm-1" and "RAMAN" in settings.get("DATATYPE", "").upper():
        return quantity(RAMAN_SHIFT)
    return Quantity(stated.label or NAMED_BY_UNIT.get(stated.unit, ""), stated.unit)


def _y_quantity(settings: dict[str, str]) -> Quantity:
    stated = settings.get("YUNITS", "")
    return Quantity("", known_unit(stated)) if known_unit(stated) else quantity(stated)
