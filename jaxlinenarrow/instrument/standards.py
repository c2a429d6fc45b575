"""Tables of certified positions: the built-in Raman standards, and a user's own."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..vocabulary.quantities import fold, quantity

RAMAN_UNIT = "cm-1"
COLUMNS = "position", "sd", "fwhm", "fwhm_sd"
# Half of the expanded uncertainty of polystyrene's bands (Itoh and Hanari, Anal. Sci. 37, 1533).
# The other interlaboratory tables are taken to be as good.
TABLE_SD = 0.6
SILICON_SD = 0.14  # half of the expanded uncertainty (Itoh and Shirono, doi 10.1002/jrs.6003)
# ASTM E2529 finds that calcite adds 0.684 cm-1 to the resolution, good to a fifth. A Lorentzian
# of this width does so.
CALCITE_FWHM, CALCITE_FWHM_SD = 1.28, 0.25


@dataclass(frozen=True, eq=False)
class Standard:
    """Bands in ascending order.

    Attributes:
        sd: The standard uncertainty of each position.
        fwhm: The band's own width, as a Lorentzian's; NaN where it is not known.
        tall: Where tall bands may be, certified or not, the tallest first. A tall band elsewhere
            betrays another substance. It is empty for a user's table, which may omit any line.
    """

    name: str
    unit: str
    position: np.ndarray
    sd: np.ndarray
    fwhm: np.ndarray
    fwhm_sd: np.ndarray
    tall: tuple[float, ...] = ()

    @property
    def is_built_in(self) -> bool:
        return bool(self.tall)


def _raman(name: str, table: str, tall: str, sd: float = TABLE_SD) -> Standard:
    position, places = np.array(table.split(), dtype=float), tuple(map(float, tall.split()))
    known = np.where((name == "calcite") & (position == places[0]), 1.0, np.nan)
    widths = known * CALCITE_FWHM, known * CALCITE_FWHM_SD
    return Standard(name, RAMAN_UNIT, position, np.full(len(position), sd), *widths, places)


# Calcite is from CWA 18133, silicon is NMIJ CRM 5606-a, and the rest are from ASTM E1840.
BUILT_IN = {
    standard.name: standard
    for standard in (
        _raman(
            "polystyrene",
            "620.9 795.8 1001.4 1031.8 1155.3 1450.5 1583.1 1602.3 2852.4 2904.5 3054.3",
            tall="1001.4 1031.8 1583.1 1602.3",
        ),
        _raman(
            "cyclohexane",
            "384.1 426.3 801.3 1028.3 1157.6 1266.4 1444.4 2664.4 2852.9 2923.8 2938.3",
            tall="801.3 1028.3 1266.4 1444.4",
        ),
        _raman(
            "paracetamol",
            "213.3 329.2 390.9 465.1 504.0 651.6 710.8 797.2 834.5 857.9 968.7 1105.5 1168.5 "
            "1236.8 1278.5 1323.9 1371.5 1515.1 1561.6 1648.4 2931.1 3064.6 3102.4 3326.6",
            tall="857.9 329 391 652 797 834 1168 1237 1256 1278 1324 1372 1562 1610 1618 1648",
        ),
        _raman("sulfur", "85.1 153.8 219.1 473.2", tall="219.1 85.1 153.8 473.2"),
        _raman(
            "calcite",
            "155.21 281.26 711.95 1085.91 1435.22 1748.91",
            tall="1085.91 155.21 281.26 711.95",
        ),
        _raman("silicon", "520.45", tall="520.45", sd=SILICON_SD),
    )
}
SYNONYMS = {"acetaminophen": "paracetamol", "4-acetamidophenol": "paracetamol", "sulphur": "sulfur"}


def as_standard(given: Any) -> Standard:
    """From a built-in name, a table's file, a list of positions, or a mapping of columns."""
    if isinstance(given, str) and (name := SYNONYMS.get(fold(given), fold(given))) in BUILT_IN:
        return BUILT_IN[name]
    if isinstance(given, str | os.PathLike):
        if not Path(given).is_file():
            raise InputError(
                f"The standard {str(given)!r} is neither built in ({', '.join(BUILT_IN)}) nor "
                "the file of a table of positions."
            )
        return _checked(Path(given).stem, _read_table(Path(given)))
    has_columns = isinstance(given, Mapping) or hasattr(given, "columns")
    return _checked("a table of lines", dict(given) if has_columns else {"position": given})


def _read_table(path: Path) -> dict[str, list[str]]:
    """Several columns need headings, so that a decimal comma is never taken for a delimiter."""
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    lines = [line.partition("#")[0] for line in text.splitlines()]
    rows = [
        [cell.strip(' "') for cell in re.split("[,;\t]", line)] for line in lines if line.strip()
    ]
    has_headings = bool(rows) and rows[0][0][:1].isalpha()
    headings = rows.pop(0) if has_headings else ["position"]
    if len(set(headings)) < len(headings) or any(len(row) != len(headings) for row in rows):
        raise InputError(
            f"{path} is not a table of lines. Give one position on each line, or columns parted "
            f"by commas under the headings {', '.join(COLUMNS)}, with decimal points."
        )
    return {name: [row[i] or "nan" for row in rows] for i, name in enumerate(headings)}


def _checked(name: str, table: Mapping[Any, Any]) -> Standard:
    headings = [quantity(str(heading)) for heading in table]
    names = [fold(heading.label).replace(" ", "_") for heading in headings]
    if "position" not in names or not set(names) <= set(COLUMNS) or len(set(names)) < len(names):
        raise InputError(
            f"A standard's columns are position and any of {', '.join(COLUMNS[1:])}, "
            f"not {', '.join(map(repr, table))}."
        )
    given = {"sd": 0, "fwhm": np.nan, "fwhm_sd": 0} | dict(zip(names, table.values(), strict=True))
    try:
        columns = (np.atleast_1d(np.asarray(given[key], dtype=float)) for key in COLUMNS)
        position, sd, fwhm, fwhm_sd = np.broadcast_arrays(*columns)
    except (TypeError, ValueError) as error:
        raise InputError(f"A standard's columns must be numbers, of one length: {error}.") from None
    is_list = position.ndim == 1 and position.size and np.isfinite(position).all()
    if not is_list or len(np.unique(position)) < len(position):
        raise InputError("A standard's positions must be a list of different, finite numbers.")
    if any(np.any((column < 0) | np.isinf(column)) for column in (sd, fwhm, fwhm_sd)):
        raise InputError("A standard's widths and uncertainties must be finite, and not negative.")
    ordered = np.array([position, np.nan_to_num(sd), fwhm, np.nan_to_num(fwhm_sd)])
    unit = headings[names.index("position")].unit
    return Standard(name, unit, *ordered[:, np.argsort(position)])
