"""Microsoft's compound files, which hold named streams, through olefile.

jws2txt and vgd-reader are not used. The first ignores a listed axis, and prints its errors. The
second takes any four bytes near 1486 for the photon energy, and invents one if there are none.
"""

from io import BytesIO
from pathlib import Path

from ...errors import InputError
from ..libraries import guarded, optional
from ..options import ReadOptions
from ..stack import Stack
from . import avantage, jasco

KIND = "JASCO or Avantage"
_READERS = {
    "VGData": (avantage.STREAMS, avantage.from_streams),
    "Y-Data": (jasco.STREAMS, jasco.from_streams),
}


def read_compound(path: Path, options: ReadOptions) -> list[Stack]:
    library, content = optional("olefile", KIND), BytesIO(path.read_bytes())
    with guarded(KIND), library.OleFileIO(content, library.DEFECT_INCORRECT) as file:
        for mark, (names, reader) in _READERS.items():
            if file.exists(mark):
                streams = {n: file.openstream(n).read() for n in names if file.exists(n)}
                return reader(streams, options)
    raise InputError(
        "It is an old Excel file, or a maker's file built like one, such as Shimadzu's. "
        "Save it as xlsx or text."
    )
