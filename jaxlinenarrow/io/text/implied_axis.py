"""Intensities with no x beside them, one or several to a line, under a header with the limits."""

import math
import re
from array import array
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import NAMED_BY_UNIT, Quantity, known_unit
from ..limits import MAX_TEXT_LINES, MIN_POINTS, check_size, check_values
from ..options import BLANKS
from ..stack import Stack
from .dialect import Dialect
from .headers import settings
from .ordering import MIN_AXIS, is_even
from .stated import laser_line, stated_x, stated_y

_NUMBER = r"[+-]?\d+(?:\.\d*)?(?:e[+-]?\d+)?"
_VALUE = r"[+-]?\d+(?:[.,]\d+)?(?:e[+-]?\d+)?"
_AXIS = r"(?:x|2?theta|angle|wavelength|wavenumber|energy)"
_NAMES = {
    "first": rf"left|(?:{_AXIS}[ _]?)?(?:start|first|begin)(?:[ _]?{_AXIS})?|x[ _]?min",
    "last": rf"right|(?:{_AXIS}[ _]?)?(?:stop|last|end)(?:[ _]?{_AXIS})?|x[ _]?max",
    "step": rf"(?:{_AXIS}[ _]?|scan)?(?:step|delta|increment)(?:[ _]?(?:{_AXIS}|size|width))?",
    "size": r"size|count|(?:n|no\.? of |number of |data )?points|npts",
}
# A name starts a line or a sentence, as in TopSpin's `# LEFT = 13 ppm. RIGHT = 10 ppm.`
_STATEMENTS = {
    fact: re.compile(
        rf"(?:^[\W_]{{0,9}}|[.,;] +)(?:{name}) ?(?:[(\[]([^)\]]{{1,12}})[)\]])?"
        rf"[ \t]{{0,40}}[=:,;\t ][ \t]{{0,40}}({_VALUE})(?![\d/:-]) ?([^\s.,;]*)",
        re.IGNORECASE | re.MULTILINE,
    )
    for fact, name in _NAMES.items()
}
_RANGE = re.compile(rf"^DataAngleRange, *({_NUMBER}), *({_NUMBER})", re.I | re.M)  # Philips UDF
_START_STEP_END = re.compile(rf"\s*({_NUMBER})\s+({_NUMBER})\s+({_NUMBER})(\s+[^\d\s].*)?\s*", re.I)
_IMAGINARY = re.compile(r"(?<=[\d.])[+-][\d.]+(?:[eE][+-]?\d+)?i$")
_ROW = re.compile(r"[\s,;]*+[+-]?\.?\d[-+\d\s.,;eE]*+[i/]?\s*+")


class _Limits(NamedTuple):
    """NaN for what the header does not say."""

    first: float
    last: float
    step: float
    size: float
    unit: str

    @property
    def points(self) -> float:
        if math.isnan(self.size) and self.step:
            return abs((self.last - self.first) / self.step) + 1
        return self.size


def has_implied_axis(opening: list[str]) -> bool:
    """Whether the first block of numbers has limits above it, and no column that is the axis."""
    header, rows = next(_blocks(iter(opening)), ([], []))
    if (limits := _limits(header)) is None:
        return False
    cells = [re.findall(_VALUE, _IMAGINARY.sub("", row.strip()), re.I) for row in rows[:MIN_AXIS]]
    if all(len(row) == 1 for row in cells) and not _starts_with_axis(rows, limits):
        return True
    is_counted = not math.isnan(limits.points) or "_COUNTS" in header[-1] or "_CPS" in header[-1]
    return is_counted and max(map(len, cells)) > 2 and not _starts_with_axis(rows, limits)


def _starts_with_axis(rows: list[str], limits: _Limits) -> bool:
    cells = [re.findall(_NUMBER, row, re.I)[:3] for row in rows[:MIN_AXIS]]
    decimal_commas = [re.findall(_VALUE, row, re.I)[:3] for row in rows[:MIN_AXIS]]
    columns = [*zip(*cells, strict=False), *zip(*decimal_commas, strict=False)]
    return len(cells[0]) > 1 and any(
        is_even(x := np.array([float(cell.replace(",", ".")) for cell in column]))
        or x[0] in (limits.first, limits.last)
        for column in columns
    )


def read_implied_axis(batches: Iterator[list[str]]) -> list[Stack]:
    stacks, total = [], 0
    for header, rows in _blocks(chain.from_iterable(batches)):
        if (limits := _limits(header)) is None:
            raise InputError(
                f"The numbers after {header[-1][:40]!r} have no limits for their axis. If that "
                "line interrupts a spectrum, mend or remove it."
            )
        y = _intensities(rows, limits)
        check_values(total := total + len(y))
        last = (
            limits.last if math.isfinite(limits.last) else limits.first + limits.step * (len(y) - 1)
        )
        stated = settings(header, Dialect(BLANKS, "."))
        along = stated_x(stated, "")
        if limits.unit:
            labels = {"ppm": "Chemical shift", **NAMED_BY_UNIT}
            along = Quantity(along.label or labels.get(limits.unit, ""), limits.unit)
        about = stated | laser_line(stated) | {"format": "text", "layout": "y only"}
        x = np.linspace(limits.first, last, len(y))
        stacks.append(Stack(x, y[None], along, stated_y(stated), about))
    return stacks


def _blocks(lines: Iterator[str]) -> Iterator[tuple[list[str], list[str]]]:
    """Each run of lines that are numbers alone, with the lines above it."""
    header: list[str] = []
    rows: list[str] = []
    for line in chain((line for line in lines if line.strip()), ["end"]):
        is_first = not header and not rows and _first_line(line)
        if _ROW.fullmatch(line) and not is_first:
            rows.append(line)
            check_size(len(rows))
            continue
        if len(rows) >= MIN_POINTS or len(re.findall(_NUMBER, " ".join(rows))) >= MIN_AXIS:
            yield header, rows
            header, rows = [], []
        header += [*rows, line][: MAX_TEXT_LINES - len(header)]
        rows = []


def _first_line(line: str) -> _Limits | None:
    """Powder diffraction's oldest layout opens with the start, the step and the end."""
    if not (found := _START_STEP_END.fullmatch(line[:200])):
        return None
    first, step, last = map(float, found.groups()[:3])
    is_range = 0 <= first < last <= 180 and 0 < step < min((last - first) / MIN_AXIS, 1)
    return _Limits(first, last, step, math.nan, "") if is_range else None


def _limits(header: list[str]) -> _Limits | None:
    text = "\n".join(header).replace("\xa0", " ")
    found = {fact: pattern.search(text) for fact, pattern in _STATEMENTS.items()}
    facts = {k: float(one[2].replace(",", ".")) if one else math.nan for k, one in found.items()}
    if ends := _RANGE.search(text):
        facts |= {"first": float(ends[1]), "last": float(ends[2])}
    start = found["first"]
    limits = _Limits(**facts, unit=known_unit(start[1] or start[3]) if start else "")
    reach = limits.step if math.isnan(limits.last) else limits.last - limits.first
    if math.isfinite(limits.first + reach) and reach:
        return limits
    return _first_line(header[0]) if header else None


def _intensities(rows: list[str], limits: _Limits) -> np.ndarray:
    """Commas part values, unless they mark decimals: the header's count of points tells which."""
    readings = []
    for comma in (".", " "):
        values = array("d")
        try:
            for row in rows:
                real = _IMAGINARY.sub("", row.strip(" \t,/")).replace(",", comma)
                values.extend(map(float, real.replace(";", " ").split()))
        except ValueError:
            continue
        readings.append(np.where(np.isinf(values), np.nan, values))
    if not readings:
        raise InputError("Its intensities are not all numbers. Mend the file, or export it again.")
    for y in readings:
        if math.isnan(limits.points) or abs(len(y) - limits.points) < 1:
            return y
    raise InputError(
        f"Its header promises {limits.points:,.0f} points, and it has {len(readings[-1]):,} "
        "values. Export it again, or export x and y together."
    )
