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


def read_andi(path: Path, options: ReadOptions) -> list[Stack]:
    from scipy.io import netcdf_file

    options.forbid_columns(f"An {KIND} file")
    # From memory, so that a false length in the header cannot ask for more than there is.
    with guarded(KIND), netcdf_file(BytesIO(path.read_bytes())) as file:
        about = {
            name: text
            for name, value in file._attributes.items()
            if isinstance(value, bytes) and (text := texts(value)[0].strip())
        } | {"format": KIND}
        if "ordinate_values" in file.variables:
            y = np.array(file.variables["ordinate_values"].data, float)
            x, unit = _times(file.variables, len(y)), about.get("retention_unit", "seconds")
            signal, name = Quantity("", about.get("detector_unit", "")), about.get("detector_name")
        elif "total_intensity" in file.variables:
            x, y = (file.variables[n].data for n in ("scan_acquisition_time", "total_intensity"))
            unit, signal, name = "seconds", Quantity("Intensity"), "Total ion current"
        else:
            raise InputError(
                f"It is a netCDF file, but no {KIND} chromatogram. Export its spectrum as text."
            )
        if x.shape != y.shape or x.ndim != 1:
            raise damaged(KIND, "its times and its signal differ in length")
        along = Quantity("Retention time", known_unit(unit) or unit)
        return [Stack(x, np.array([y], float), along, signal, about | {"name": name or ""})]


def _times(variables: dict[str, Any], points: int) -> np.ndarray:
    if "raw_data_retention" in variables:
        return variables["raw_data_retention"].data
    # By way of text, so that a step of 0.4 in single precision does not drift over a long run.
    step = float(str(variables["actual_sampling_interval"].data[()]))
    delay = variables.get("actual_delay_time")
    start = float(str(delay.data[()])) if delay else 0.0
    if not step > 0:
        raise damaged(KIND, f"its sampling interval is {step:g}")
    return start * (start != _NOT_RECORDED) + step * np.arange(points)
