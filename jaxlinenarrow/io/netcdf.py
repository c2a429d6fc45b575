"""A whole result in one netCDF file, which ArviZ opens as it is. docs/saving.md has the layout."""

from __future__ import annotations

import json
import os
import uuid
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import __version__
from ..errors import InputError
from ..inference_data import compact_groups
from ..result import Diagnostics, Result
from ..spectrum import Spectrum
from ..wording import printable

FORMAT_VERSION = 1
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# Draws are mostly random digits, so a higher level only takes longer.
COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}
# Below this many bytes, the index of a compressed variable is larger than what it saves.
WORTH_COMPRESSING = 4096
SPECTRUM_TEXTS = ("units", "labels", "source", "coordinates", "metadata")


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write beside `path` and then rename, so that a failure leaves what was there."""
    target = _as_path(path).resolve()
    tree = _to_tree(result)
    encoding = {
        node.path: {
            name: COMPRESSION
            for name, variable in node.variables.items()
            if variable.nbytes >= WORTH_COMPRESSING
        }
        for node in tree.children.values()
    }
    partial = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        with partial.open("xb"):
            pass  # says why a folder cannot be written to more clearly than HDF5 does
        try:
            tree.to_netcdf(partial, engine="h5netcdf", encoding=encoding)
            with partial.open("r+b") as file:
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror or error}. Name a file in a folder that can be written to."
        ) from error


def load(path: str | os.PathLike[str]) -> Result:
    """Read a result that `Result.save` wrote.

    Raises:
        InputError: The file is missing, damaged, of a newer format, or not a saved result.
    """
    try:
        with _as_path(path).open("rb") as file:
            signature = file.read(len(HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(
            f"{path}: {error.strerror}. Check the path and its permissions."
        ) from error
    try:
        if signature != HDF5_SIGNATURE:
            raise InputError("It is not a saved result. To open a spectrum, use read().")
        options = {"engine": "h5netcdf", "decode_times": False, "decode_timedelta": False}
        with xr.open_datatree(_as_path(path), **options) as tree:
            _check_format(tree.attrs)
            return _from_tree(tree.load())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # HDF5 and xarray report damage by exceptions of many kinds
        raise InputError(
            f"{path}: It is damaged ({error}). Copy it again, or repeat the fit."
        ) from error


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of one file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111


def _check_format(attributes: Mapping[Any, Any]) -> None:
    if "jaxlinenarrow_format" not in attributes:
        raise InputError("It is not a result saved by jaxlinenarrow. Open it with xarray or ArviZ.")
    if (version := attributes["jaxlinenarrow_format"]) > FORMAT_VERSION:
        raise InputError(
            f"It has format {version}, and jaxlinenarrow {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade to {attributes.get('jaxlinenarrow_version')} or later."
        )


def _to_tree(result: Result) -> xr.DataTree:
    spectrum, table = result.spectrum, result.candidates
    own = {
        "spectrum": xr.Dataset({"x": ("point", spectrum.x), "y": ("point", spectrum.y)}),
        "candidates": xr.Dataset({name: ("peak", table[name].to_numpy()) for name in table}),
        "curves": result.curves,
        "draws": result.draws,
        "prior": result.prior,
    } | ({} if result.narrowing is None else {"narrowing": result.narrowing})
    # Users' text goes in as JSON, which can hold any name and any character; netCDF cannot.
    texts = {
        "settings": dict(result.settings),
        "diagnostics": asdict(result.diagnostics),
        "spectrum": {name: getattr(spectrum, name) for name in SPECTRUM_TEXTS},
        "table_attributes": table.attrs,
        "variable_attributes": {
            group: {name: variable.attrs for name, variable in dataset.variables.items()}
            for group, dataset in own.items()
        },
    }
    header = {"method": result.method} | {f"{k}_json": json.dumps(v) for k, v in texts.items()}
    header |= {"checksum": _checksum(header, own), "seed": str(result.settings["seed"])}
    header |= {"jaxlinenarrow_version": __version__}

    groups = compact_groups(result) | own
    groups["draws"] = _with_listed(result.draws, groups["posterior"], blank=True)
    root = xr.Dataset(attrs={"jaxlinenarrow_format": FORMAT_VERSION, **header})
    return xr.DataTree.from_dict({"/": root} | {k: _storable(v) for k, v in groups.items()})


def _from_tree(tree: xr.DataTree) -> Result:
    header = {k: v for k, v in tree.attrs.items() if k == "method" or str(k).endswith("_json")}
    texts = {
        str(k).removesuffix("_json"): json.loads(v) for k, v in header.items() if k != "method"
    }
    own = {}
    for group, variables in texts["variable_attributes"].items():
        own[group] = tree.children[group].to_dataset().drop_encoding()
        for name, attributes in variables.items():
            own[group][name].attrs = attributes
    own["draws"] = _with_listed(own["draws"], tree.children["posterior"].to_dataset(), blank=False)
    if _checksum(header, own) != tree.attrs["checksum"]:
        raise ValueError("its contents do not match its checksum")

    candidates = pd.DataFrame({name: column.values for name, column in own["candidates"].items()})
    candidates.attrs = texts["table_attributes"]
    notes = {k: tuple(v) if isinstance(v, list) else v for k, v in texts["diagnostics"].items()}
    return Result(
        method=header["method"],
        spectrum=Spectrum(
            own["spectrum"]["x"].values, own["spectrum"]["y"].values, **texts["spectrum"]
        ),
        candidates=candidates,
        curves=own["curves"],
        draws=own["draws"],
        prior=own["prior"],
        narrowing=own.get("narrowing"),
        diagnostics=Diagnostics(**notes),
        settings=texts["settings"],
    )


def _with_listed(draws: xr.Dataset, posterior: xr.Dataset, *, blank: bool) -> xr.Dataset:
    """Blank the draws that `posterior` holds too, to store them once, or put them back."""
    if "peak" not in posterior.dims:
        return draws
    draws = draws.copy(deep=True)
    listed, present = posterior["candidate"].values, posterior["present"].values
    for name, variable in draws.items():
        if "peak" in variable.dims and name != "present":
            shared = np.nan if blank else posterior[name].values
            variable.values[..., listed] = np.where(present, shared, variable.values[..., listed])
    return draws


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """A copy whose labels and units, which other programs show, have only what netCDF allows."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.attrs = {key: printable(text) for key, text in variable.attrs.items() if text}
    return dataset


def _checksum(header: Mapping[Any, str], groups: Mapping[str, xr.Dataset]) -> str:
    """HDF5 checks little of what it reads, so a changed byte could pass for another number."""
    checksum = zlib.crc32(json.dumps(header, sort_keys=True).encode())
    for group in sorted(groups):
        for name in sorted(groups[group].variables, key=str):
            values = groups[group][name].to_numpy().astype("<f8")
            checksum = zlib.crc32(np.where(np.isnan(values), np.inf, values).tobytes(), checksum)
    return f"{checksum:08x}"
