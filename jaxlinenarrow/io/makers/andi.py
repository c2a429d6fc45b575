"""ANDI (AIA) chromatograms, which are netCDF 3 files, through SciPy."""

from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, known_unit
from ..libraries import damaged, guarded
from ..options import ReadOptions
from ..stack import Stack
from .parsing import texts

KIND = "ANDI"
_NOT_RECORDED = -9999
_NEVER_WRITTEN = 9.969209968386869e36  # what netCDF fills a variable with, unless it names a value


def read_andi(path: Path, options: ReadOptions) -> list[Stack]:
    from scipy.io import netcdf_file

    options.forbid_columns(f"An {KIND} file")
    # From memory, so that a false length in the header cannot ask for more than there is.
    with guarded(KIND), netcdf_file(BytesIO(path.read_bytes()), maskandscale=True) as file:
        about = {
            name: text
            for name, value in file._attributes.items()
            if isinstance(value, bytes) and (text := texts(value)[0].strip())
        } | {"format": KIND}
        if "ordinate_values" in file.variables:
            y = _values(file.variables["ordinate_values"])
            x, unit = _times(file.variables, len(y)), about.get("retention_unit", "seconds")
            signal, name = Quantity("", about.get("detector_unit", "")), about.get("detector_name")
        elif "total_intensity" in file.variables:
            x = _values(file.variables["scan_acquisition_time"])
            y = _values(file.variables["total_intensity"])
            unit, signal, name = "seconds", Quantity("Intensity"), "Total ion current"
        else:
            raise InputError(
                f"It is a netCDF file, but no {KIND} chromatogram. Export its spectrum as text."
            )
        if x.shape != y.shape or x.ndim != 1:
            raise damaged(KIND, "its times and its signal differ in length")
        along = Quantity("Retention time", known_unit(unit) or unit)
        return [Stack(x, y[None], along, signal, about | {"name": name or ""})]


def _values(variable: Any) -> np.ndarray:
    """With its `scale_factor` and `add_offset` applied, and NaN where a value is missing."""
    values = np.ma.filled(variable[...].astype(float), np.nan)
    return np.where(variable.data == _NEVER_WRITTEN, np.nan, values)


def _times(variables: dict[str, Any], points: int) -> np.ndarray:
    if "raw_data_retention" in variables:
        return _values(variables["raw_data_retention"])
    step = _time(variables["actual_sampling_interval"])
    if not step > 0:
        raise damaged(KIND, f"its sampling interval is {step:g}")
    delay = _time(variables["actual_delay_time"]) if "actual_delay_time" in variables else 0.0
    start = 0.0 if np.isnan(delay) or delay == _NOT_RECORDED else delay
    return start + step * np.arange(points)


def _time(variable: Any) -> float:
    """By way of text, so that a step of 0.4 in single precision does not drift over a long run."""
    return float(str(np.float32(_values(variable).item())))
