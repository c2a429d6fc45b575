"""Read the lines above a table: the headings of its columns, their units, and the settings."""

import re
from dataclasses import dataclass

from ...vocabulary.quantities import known_unit, quantity
from ..options import BLANKS
from .dialect import Dialect, is_number
from .headings import axis_rank, spell_out
from .ordering import MIN_AXIS

HEADING_LINES = 4  # how far above a table its headings may be: names, units, comments and a rule
_COMMENT_MARK = re.compile(r"^\s*(#+|//|/\*|'(?=\s)|%(?=\s|\w{3})|!)\s*")
_LEAD_IN = re.compile(r"^(column ?labels|columns|data)\s*:\s*", re.IGNORECASE)
_BETWEEN_HEADINGS = re.compile(r" ?[\t,;]\s*|\s{2,}[,;]?\s*")
_WORD_AND_UNIT = re.compile(
    r'"[^"]*"|(?i:raman shift|(?:binding|kinetic) energy|2 theta)(?: ?[(\[][^)\]]*[)\]])?'
    r"|\S+(?: [(\[]\S*)?"
)


@dataclass
class Header:
    """One heading and one unit for each column, empty where there is none."""

    headings: list[str]
    units: list[str]
    settings: dict[str, str]


def read_header(lines: list[str], dialect: Dialect, used: list[bool]) -> Header:
    """`used` tells for each column of the table whether it holds anything."""
    blank = [""] * len(used)
    rows = {}
    for index in range(len(lines))[: -HEADING_LINES - 1 : -1]:
        if (cells := _align(lines[index], dialect, used)) and not _is_setting(cells, dialect):
            rows[index] = cells
        elif known_unit(lines[index]):
            continue  # that of the axis alone
        elif re.search(r"[^\W_]", lines[index]) and not _COMMENT_MARK.match(lines[index]):
            break  # only a rule or a comment may come between headings and their table
    unit_line = next((index for index, cells in rows.items() if _are_units(cells)), None)
    units = blank if unit_line is None else rows.pop(unit_line)
    # The nearest line that names an axis; failing that, the one right above the table or its units.
    naming = [i for i, cells in rows.items() if any(axis_rank(quantity(c)) for c in cells[:8])]
    naming.sort(key=lambda i: not any(quantity(c).label for c in rows[i][:2]))  # names before units
    nearest = (len(lines) if unit_line is None else unit_line) - 1
    heading_line = next(iter(naming), nearest)
    headings = spell_out(rows.get(heading_line, blank))
    taken = {unit_line, heading_line if heading_line in rows else None}
    others = [line for index, line in enumerate(lines) if index not in taken]
    return Header(headings, units, settings(others, dialect))


def _align(line: str, dialect: Dialect, used: list[bool]) -> list[str] | None:
    """A line's cells, one for each column, if it can be split so."""
    line = _LEAD_IN.sub("", _COMMENT_MARK.sub("", line))
    if not re.search(r"[^\W_]|%", line) or re.match(r"[^,;\t]*=|>>>|\[[^\]]*\][\s,;]*$", line):
        return None
    needed = max((index + 1 for index, is_used in enumerate(used) if is_used), default=0)
    splits = [dialect.split(line)]
    if dialect.delimiter == BLANKS or len(splits[0]) == 1:
        if ": " in line:
            return None
        splits = [_BETWEEN_HEADINGS.split(line.strip()), _WORD_AND_UNIT.findall(line)]
    for number, cells in enumerate(splits):
        are_cells_whole = not number and not re.search(r"\d", "".join(cells[len(used) :]))
        cells = [cell.strip('" ').lstrip("#").strip() for cell in cells]
        filled = [cell for cell in cells if cell]
        if len(filled) == sum(used) and not all(c for c, u in zip(cells, used, strict=False) if u):
            remaining = iter(filled)  # headings padded with more delimiters than the rows are
            return [next(remaining) if is_used else "" for is_used in used]
        if "Dark" in filled[:-1] and len(cells) < needed:  # Avantes heads a series only once
            cells += cells[-1:] * (needed - len(cells))
        is_title = len(filled) == 1 and cells[0] and not axis_rank(quantity(cells[0]))
        overflows = any(cells[len(used) :]) and (len(splits) > 1 or len(used) > 2)
        if are_cells_whole:
            # Some makers head columns that they did not export, and then these come last.
            overflows &= not (axis_rank(quantity(cells[0])) or _are_units(cells))
        is_whole = len(cells) >= needed or (len(filled) > 1 and _are_units(cells))
        if is_whole and not overflows and not is_title:
            return (cells + [""] * len(used))[: len(used)]
    return None


def _is_setting(cells: list[str], dialect: Dialect) -> bool:
    """Whether a line above two columns is a setting, such as `Gain, 2` or `X unit, nm`."""
    filled = [cell for cell in cells if cell]
    if len(filled) != 2 or quantity(filled[0]).unit == "cm-1":
        return False
    return is_number(dialect.value(filled[1])) or bool(
        re.search(r"(?i)units?$", filled[0]) and not axis_rank(quantity(filled[0]))
    )


def _are_units(cells: list[str]) -> bool:
    """Whether a row gives units, as `1/cm, counts` does and `nm, Sample 1` does not."""
    filled = [cell for cell in cells[:8] if cell]
    known = [bool(known_unit(cell)) for cell in filled]
    return any(known) and all(
        is_known or re.fullmatch(r"[(\[].*[)\]]|-", cell)
        for cell, is_known in zip(filled, known, strict=True)
    )


def settings(lines: list[str], dialect: Dialect) -> dict[str, str]:
    """Lines such as `Laser = 532`, `User: A` and `Gain,2` by name; the rest under `comment`."""
    delimiter = "\t" if dialect.delimiter == BLANKS else dialect.delimiter
    separator = re.compile(rf"=|:(?=\s|$)|\t|{re.escape(delimiter)}")
    found, comments = {}, []
    for line in lines:
        text = _COMMENT_MARK.sub("", line).strip(f" \t{delimiter}")
        if len(dialect.split(text)) > MIN_AXIS and dialect.delimiter != BLANKS:
            continue  # an axis or a map's headings
        name, *value = (part.strip(f' \t"{delimiter}') for part in separator.split(text, 1))
        if name and value:
            found[name] = value[0]
        elif re.search(r"\w", text) and not line.rstrip().endswith(delimiter):
            comments.append(text)
    return found | ({"comment": "\n".join(comments)} if comments else {})
