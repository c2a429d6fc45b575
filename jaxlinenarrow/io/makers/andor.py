"""Andor SIF, through sif-parser: each row of each frame is a spectrum."""

from io import BufferedReader, FileIO
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, fold, quantity
from ..libraries import damaged, guarded, optional
from ..limits import check_size
from ..options import ReadOptions
from ..stack import Stack
from ..text.stated import laser_line
from .parsing import texts

KIND = "Andor SIF"
_SETTINGS = (
    "DetectorType",
    "DetectorTemperature",
    "ExposureTime",
    "AccumulatedCycles",
    "spectrograph",
)
_FRAME_AXIS = "Calibration_data_for_frame_{}"  # a scan in steps has one for each
_LONGEST_TEXT = 2**24  # bytes; a calibration for each of 100,000 frames takes half of it


class _Stream(BufferedReader):
    """Raises at its end, where the library would go on looking for a blank for ever."""

    def read(self, size: int | None = -1) -> bytes:
        part = super().read(min(size or 0, _LONGEST_TEXT))
        if size and len(part) != size:
            raise EOFError("it ends within its header")
        return part


def read_sif(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"An {KIND} file")
    library = optional("sif_parser", KIND)
    with guarded(KIND), _Stream(FileIO(path)) as stream:
        mapped, info = library.np_open(stream, lazy="memmap")
        frames, rows, width = mapped.shape
        if not mapped.size:
            raise damaged(KIND, "its frames have no pixels")
        check_size(width, frames * rows)
        y = np.array(mapped, float)
        del mapped
        along, about = _axis_and_metadata(info)
        signal = quantity(texts(info["DataType"])[0])
        places = zip(("frame", "row"), np.indices((frames, rows)), strict=True)
        coordinates = {name: at for name, at in places if at.any()}
        parts = {_FRAME_AXIS.format(1 + n): slice(n, n + 1) for n in range(frames)}
        if _FRAME_AXIS.format(1) not in info:
            parts = {"Calibration_data": slice(None)}
        return [
            Stack(
                _axis(info, info[key], width),
                y[part].reshape(-1, width),
                along,
                signal,
                dict(about),
                {name: at[part].ravel() for name, at in coordinates.items()},
            )
            for key, part in parts.items()
        ]


def _axis_and_metadata(info: dict[str, Any]) -> tuple[Quantity, dict[str, str]]:
    """The file names the axis that was on show. Only a wavelength is sure to be the one stored."""
    shown = texts(info["FrameAxis"])[0]
    about = {name: str(info[name]) for name in _SETTINGS} | {"FrameAxis": shown, "format": KIND}
    if "raman" in fold(shown):
        about |= laser_line({"laser": str(info["RamanExWavelength"])})
    known = {"wavelength": Quantity("Wavelength", "nm"), "pixel number": Quantity("Pixel")}
    return known.get(fold(shown), Quantity()), about


def _axis(info: dict[str, Any], coefficients: list[float], width: int) -> np.ndarray:
    """A polynomial in the pixel's number, from 1.

    The library's own axis is as long as a whole frame, which is wrong for one of several rows.
    """
    pixels = np.arange(1.0, width + 1)
    x = np.polynomial.polynomial.polyval(pixels, coefficients)
    if width < info["DetectorDimensions"][0] and not np.array_equal(x, pixels):
        raise InputError(
            "It was cropped or binned along the spectrum, so its calibration may count either "
            "the detector's pixels or its own. Export it as ASCII."
        )
    return x
