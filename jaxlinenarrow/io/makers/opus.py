"""Bruker OPUS, through brukeropus."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...spectrum import NM_PER_CM
from ...vocabulary.quantities import RAMAN_SHIFT, Quantity, fold
from ..libraries import damaged, guarded, optional
from ..limits import check_size
from ..options import ReadOptions
from ..stack import Stack
from ..text.stated import laser_line

KIND = "Bruker OPUS"
# The library's keys for the blocks that hold a spectrum, results before the raw single channel.
_BLOCKS = {
    "ra": "Intensity",
    "a": "Absorbance",
    "atr": "ATR",
    "km": "Kubelka-Munk",
    "logr": "log(1/R)",
    "aria": "Absorbance",
    "t": "Transmittance",
    "arit": "Transmittance",
    "r": "Reflectance",
    "e": "Emission",
    "pas": "Photoacoustic",
    "pw": "Power",
    "sm": "Single channel",
}
_AXES = {"WN": Quantity("Wavenumber", "cm-1"), "MI": Quantity("Wavelength", "µm")}
_SERIES = 2  # in the kind of a block
_FLOATS = 1  # the code of the one number format that the library reads rightly


def read_opus(path: Path, options: ReadOptions) -> list[Stack]:
    if options.x_column is not None:
        raise InputError(f"A {KIND} file has one axis. Leave out x_column.")
    library = optional("brukeropus", KIND)
    with guarded(KIND):
        _check_blocks(path.read_bytes())
        file = library.read_opus(str(path))
        blocks = {key: getattr(file, key) for key in file.all_data_keys}
        key = _choose(blocks, options.y_column)
        return [_stack(file, key, blocks)]


def _check_blocks(content: bytes) -> None:
    """The library passes over blocks that are cut short, and believes any count of points."""
    start, slots = struct.unpack_from("<II", content, 12)
    for kind, words, offset in struct.iter_unpack("<III", content[start : start + 12 * slots]):
        if not offset:
            break
        end = offset + 4 * words
        if end > len(content):
            raise damaged(KIND, f"the block at byte {offset} does not fit in it")
        holds_parameters = kind >> 4 & 0b111111
        holds_data = not holds_parameters and kind >> 10 & 0b1111111  # a report names no quantity
        if holds_data and kind >> 19 & 0b111 == _SERIES:
            count, _, size = struct.unpack_from("<4xIII", content, offset)
            check_size(size // 4, count)
        while holds_parameters and offset + 12 <= end and content[offset : offset + 3] != b"END":
            name, size, value = struct.unpack_from("<3s3xhI", content, offset)
            if name == b"NPT":
                check_size(value)
            if size < 0:
                raise damaged(KIND, f"the parameter at byte {offset} has a negative size")
            offset += 8 + 2 * size


def _choose(blocks: dict[str, Any], choice: int | str | None) -> str:
    if choice is None:
        # Beside a series, OPUS keeps single spectra of the same kind, such as the last one.
        ranked = [key for kind in _BLOCKS for key in blocks if key.partition("_")[0] == kind]
        keys = sorted(ranked, key=lambda key: not _is_series_of(blocks, key, ranked[0]))
    else:
        keys = [
            key for key, block in blocks.items() if fold(str(choice)) in (key, fold(block.label))
        ]
    if keys:
        return keys[0]
    if not blocks:
        raise damaged(KIND, "it has no block of data")
    wanted = "sample spectrum" if choice is None else f"block {choice!r}"
    raise InputError(f"It has no {wanted}. Give y_column as one of {_describe(blocks)}.")


def _is_series_of(blocks: dict[str, Any], key: str, best: str) -> bool:
    """Whether a block is a series of results, or of raw spectra if there are no results."""
    return blocks[key].y.ndim == 2 and key.startswith("sm") <= best.startswith("sm")


def _describe(blocks: dict[str, Any]) -> str:
    return ", ".join(f"{key} ({block.label})" for key, block in blocks.items())


def _stack(file: Any, key: str, blocks: dict[str, Any]) -> Stack:
    block = blocks[key]
    own = dict(block.params.items())
    if own.get("dpf", _FLOATS) != _FLOATS:
        raise InputError("It stores whole numbers, which is not supported. Export it as text.")
    y = np.atleast_2d(block.y)
    if y.shape[1] != len(block.x):
        raise damaged(KIND, f"it claims {len(block.x)} points and has {y.shape[1]}")
    coordinates = {}
    if key in file.series_keys:
        factors = np.reshape(own.get("csf", 1.0), (-1, 1))  # the library scales only single spectra
        y = y * np.where(factors == 0, 1.0, factors)
        coordinates = {"series": np.arange(len(y))}

    settings = dict(file.params.items())
    metadata = {name.upper(): str(value) for name, value in settings.items()}
    metadata |= {"format": KIND, "y_column": _describe({key: block})}
    if others := {name: other for name, other in blocks.items() if name != key}:
        metadata["columns_not_used"] = _describe(others)
    if key in file.series_keys and len(y) < block.num_blocks:
        metadata["incomplete"] = f"{len(y)} of {block.num_blocks} spectra were stored"
    kind = key.partition("_")[0]
    axis = _AXES.get(own.get("dxu", ""), Quantity())
    if kind == "ra" and axis.unit == "cm-1":
        axis = axis._replace(label=RAMAN_SHIFT)
        if settings.get("rlw"):
            metadata |= laser_line({"laser": f"{NM_PER_CM / settings['rlw']:.3f}"})
    return Stack(block.x, y, axis, Quantity(_BLOCKS.get(kind, block.label)), metadata, coordinates)
