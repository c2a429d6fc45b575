"""An instrument's TOML file.

It holds the inferred curves as well as the bands, so that a later release gives the same
corrections from it, whatever that release would infer.
"""

from __future__ import annotations

import math
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ..errors import InputError
from ..statement.toml_file import has_long_key
from .calibration import Band, Calibration, Response
from .curve import Curve

FORMAT, FORMAT_VERSION = "jaxlinenarrow instrument", 1
BAND_DIGITS = 7  # bands are only a record, so they are rounded for the reader
PREAMBLE = """\
# The calibration of an instrument, for `jaxlinenarrow fit --instrument`. Edit `name` and `drift`
# freely. The bands are a record: the Chebyshev series at the end are what is applied.

"""


def as_calibration(name: str, given: Any) -> Calibration | None:
    """The check of the option `instrument`."""
    if given is None or isinstance(given, Calibration):
        return given
    if isinstance(given, str | os.PathLike):
        return read_calibration(given)
    raise InputError(f"{name} is {given!r}; give a jaxlinenarrow.Instrument, or its file's path.")


def as_toml(calibration: Calibration) -> str:
    head = {"format": FORMAT, "format_version": FORMAT_VERSION}
    names = "name", "unit", "drift", "laser_nm", "sources", "warnings"
    head |= {key: value for key in names if (value := getattr(calibration, key)) is not None}
    parts = [tomli_w.dumps(head)]
    parts += [f"[[band]]\n{tomli_w.dumps(_recorded(band))}" for band in calibration.readings]
    parts.append(f"[correction]\n{_series(calibration.correction)}")
    if response := calibration.response:
        shape = {key: value for key, value in response._asdict().items() if key != "log_fwhm"}
        parts.append(f"[response]\n{tomli_w.dumps(shape)}")
        parts.append(f"[response.log_fwhm]\n{_series(response.log_fwhm)}")
    return PREAMBLE + "\n".join(parts)


def write_calibration(calibration: Calibration, path: str | os.PathLike[str]) -> None:
    """An older file stays whole until the new one is."""
    path = Path(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_text(as_toml(calibration), encoding="utf-8", errors="replace")
        partial.replace(path)
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from error
    finally:
        if partial.exists():
            partial.unlink()


def read_calibration(path: str | os.PathLike[str]) -> Calibration:
    try:
        if has_long_key(text := Path(path).read_text(encoding="utf-8-sig")):
            raise ValueError("a key has too many parts")
        content = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"The instrument {path} cannot be opened: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{path} is not an instrument's TOML file: {error}.") from error
    if content.pop("format", None) != FORMAT:
        raise InputError(f"{path} is not an instrument. Make one with `jaxlinenarrow instrument`.")
    if (version := content.pop("format_version", None)) != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this release reads version "
            f"{FORMAT_VERSION}. Upgrade jaxlinenarrow."
        )
    try:
        return _calibration(content)
    except KeyError as error:
        raise InputError(f"The instrument {path} is damaged: {error} is missing.") from error
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"The instrument {path} is damaged: {error}.") from error


def _calibration(content: dict[str, Any]) -> Calibration:
    response, laser = content.pop("response", None), content.pop("laser_nm", None)
    calibration = Calibration(
        name=str(content.pop("name")),
        unit=str(content.pop("unit")),
        drift=_size("drift", content.pop("drift")),
        sources=tuple(map(str, content.pop("sources"))),
        laser_nm=None if laser is None else _size("laser_nm", laser),
        readings=tuple(map(_band, content.pop("band"))),
        correction=_curve(content.pop("correction")),
        response=None if response is None else _response(response),
        warnings=tuple(map(str, content.pop("warnings"))),
    )
    if content:
        raise ValueError(f"{next(iter(content))!r} is no entry of an instrument")
    if not calibration.used:
        raise ValueError("it has no band")
    return calibration


def _recorded(band: Band) -> dict[str, Any]:
    return {
        key: float(f"{value:.{BAND_DIGITS}g}") if isinstance(value, float) else value
        for key, value in band._asdict().items()
        if value != "" and not (isinstance(value, float) and math.isnan(value))
    }


def _band(entry: Mapping[str, Any]) -> Band:
    kinds = {"standard": str, "recording": int, "left_out": str}
    return Band(**{key: kinds.get(key, float)(value) for key, value in entry.items()})


def _series(curve: Curve) -> str:
    """A matrix is written a row to a line, where tomli-w would give each number its own."""
    rows = "".join(f"    {row},\n" for row in curve.root.tolist())
    return (
        f"domain = {list(curve.domain)}\ncoefficients = {curve.coefficients.tolist()}\n"
        f"covariance_root = [\n{rows}]\n"
    )


def _curve(entry: Mapping[str, Any]) -> Curve:
    keys = "domain", "coefficients", "covariance_root"
    (low, high), mean, root = (np.asarray_chkfinite(entry[key], dtype=float) for key in keys)
    if not low < high or mean.ndim != 1 or not mean.size or root.shape != 2 * mean.shape:
        raise ValueError("a series has the wrong shape")
    return Curve((float(low), float(high)), mean, root)


def _response(entry: Mapping[str, Any]) -> Response:
    shape = (_size(key, entry[key]) for key in Response._fields[1:])
    return Response(_curve(entry["log_fwhm"]), *shape)


def _size(name: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value < math.inf:
        raise ValueError(f"{name} is {value!r}, not a number of zero or more")
    return float(value)
