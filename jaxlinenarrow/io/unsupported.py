"""Name a format that is not read from its first bytes, and say what to export instead."""

import re

from ..errors import InputError

_TEXT = "Export the spectrum as text"
_PASS_ON = _TEXT + ", or in Python open it with {} and pass the arrays on"
_UNPACK = "Unpack it first"
_SIGNATURES = {
    rb"LabSpec": ("a LabSpec binary file", "Export it from LabSpec as text or SPC"),
    rb".{0,16}NGSNextGen": ("a LabSpec NGS file", "Export it from LabSpec as text or SPC"),
    rb"Spectral Exte File": ("an OMNIC series or map", "Split it into SPA files, or export CSV"),
    rb"RAW( |2).{0,60}\0": ("a Bruker RAW file of version 1 or 2", "Export it as xy or BRML"),
    rb"FI\0\0": ("a Rigaku RAW file", "Export it as RAS or text"),
    rb"V[35](RD|SD).*\0": ("a Philips RD file", "Export it as XRDML, UDF or xy"),
    rb"RAW_1\.0\d.?POWDAT": ("a STOE RAW file", "Export it as xy"),
    rb"AVS\d\d[\0-\x08]": ("an AvaSoft binary file", "Convert it to ASCII in AvaSoft"),
    rb"Oriel Instruments Multi-Channel File": ("an Oriel SIF file", "Export it as ASCII"),
    rb"SOFH\r?\n": ("a PHI MultiPak file", "Export it as VAMAS or text"),
    rb"(ASD|as\d).{0,200}\0\0": ("an ASD file", "Export it from ViewSpec as text"),
    rb"\x11Varian UV": ("a Cary binary file", "Export it as CSV"),
    rb"(\x01\d|\x02\d\d|\x03\d\d\d)\0": ("an Agilent ChemStation file", "Export it as CSV"),
    rb"\x01\xa1F\0i\0n\0": ("a Thermo RAW file", _TEXT),
    rb"JEOL\.NMR": ("a JEOL NMR file", "Export the spectrum as JCAMP-DX or text"),
    rb"Mestrelab.*\0": ("an Mnova document", "Export the spectrum as JCAMP-DX or CSV"),
    rb"CPYU?A ": ("an Origin project", "Export the worksheet as CSV"),
    rb"\0\0\0[\x03\x04].{4,8}\0\0\0\x01[\0\x01][\0\x01]": (
        "a DigitalMicrograph file",
        "Export the spectrum as EMSA",
    ),
    rb"\$SPEC_ID:": ("an ORTEC or IAEA spectrum", "Export energies and counts as two columns"),
    rb"<<PMCA SPECTRUM>>": ("an Amptek MCA file", "Export energies and counts as two columns"),
    rb"\x89HDF|CDF\x05": (
        "an HDF5 or netCDF file",
        "If it is a saved result, open it with `jaxlinenarrow edit` or load(); if not, export its "
        "spectrum as text",
    ),
    rb"SQLite format 3": ("an SQLite database, such as SpecsLab's", "Export it as VAMAS or text"),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _PASS_ON.format("scipy.io.loadmat")),
    rb"\x93NUMPY": ("a NumPy array", _PASS_ON.format("numpy.load")),
    rb"PAR1\x15|ARROW1\0": ("a Parquet or Arrow table", _PASS_ON.format("pandas")),
    rb"SIMPLE  =": ("a FITS file", _PASS_ON.format("astropy")),
    rb"%PDF": ("a PDF document", "Export the spectrum's numbers as text"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}": (
        "a picture",
        "Export the spectrum's numbers as text",
    ),
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": ("a 7z, RAR or zstd archive", _UNPACK),
    rb".{257}ustar[\0 ]": ("a tar archive", _UNPACK),
    rb"version https://git-lfs": ("a Git LFS pointer", "Fetch the file itself with `git lfs pull`"),
    rb"\s*<\?xml.*?<(indexedmzML|mzML|mzXML)": ("an mzML or mzXML file", _TEXT),
    rb"\s*<\?xml.*?<TRTSpectrum": ("a Bruker SPX file", "Export it as EMSA or text"),
}
_ZIP_MEMBERS = {
    r"OOISignatures\.xml": ("an Ocean ProcSpec file", "Save it as tab-delimited text"),
    r"content\.xml": ("an OpenDocument file", "Save it as xlsx or CSV"),
    r"xl/workbook\.bin": ("a binary Excel workbook", "Save it as xlsx"),
    r"(word|ppt)/.*": ("a Word or PowerPoint document", "Export the spectrum's numbers as text"),
    r".*\.npy": ("a set of NumPy arrays", _PASS_ON.format("numpy.load")),
}


def refuse_if_known(head: bytes) -> None:
    for signature, (name, advice) in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"It is {name}. {advice}.")


def refuse_zip_if_known(members: list[str]) -> None:
    for pattern, (name, advice) in _ZIP_MEMBERS.items():
        if any(re.fullmatch(pattern, member) for member in members):
            raise InputError(f"It is {name}. {advice}.")
