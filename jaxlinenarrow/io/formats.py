"""Tell a file's format from its first bytes, and hand it to that reader."""

import re
import stat
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from ..errors import InputError
from . import archives
from .limits import MAX_FILE_BYTES, MAX_WRAPPINGS
from .makers import gsas
from .makers.andi import read_andi
from .makers.andor import read_sif
from .makers.avantage import read_dump
from .makers.brml import read_brml
from .makers.bruker_raw import read_bruker_raw
from .makers.compound import read_compound
from .makers.emsa import read_emsa
from .makers.jasco import read_flat_jws
from .makers.jcamp import read_jcamp
from .makers.labspec import read_labspec
from .makers.omnic import read_omnic
from .makers.opus import read_opus
from .makers.perkin_elmer import read_sp
from .makers.princeton import read_spe
from .makers.rigaku import read_ras, read_rasx
from .makers.spc import read_spc
from .makers.vamas import read_vamas
from .makers.wdf import read_wdf
from .makers.witec import read_witec
from .makers.xlsx import read_xlsx
from .makers.xrdml import read_xrdml
from .options import ReadOptions
from .stack import Stack
from .text.decoding import HEAD_BYTES, TextFile
from .text.reader import read_text
from .unsupported import refuse_if_known, refuse_zip_if_known

Reader = Callable[[Path, ReadOptions], list[Stack]]

_BY_BYTES: dict[bytes, Reader] = {
    rb"WDF1": read_wdf,
    rb"\n\n\xfe\xfe": read_opus,
    rb"Spectral Data File.{0,400}\0": read_omnic,
    rb"WIT_(PRCT|DATA|PR06|DA06)": read_witec,
    rb"CDF[\x01\x02]": read_andi,
    rb"Andor Technology Multi-Channel File\n": read_sif,
    rb"RAW(1\.01|4\.00)\0": read_bruker_raw,
    rb"\xd0\xcf\x11\xe0": read_compound,
    rb"L~S .{0,99}\0": read_flat_jws,
    rb"PEPE.{0,99}\0": read_sp,
    rb"(\xef\xbb\xbf)?\s*(<\?xml.*?)?<LSX_Data": read_labspec,
    rb".{2996}\x67\x45\x23\x01|(?=.{108}[\0-\x08]\0).{4098}UU": read_spe,
}
# SPC has only a version letter to know it by, which text may have too, but not with zero bytes.
_SPC = re.compile(rb".[KLM](.{0,5}|[^\n]{24})\0\0", re.DOTALL)
_BY_ZIP_MEMBER: dict[str, Reader] = {
    r"xl/workbook.*\.xml": read_xlsx,
    r"Experiment\d+/RawData\d+\.xml": read_brml,
    r"Data\d+/MesurementConditions\d+\.xml": read_rasx,
}
_BY_OPENING: dict[str, Callable[[TextFile, ReadOptions], list[Stack]]] = {
    r"\A\s*VAMAS\sSurface\sChemical": read_vamas,
    r"\A\s*#FORMAT\s*:\s*EMSA": read_emsa,
    r"\A\s*\*RAS_DATA_START": read_ras,
    r"\A\s*(<.*)?<(\w+:)?xrdMeasurements\b": read_xrdml,
    r"(\A|[\r\n])\$FORMAT=\d": read_dump,
    rf"(\A|[\r\n])(?-i:{gsas.BANK})": gsas.read_gsas,
    # RRUFF files also have `##` records, but none of these.
    r"(\A|[\r\n])[ \t]*## ?(JCAMP|XY ?DATA|XY ?POINTS)": read_jcamp,
}
_MARKUP = re.compile(
    r"\s*(<\?xml|<!doctype|<html|<[\w:]+\s+xmlns|\{\s*\"|\[\s*[\[{\d])", re.IGNORECASE
)


def read_stacks(path: Path, options: ReadOptions) -> list[Stack]:
    head = _head(path)
    with np.errstate(all="ignore"):  # a damaged file's numbers may overflow
        return _read(path, head, options, archives.allowance(path), MAX_WRAPPINGS)


def _read(
    path: Path, head: bytes, options: ReadOptions, allowed: int, wrappings: int
) -> list[Stack]:
    """Take off any wrapping, in a temporary folder, and read what is inside."""
    if not head.startswith((archives.ZIP, *archives.COMPRESSED)):
        return _read_plain(path, head, options)
    members = archives.members(path, allowed) if head.startswith(archives.ZIP) else None
    if members is not None and (reader := _zip_reader(members)):
        return reader(path, options)
    if not wrappings:
        raise InputError(
            f"It is archives within archives, and the limit is {MAX_WRAPPINGS}. Unpack it first."
        )
    with TemporaryDirectory() as folder:
        if members:
            inner = archives.extract(path, members[0], Path(folder))
        else:
            inner = archives.decompress(path, head, Path(folder), allowed)
        return _read(inner, _head(inner), options, allowed, wrappings - 1)


def _zip_reader(members: list[str]) -> Reader | None:
    """The reader of a format that is a zip archive; None for a mere wrapping of one file."""
    for pattern, reader in _BY_ZIP_MEMBER.items():
        if any(re.fullmatch(pattern, member) for member in members):
            return reader
    refuse_zip_if_known(members)
    if len(members) != 1:
        raise InputError(
            f"It is a zip archive of {len(members):,} files. Unpack it, and give its folder."
        )
    return None


def _read_plain(path: Path, head: bytes, options: ReadOptions) -> list[Stack]:
    for signature, reader in _BY_BYTES.items():
        if re.match(signature, head, re.DOTALL):
            return reader(path, options)
    refuse_if_known(head)
    if _SPC.match(head):
        return read_spc(path, options)
    file = TextFile(path, head, options.encoding)
    for opening, text_reader in _BY_OPENING.items():
        if re.search(opening, file.opening, re.IGNORECASE | re.DOTALL):
            return text_reader(file, options)
    if _MARKUP.match(file.opening):
        raise InputError("It is XML, HTML or JSON. Export the spectrum as columns of text.")
    return read_text(file, options)


def _head(path: Path) -> bytes:
    try:
        status = path.stat()
    except ValueError as error:
        raise InputError(f"It is not a path: {error}. Check its spelling.") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if path.is_dir() else "a pipe or a device"
        raise InputError(f"It is {kind}. Give the path of a file.")
    if status.st_size == 0:
        raise InputError("It is empty. Copy or export it again.")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(
            f"It takes {status.st_size:,} bytes, and the limit is {MAX_FILE_BYTES:,}. "
            "Export it in parts."
        )
    with path.open("rb") as stream:
        return stream.read(HEAD_BYTES)
