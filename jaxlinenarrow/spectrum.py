"""A measured spectrum, as every stage receives it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .errors import InputError
from .vocabulary.printing import encodable, file_name
from .vocabulary.quantities import AXIS_LABELS, RAMAN_SHIFT, Quantity, quantity

NM_PER_CM = 1e7
# From deep ultraviolet to near infrared; outside it the number is in some other unit.
LASER_RANGE_NM = (150.0, 2500.0)
# Wider than any Raman spectrometer's reach, so an axis that leaves it was not in nanometres.
SHIFT_RANGE = (-8000.0, 15000.0)
# An axis that turns or starts again still takes like steps; a spectrum's differ by more than this.
LIKE_STEP_RATIO = 1.5
# The share of an axis's steps that are like its usual one. In normal noise it is about 0.35.
LIKE_STEP_SHARE = 0.75
# Neighbours in shuffled rows are correlated by chance, but not by this many standard errors.
CHANCE_CORRELATION_SDS = 4.0


class Axes(NamedTuple):
    """One text for each axis; empty where it is not known."""

    x: str = ""
    y: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """Intensities `y` on an axis `x`, in the order and the units that they were recorded in.

    Both are held as read-only float64 copies, with NaN for a missing value.

    Attributes:
        noise_sd: The standard deviation of each `y`, or None. A file gives it in a column of
            errors, or as the counting error of values that are not the raw counts.
        units: Such as `("cm-1", "counts")`.
        labels: What the axes measure, such as `("Raman shift", "Intensity")`.
        source: The file that it came from.
        coordinates: Its place in a map or series, such as `{"x": 1.5, "y": -2.0}`.
        metadata: What else the file said, as text.
    """

    x: np.ndarray
    y: np.ndarray
    _: KW_ONLY
    noise_sd: np.ndarray | None = None
    units: Axes = Axes()  # noqa: RUF009
    labels: Axes = Axes()  # noqa: RUF009
    source: str = ""
    coordinates: Mapping[str, float] = field(default_factory=dict)
    metadata: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        x, y = frozen_vector(self.x, "x"), frozen_vector(self.y, "y")
        if len(x) != len(y):
            raise InputError(
                f"x has {len(x)} values and y has {len(y)}. Give one intensity for each x."
            )
        checked = {
            "x": x,
            "y": y,
            "noise_sd": _noise_sd(self.noise_sd, len(y)),
            "units": _axes(self.units, "units"),
            "labels": _axes(self.labels, "labels"),
            "source": str(self.source),
            "coordinates": _mapping(self.coordinates, float, "coordinates"),
            "metadata": _mapping(self.metadata, str, "metadata"),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        span = f", {self.x[0]:g} to {self.x[-1]:g} {self.units.x}".rstrip() if self.x.size else ""
        source = f", from {file_name(self.source)}" if self.source else ""
        return encodable(f"<Spectrum of {self.x.size} points{span}{source}>")

    @property
    def is_transmittance(self) -> bool:
        """Whether bands point down because `y` is the light let through."""
        return self.labels.y.lower().startswith("transmi")

    def to_raman_shift(self, laser_nm: float) -> Spectrum:
        """This spectrum with its wavelengths, in nm, turned into shifts from a laser line.

        Intensities are left as they are. An axis that is a Raman shift already is not changed.
        """
        low, high = LASER_RANGE_NM
        if not isinstance(laser_nm, Real) or not low <= laser_nm <= high:
            raise InputError(
                f"The laser line {laser_nm!r} is not between {low:g} and {high:g} nm. "
                "Give its wavelength in nanometres, such as 532.1."
            )
        metadata = {**self.metadata, "laser_nm": f"{laser_nm:.10g}"}
        if self.labels.x == RAMAN_SHIFT:
            return replace(self, metadata=metadata)
        if self.units.x not in ("nm", "") or self.labels.x == "Pixel":
            raise InputError(
                f"The axis is in {self.units.x or 'pixels'}, and only one in nm can be converted "
                "to Raman shift. Leave the laser line out."
            )
        with np.errstate(divide="ignore", over="ignore"):
            shift = NM_PER_CM / laser_nm - NM_PER_CM / self.x
        if np.any((shift < SHIFT_RANGE[0]) | (shift > SHIFT_RANGE[1]) | (self.x <= 0)):
            raise InputError(
                f"An axis from {np.nanmin(self.x):g} to {np.nanmax(self.x):g} cannot be Raman "
                f"scattering, in nm, of a {laser_nm:g} nm laser. Check the laser line, or leave "
                "it out if the axis is a shift already."
            )
        return replace(
            self,
            x=shift,
            units=Axes("cm-1", self.units.y),
            labels=Axes(RAMAN_SHIFT, self.labels.y),
            metadata={**metadata, "converted_from": "nm"},
        )


def as_spectrum(data: Any, y: Any = None) -> Spectrum:
    """The spectrum that a public function was given.

    That is a Spectrum; x and y, apart or as a pair; a Series on its index; a DataArray on its
    coordinate; or a table or array of two columns.
    """
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{str(data)!r} is a file name, not a spectrum. Open it with read().")
    if isinstance(data, Spectrum):
        if y is not None:
            raise InputError("A Spectrum has its own y. Give any options by keyword.")
        return data
    x, y = _x_and_y(data) if y is None else (data, y)
    labels, units = zip(_quantity_of(x), _quantity_of(y), strict=True)
    return Spectrum(x, y, units=Axes(*units), labels=Axes(*labels))


def _x_and_y(data: Any) -> tuple[Any, Any]:
    """Take apart one object that holds both. pandas and xarray are known by their attributes."""
    if hasattr(data, "coords") and getattr(data, "ndim", None) == 1:
        if data.dims[0] not in data.coords:
            raise InputError("The DataArray has no coordinate to serve as x. Give x and y apart.")
        return data.coords[data.dims[0]], data
    if hasattr(data, "coords") and getattr(data, "ndim", None) == 2 and 2 in data.shape:
        data = data.to_pandas() if data.shape[1] == 2 else data.to_pandas().T
    if hasattr(data, "iloc"):
        if data.ndim == 1:
            return data.index, data
        if data.shape[1] == 1:
            return data.index, data.iloc[:, 0]
        if data.shape[1] == 2:
            return _two_columns(data)
        raise InputError(f"The table has {data.shape[1]} columns. Give the two to use as x and y.")
    if isinstance(data, tuple | list) and len(data) == 2 and hasattr(data[0], "__len__"):
        return data[0], data[1]
    table = _floats(data, "The spectrum")
    if table.ndim == 2 and 2 in table.shape:
        return tuple(table.T if table.shape[1] == 2 else table)
    raise InputError(
        f"An array of shape {table.shape} is not a spectrum. Give x and y, or two columns."
    )


def _two_columns(table: Any) -> tuple[Any, Any]:
    """The axis and the intensities, unless both columns are spectra and the index is their axis."""
    first = table.iloc[:, 0]
    second = table.iloc[:, 1]
    if _quantity_of(first).label in AXIS_LABELS:
        return first, second
    if _quantity_of(second).label in AXIS_LABELS:
        return second, first
    if _is_spectrum_on_index(first) and not _is_axis(second):
        raise InputError(
            f"Column {first.name!r} rises and falls along the table's index, so it is a spectrum "
            f"and not an axis. Give one column at a time, such as table[{first.name!r}]. If it is "
            "the axis after all, give the two columns as x and y."
        )
    return first, second


def _is_spectrum_on_index(column: Any) -> bool:
    """Whether a column is no axis itself, and its index is more than the numbers of its rows."""
    index = column.index
    if index.dtype.kind not in "iuf" or _is_axis(column):
        return False
    if index.dtype.kind == "f" or _quantity_of(index).label in AXIS_LABELS:
        return True
    if index.name is None and np.array_equal(index.sort_values(), np.arange(len(index))):
        return False
    # Whole numbers may be wavelengths, or what a filter left of the numbers of shuffled rows.
    along = _along_index(column)
    with np.errstate(all="ignore"):  # by rank too, as one tall and narrow line hides the rest
        correlation = max(along.autocorr(), along.rank().autocorr())
    return bool(correlation * np.sqrt(len(column)) > CHANCE_CORRELATION_SDS)


def _is_axis(column: Any) -> bool:
    """Whether a column is in order by row or by index, or else steps evenly along its index."""
    along = _along_index(column)
    for values in (column.dropna(), along):
        if values.is_monotonic_increasing or values.is_monotonic_decreasing:
            return True
    steps = np.abs(np.diff(along) / np.diff(along.index))
    usual = np.median(steps)
    is_like = (usual / LIKE_STEP_RATIO < steps) & (steps < usual * LIKE_STEP_RATIO)
    return bool(is_like.mean() > LIKE_STEP_SHARE)


def _along_index(column: Any) -> Any:
    """A column's finite numbers in the order of its index, with one for each value of that."""
    numbers = type(column)(_floats(column, f"Column {column.name!r}"), index=column.index)
    numbers = numbers[np.isfinite(numbers)]
    return numbers[~numbers.index.duplicated()].sort_index()


def _quantity_of(values: Any) -> Quantity:
    attributes = getattr(values, "attrs", {})
    name = attributes.get("long_name") or getattr(values, "name", None)
    unit = attributes.get("units") or attributes.get("unit") or ""
    return quantity(name if isinstance(name, str) else "", str(unit))


def frozen_vector(values: Any, name: str) -> np.ndarray:
    """A read-only float64 copy. One that is such a copy already is shared, as a map's x is."""
    is_frozen = (
        type(values) is np.ndarray
        and values.dtype == np.float64
        and values.flags.owndata
        and not values.flags.writeable
    )
    vector = values if is_frozen else _floats(values, name)
    if vector.ndim != 1:
        raise InputError(
            f"{name} has shape {vector.shape}. Give one spectrum, as one-dimensional x and y."
        )
    vector.flags.writeable = False
    return vector


def _noise_sd(values: Any, points: int) -> np.ndarray | None:
    """Zeros and NaN are kept: files have them where there are no counts, or no value."""
    if values is None:
        return None
    sd = frozen_vector([values] * points if isinstance(values, Real) else values, "noise_sd")
    if len(sd) != points:
        raise InputError(f"noise_sd has {len(sd)} values and y has {points}. Give one for each y.")
    if np.any(sd < 0):
        raise InputError("noise_sd has negative values. Give standard deviations.")
    return sd


def _floats(values: Any, name: str) -> np.ndarray:
    """A float64 copy of real numbers, with NaN for those that are masked or missing."""
    try:
        if hasattr(values, "isna") and values.isna().any():
            values = values.to_numpy(dtype=object, na_value=np.nan)
        array = np.asarray(values)
        if array.dtype == object:
            array = np.array([_or_nan(item) for item in array.flat]).reshape(array.shape)
        if array.dtype.kind == "c":
            raise TypeError("it is complex; take its real part or its magnitude")
        if array.dtype.kind in "USmM":
            raise TypeError(f"it holds {'text' if array.dtype.kind in 'US' else 'dates or times'}")
        with np.errstate(invalid="ignore", over="ignore"):
            floats = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}.") from error
    if np.ma.isMaskedArray(values):
        floats[np.ma.getmaskarray(values)] = np.nan
    return floats


def _or_nan(item: Any) -> Any:
    return np.nan if item is None or type(item).__name__ == "NAType" else item


def _axes(pair: Any, name: str) -> Axes:
    if isinstance(pair, tuple | list) and [isinstance(text, str) for text in pair] == [True, True]:
        return Axes(*pair)
    raise InputError(f"{name} must be two texts, one for x and one for y, not {pair!r}.")


def _mapping(items: Any, kind: type, name: str) -> dict[str, Any]:
    try:
        return {str(key): kind(value) for key, value in items.items()}
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"{name} must map names to {kind.__name__} values: {error}.") from error
