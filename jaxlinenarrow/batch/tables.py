"""Gather the outcomes of a batch into its two tables."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..result import LISTED_PROBABILITY, PEAK_COLUMNS
from .grouping import NO_BAND, group
from .inputs import Entry
from .recipe import OK, Outcome

IDENTITY = ("source", "index")
UNITS = ("axis_unit", "intensity_unit")
_STATUS_TYPES = {"seed": "Int64", "converged": "boolean", "n_peaks": "Int64"}
_RESERVED = {*IDENTITY, *PEAK_COLUMNS, *Outcome._fields, "band", "spectrum", "column", "n_peaks"}


class Label(NamedTuple):
    """What is kept of an input: where it came from, and the key of its outcome."""

    source: str
    number: int
    column: str
    coordinates: Mapping[str, float]
    key: bytes | None
    reason: str


class Tables(NamedTuple):
    """A row for each spectrum, and one for each candidate peak with its `spectrum` and `band`.

    Attributes:
        coordinates: The columns of `status` that place a spectrum, each with its unit.
    """

    status: pd.DataFrame
    candidates: pd.DataFrame
    coordinates: Mapping[str, str]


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
    rows, values, counts = [], array("d"), []
    for name, outcome in fits:
        facts = (_encodable(fact) if isinstance(fact, str) else fact for fact in outcome[:-1])
        place = (name.coordinates.get(axis, np.nan) for axis in coordinates)
        rows.append((name.source, name.number, *place, *facts, name.column))
        values.extend(value for peak in outcome.candidates for value in peak)
        counts.append(len(outcome.candidates))
    status = pd.DataFrame(rows, columns=[*IDENTITY, *coordinates, *Outcome._fields[:-1], "column"])
    candidates = pd.DataFrame(np.reshape(values, (-1, len(PEAK_COLUMNS))), columns=PEAK_COLUMNS)
    candidates["spectrum"] = np.repeat(np.arange(len(status)), counts)

    listed = candidates["probability"].to_numpy() > LISTED_PROBABILITY
    n_peaks = np.bincount(candidates["spectrum"][listed], minlength=len(status))
    n_peaks = np.where(status["status"] == OK, n_peaks, np.nan)
    status.insert(status.columns.get_loc("seed"), "n_peaks", n_peaks)
    candidates["band"] = _bands(status, candidates, listed, list(coordinates))
    return Tables(status.astype(_STATUS_TYPES), candidates, coordinates)


def tidy_peaks(tables: Tables) -> pd.DataFrame:
    """The listed peaks, each with the source, coordinates and units of its spectrum."""
    peaks = tables.candidates[tables.candidates["probability"] > LISTED_PROBABILITY]
    first = [*IDENTITY, *tables.coordinates]
    peaks = peaks.join(tables.status[[*first, *UNITS]], on="spectrum")
    return peaks[[*first, *PEAK_COLUMNS, "band", *UNITS]].reset_index(drop=True)


def _bands(
    status: pd.DataFrame, peaks: pd.DataFrame, listed: np.ndarray, coordinates: list[str]
) -> np.ndarray:
    """Group each unit of the axis apart. An axis with no unit is taken to have the commonest."""
    places = status[coordinates].to_numpy(float)
    is_placed = coordinates and np.isfinite(places).all()
    if not is_placed or status.duplicated(coordinates).any():
        places = np.arange(len(status), dtype=float)[:, None]
    units = status["axis_unit"]
    units = units.replace("", next(iter(units[units != ""].mode()), ""))
    unit_number = pd.factorize(units, sort=True)[0][peaks["spectrum"]]
    band = np.full(len(peaks), NO_BAND)
    for number in np.unique(unit_number):
        own = unit_number == number
        columns = (peaks[name].to_numpy()[own] for name in ("spectrum", "location", "fwhm"))
        spectrum, location, fwhm = columns
        found = group(spectrum, location, fwhm, listed[own], places)
        band[own] = np.where(found == NO_BAND, NO_BAND, found + band.max() + 1)
    return band


def _encodable(text: str) -> str:
    """A file name that is not valid Unicode is kept, with its odd bytes spelled out."""
    return text.encode("utf-8", "backslashreplace").decode()
