"""A whole result in one netCDF file, which ArviZ opens as it is. docs/saving.md has the layout."""

from __future__ import annotations

import errno
import io
import json
import os
import uuid
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import __version__
from ..errors import InputError
from ..findings import SHAPE_COLUMNS, Diagnostics, Findings, shapes_from
from ..spectrum import Spectrum
from .inference_data import compact_groups, listed_candidates
from .wording import printable

FORMAT_VERSION, VERSION_ATTRIBUTE = 3, "jaxlinenarrow_format"
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A file of any format version ends with this and a checksum, where netCDF readers do not look.
SEAL = b"\njaxlinenarrow crc32 "
# Draws are mostly random digits, so a higher level only takes longer.
COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True}
# Below this many bytes, the index of a compressed variable is larger than what it saves.
LEAST_COMPRESSED = 4096
SPECTRUM_ARRAYS = ("x", "y", "noise_sd")
SPECTRUM_TEXTS = ("units", "labels", "source", "coordinates", "metadata")


def save(result: Findings, path: str | os.PathLike[str]) -> None:
    """Write beside `path` and then rename, so that a failure leaves what was there."""
    target, content = _as_path(path).resolve(), _encode(_to_tree(result))
    partial = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        with partial.open("xb") as file:
            file.writelines([content, SEAL, _checksum(content)])
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EIO):  # no fault of the path
            raise
        remedy = "Name a file in a folder that can be written to."
        raise InputError(f"{path}: {error.strerror}. {remedy}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def read_findings(path: str | os.PathLike[str]) -> Findings:
    """Read what `save` wrote, in any format up to the present one."""
    file = _as_path(path)
    try:
        content = io.BytesIO(_verified(file))
        with xr.open_datatree(
            content, engine="h5netcdf", decode_times=False, decode_timedelta=False
        ) as tree:
            _check_format(tree.attrs)
            return _from_tree(tree.load())
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: {reason}. Check the path and its permissions.") from error


def is_netcdf(path: Path) -> bool:
    """Whether a file starts as a saved result does."""
    with suppress(OSError), _as_path(path).open("rb") as file:
        return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    return False


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Give the path of one file, not a {type(path).__name__}.")
    return Path(os.path.expanduser(path))  # noqa: PTH111


def _verified(path: Path) -> bytes:
    """The file's netCDF part. One wrong byte can make HDF5 hang, so it is checked first."""
    with path.open("rb") as file:
        if file.read(len(HDF5_SIGNATURE)) != HDF5_SIGNATURE:
            raise InputError("It is not a saved result. Give the result.nc that a fit wrote.")
        whole = HDF5_SIGNATURE + file.read()
    content, sealed, checksum = whole.rpartition(SEAL)
    if not sealed:
        raise InputError(
            "It is not a result saved by jaxlinenarrow, or is damaged: cut short, or edited. "
            "Copy it again, or open it with xarray or ArviZ."
        )
    if checksum != _checksum(content):
        raise InputError(
            "It is damaged, or was edited after it was saved. Copy it again, or repeat the fit."
        )
    return content


def _checksum(content: bytes) -> bytes:
    return b"%08x" % zlib.crc32(content)


def _check_format(attributes: Mapping[Any, Any]) -> None:
    if (version := attributes[VERSION_ATTRIBUTE]) > FORMAT_VERSION:
        raise InputError(
            f"It has format {version}, and jaxlinenarrow {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Upgrade to {attributes['jaxlinenarrow_version']} or later."
        )


def _encode(tree: xr.DataTree) -> bytes:
    encoding = {
        node.path: {
            k: COMPRESSION
            for k, v in node.variables.items()
            if v.nbytes >= LEAST_COMPRESSED and v.dtype.kind not in "OU"
        }
        for node in tree.children.values()
    }
    return bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def _to_tree(result: Findings) -> xr.DataTree:
    spectrum, table, listed = result.spectrum, result.candidates, listed_candidates(result)
    arrays = {name: getattr(spectrum, name) for name in SPECTRUM_ARRAYS}
    names = {"names": list(table["name"])} if "name" in table else {}
    own = {
        "spectrum": xr.Dataset({k: ("point", v) for k, v in arrays.items() if v is not None}),
        "candidates": _as_dataset(table, "peak"),
        "curves": result.curves,
        "draws": result.draws,
        "prior": result.prior,
    } | ({} if result.narrowing is None else {"narrowing": result.narrowing})
    # Users' text goes in as JSON, which can hold any name and any character; netCDF cannot.
    texts = names | {
        "settings": dict(result.settings),
        "diagnostics": asdict(result.diagnostics),
        "spectrum": {name: getattr(spectrum, name) for name in SPECTRUM_TEXTS},
        "listed_candidates": listed,
        "table_attributes": table.attrs,
        "variable_attributes": {
            group: {name: variable.attrs for name, variable in dataset.variables.items()}
            for group, dataset in own.items()
        },
    }
    header = {
        VERSION_ATTRIBUTE: FORMAT_VERSION,
        "jaxlinenarrow_version": __version__,
        "fitted_by_version": result.version,
        "method": result.method,
        "seed": str(result.settings["seed"]),
    } | {f"{name}_json": json.dumps(value) for name, value in texts.items()}

    groups = compact_groups(result) | own
    groups["draws"] = _with_listed(result.draws, groups["posterior"], listed, blank=True)
    if result.candidate_shapes is not None:
        groups["shapes"] = _as_dataset(result.candidate_shapes, "peak")
    if len(derived := result.derived):  # for other programs; `load` works it out from the draws
        groups["derived"] = _as_dataset(derived.reset_index(), "quantity")
    groups = {name: _storable(dataset) for name, dataset in groups.items()}
    return xr.DataTree.from_dict({"/": xr.Dataset(attrs=header), **groups})


def _from_tree(tree: xr.DataTree) -> Findings:
    header: Mapping[Any, Any] = tree.attrs
    texts = {
        k.removesuffix("_json"): json.loads(v) for k, v in header.items() if k.endswith("_json")
    }
    own = {}
    for group, variables in texts["variable_attributes"].items():
        own[group] = tree.children[group].to_dataset().drop_encoding()
        for name, attributes in variables.items():
            own[group][name].attrs = attributes
    posterior = tree.children["posterior"].to_dataset()
    own["draws"] = _with_listed(own["draws"], posterior, texts["listed_candidates"], blank=False)

    candidates = pd.DataFrame({name: column.values for name, column in own["candidates"].items()})
    if "names" in texts:
        candidates["name"] = pd.Series(texts["names"], dtype=str)
    candidates.attrs = texts["table_attributes"]
    arrays: Any = {name: variable.values for name, variable in own["spectrum"].items()}
    return Findings(
        method=header["method"],
        spectrum=Spectrum(**arrays, **texts["spectrum"]),
        candidates=candidates,
        curves=own["curves"],
        draws=own["draws"],
        prior=own["prior"],
        narrowing=own.get("narrowing"),
        diagnostics=_diagnostics(**texts["diagnostics"]),
        settings=texts["settings"],
        version=header.get("fitted_by_version", header["jaxlinenarrow_version"]),
        candidate_shapes=_shapes(tree.children["shapes"]) if "shapes" in tree.children else None,
    )


def _shapes(group: xr.DataTree) -> pd.DataFrame:
    return shapes_from({name: group[name].values for name in SHAPE_COLUMNS})


def _as_dataset(table: pd.DataFrame, dimension: str) -> xr.Dataset:
    columns = {name: table[name].to_numpy() for name in table}
    for text in columns.keys() & {"name", "shape"}:
        columns[text] = np.array([*map(printable, table[text])], dtype=str)
    return xr.Dataset({name: (dimension, values) for name, values in columns.items()})


def _diagnostics(preparation: list[str], warnings: list[str], **others: Any) -> Diagnostics:
    """JSON has made lists of the tuples."""
    places = {text: tuple(map(tuple, at)) for text, at in others.pop("places", {}).items()}
    return Diagnostics(tuple(preparation), tuple(warnings), places=places, **others)


def _with_listed(
    draws: xr.Dataset, posterior: xr.Dataset, listed: list[int], *, blank: bool
) -> xr.Dataset:
    """Blank the draws that `posterior` holds too, to store them once, or put them back."""
    if not listed:
        return draws
    draws = draws.copy(deep=True)
    is_shared = (draws["present"] & ~draws.get("parted", np.False_)).values[..., listed]
    for name, variable in draws.items():
        if "peak" in variable.dims and variable.dtype != bool:
            shared = np.nan if blank else posterior[name].values
            variable.values[..., listed] = np.where(is_shared, shared, variable.values[..., listed])
    return draws


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """A copy whose labels and units, which other programs show, have only what netCDF allows."""
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        variable.attrs = {key: printable(text) for key, text in variable.attrs.items() if text}
    return dataset
