"""Gather the outcomes of a batch into its tables."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..findings import LISTED_PROBABILITY, PEAK_COLUMNS, SHAPE_LENGTHS, UNKNOWN_SHAPE, shapes_from
from ..model.matching import NO_BAND
from .grouping import group
from .inputs import Entry
from .outcome import OK, STATUS_FIELDS, Outcome

IDENTITY = ("source", "index")
UNITS = ("axis_unit", "intensity_unit")
LIMITS = ("value", "low", "high")
_STATUS_TYPES = {"seed": "Int64", "converged": "boolean", "n_peaks": "Int64"}
_RESERVED = {*IDENTITY, *PEAK_COLUMNS, *STATUS_FIELDS, *LIMITS}
_RESERVED |= {"band", "spectrum", "column", "n_peaks", "candidates", "name"}


class Label(NamedTuple):
    """What is kept of an input: where it came from, and the key of its outcome."""

    source: str
    number: int
    column: str
    coordinates: Mapping[str, float]
    key: bytes | None
    reason: str


class Tables(NamedTuple):
    """A row for each spectrum, for each candidate peak, and for each derived quantity.

    Attributes:
        candidates: With the position of each one's `spectrum` in `status`, and its `band`.
        derived: With the `spectrum` likewise, the quantity's `name`, and its `LIMITS`.
        coordinates: The columns of `status` that place a spectrum, each with its unit.
        shapes: By spectrum, the shapes of its listed peaks, if it was fitted alone.
    """

    status: pd.DataFrame
    candidates: pd.DataFrame
    derived: pd.DataFrame
    coordinates: Mapping[str, str]
    shapes: Mapping[int, Sequence[Sequence[Any]]]


class _Rows:
    """Rows of numbers with a name each, held compactly until they become a table."""

    def __init__(self) -> None:
        self._values, self._spectra = array("d"), array("q")
        self._names: list[str] = []
        self._spellings: dict[str, str] = {}

    def add(self, spectrum: int, values: object, names: Iterable[str]) -> None:
        rows = np.asarray(values, float)
        self._values.frombytes(rows.tobytes())
        self._spectra.extend([spectrum] * len(rows))
        self._names += [self._spellings.setdefault(name, name) for name in names]

    def table(self, columns: Iterable[str], named: bool) -> pd.DataFrame:
        values = np.reshape(self._values, (-1, len(columns := list(columns))))
        table = pd.DataFrame(values, columns=columns, copy=False)
        if named or self._names:
            table.insert(0, "name", pd.Series(self._names, dtype=str))
        return table.assign(spectrum=np.asarray(self._spectra, int))


def label(entry: Entry, key: bytes | None, units: dict[str, str]) -> Label:
    """Label an input, and add the units of any new coordinates to `units`."""
    spectrum, coordinates = entry.spectrum, {}
    metadata = spectrum.metadata if spectrum else {}
    for given, value in spectrum.coordinates.items() if spectrum else ():
        name = _encodable(f"coordinate_{given}" if given in _RESERVED or not given else given)
        coordinates[name] = value
        units.setdefault(name, _encodable(metadata.get(f"{given}_unit", "")))
    column = _encodable(metadata.get("y_column", ""))
    return Label(_encodable(entry.source), entry.number, column, coordinates, key, entry.reason)


def gather(fits: Iterable[tuple[Label, Outcome]], coordinates: Mapping[str, str]) -> Tables:
    rows, derived, shapes = [], _Rows(), {}
    by_columns: dict[tuple[str, ...], _Rows] = defaultdict(_Rows)
    texts: dict[str, str] = {}  # most sentences repeat, and are held once
    for number, (name, outcome) in enumerate(fits):
        facts = (
            texts.setdefault(fact, _encodable(fact)) if isinstance(fact, str) else fact
            for fact in outcome[: len(STATUS_FIELDS)]
        )
        place = (name.coordinates.get(axis, np.nan) for axis in coordinates)
        rows.append((name.source, name.number, *place, *facts, name.column))
        if outcome.status == OK:
            by_columns[tuple(outcome.columns)].add(number, outcome.candidates, outcome.names)
            derived.add(number, outcome.derived, outcome.quantities)
        if outcome.shapes:
            shapes[number] = outcome.shapes
    status = pd.DataFrame(rows, columns=[*IDENTITY, *coordinates, *STATUS_FIELDS, "column"])
    first, *others = (
        own.table(columns, named=False)
        for columns, own in (by_columns or {PEAK_COLUMNS: _Rows()}).items()
    )
    candidates = first
    if others:
        candidates = pd.concat([first, *others])
        candidates = candidates.sort_values("spectrum", kind="stable", ignore_index=True)

    listed = candidates["probability"].to_numpy() > LISTED_PROBABILITY
    n_peaks = np.bincount(candidates["spectrum"][listed], minlength=len(status))
    n_peaks = np.where(status["status"] == OK, n_peaks, np.nan)
    status.insert(status.columns.get_loc("seed"), "n_peaks", n_peaks)
    if "band" in candidates:  # a joint fit knows its bands
        candidates["band"] = candidates.pop("band").astype(int)
    else:
        candidates["band"] = _bands(status, candidates, listed, list(coordinates))
    status = status.astype(_STATUS_TYPES)
    return Tables(status, candidates, derived.table(LIMITS, named=True), coordinates, shapes)


def tidy_peaks(tables: Tables) -> pd.DataFrame:
    """The listed peaks, each with the source, coordinates and units of its spectrum."""
    peaks = tables.candidates[tables.candidates["probability"] > LISTED_PROBABILITY]
    return _placed(peaks, tables, UNITS)


def tidy_shapes(tables: Tables, of_bands: Sequence[Sequence[Any]]) -> pd.DataFrame:
    """The shape of each listed peak: its own, or its band's, of unit FWHM, at the peak's width."""
    peaks = tables.candidates[tables.candidates["probability"] > LISTED_PROBABILITY]
    if of_bands:
        shapes = shapes_from(of_bands).iloc[peaks["band"]].reset_index(drop=True)
        return shapes.assign(
            **{name: shapes[name] * peaks["fwhm"].to_numpy() for name in SHAPE_LENGTHS}
        )
    counts = peaks.groupby("spectrum").size().to_dict()
    own = (tables.shapes.get(number, [UNKNOWN_SHAPE] * count) for number, count in counts.items())
    return shapes_from([row for rows in own for row in rows])


def tidy_derived(tables: Tables) -> pd.DataFrame:
    """The derived quantities, each with the source and coordinates of its spectrum."""
    return _placed(tables.derived, tables, ())


def _placed(rows: pd.DataFrame, tables: Tables, last: tuple[str, ...]) -> pd.DataFrame:
    first = [*IDENTITY, *tables.coordinates]
    own = [name for name in rows if name != "spectrum"]
    rows = rows.join(tables.status[[*first, *last]], on="spectrum")
    return rows[[*first, *own, *last]].reset_index(drop=True)


def _bands(
    status: pd.DataFrame, peaks: pd.DataFrame, listed: np.ndarray, coordinates: list[str]
) -> np.ndarray:
    """A named peak is a band. The others are grouped, each unit of the axis apart."""
    places = status[coordinates].to_numpy(float)
    is_placed = coordinates and np.isfinite(places).all()
    if not is_placed or status.duplicated(coordinates).any():
        places = np.arange(len(status), dtype=float)[:, None]
    units = status["axis_unit"]  # an axis with no unit is taken to have the commonest
    units = units.replace("", next(iter(units[units != ""].mode()), ""))
    unit_number = pd.factorize(units, sort=True)[0][peaks["spectrum"]]
    names = peaks.get("name", pd.Series("", peaks.index))
    band = pd.factorize(names.where(names != ""))[0]  # NO_BAND where there is no name
    for number in np.unique(unit_number):
        own = (unit_number == number) & (names == "").to_numpy()
        columns = (peaks[name].to_numpy()[own] for name in ("spectrum", "location", "fwhm"))
        spectrum, location, fwhm = columns
        found = group(spectrum, location, fwhm, listed[own], places)
        band[own] = np.where(found == NO_BAND, NO_BAND, found + band.max() + 1)
    if (names == "").all():
        return band
    by_band = peaks.assign(unit=unit_number)[band != NO_BAND].groupby(band[band != NO_BAND])
    order = by_band[["unit", "location"]].median().sort_values(["unit", "location"]).index
    return np.append(np.argsort(order), NO_BAND)[band]


def _encodable(text: str) -> str:
    """A file name that is not valid Unicode is kept, with its odd bytes spelled out."""
    return text if text.isascii() else text.encode("utf-8", "backslashreplace").decode()
