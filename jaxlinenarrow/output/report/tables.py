"""The rows of a page's tables, as text."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from ...findings import LISTED_PROBABILITY, Findings, every_shape
from ..palette import FAINT, peak_colour
from ..text import estimates, shown_quantities
from ..wording import limit, printable

LIMITED = "height", "area"  # what can still be said of a named peak that was not found
LISTED, ABSENT, DOUBTFUL = "listed", "absent", "doubtful"


class Row(NamedTuple):
    """A candidate. `number` is its row of `Result.peaks`, if it has one."""

    candidate: int
    kind: str
    number: str
    name: str
    colour: str
    cells: list[tuple[str, str]]
    probability: str
    shape: str


def peak_rows(result: Findings) -> list[Row]:
    candidates, shapes = result.candidates, every_shape(result).to_dict("records")
    columns = {name: estimates(candidates, name) for name in shown_quantities(candidates)}
    rows, count = [], 0
    for index, peak in enumerate(candidates.to_dict("records")):
        name = printable(peak.get("name", ""))
        if peak["probability"] > LISTED_PROBABILITY:
            kind, number, colour = LISTED, str(count), peak_colour(count)
            count += 1
        else:
            kind, number, colour = ABSENT if name else DOUBTFUL, "", FAINT
        cells = [column[index] for column in columns.values()]
        if kind == ABSENT:
            limits = {q: limit(peak[f"{q}_low"], peak[f"{q}_high"]) for q in LIMITED}
            cells = [(limits.get(quantity, ""), "") for quantity in columns]
        probability, shape = f"{peak['probability']:.2f}", _shape(shapes[index])
        rows.append(Row(index, kind, number, name, colour, cells, probability, shape))
    return rows


def _shape(row: dict[Any, Any]) -> str:
    """Such as `voigt: gauss_fwhm 3.1, lorentz_fwhm 1.2`. A pure line's width is in the table."""
    name, lines = row.pop("shape"), row.pop("lines")
    if name in ("unknown", "gauss", "lorentz"):
        row = {}
    values = ", ".join(f"{key} {value:.3g}" for key, value in row.items() if pd.notna(value))
    more = f"; the largest of {lines} lines" * (lines > 1)
    return "" if name == "unknown" else name + f": {values}" * bool(values) + more
