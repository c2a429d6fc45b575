"""Bruker RAW, versions 3 and 4, through geddes. It refuses scans that are not against 2θ."""

from itertools import count
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity
from ..libraries import guarded, optional
from ..options import ReadOptions
from ..stack import Stack

KIND = "Bruker RAW"
_TWO_THETA = Quantity("2θ", "deg")
_COUNTS = Quantity("Intensity", "counts")


def read_bruker_raw(path: Path, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"A {KIND} file")
    library, content = optional("geddes", KIND), path.read_bytes()
    stacks: list[Stack] = []
    with guarded(KIND):
        for index in count():
            try:
                scan = library.read_bytes(content, "scan.raw", index=index)
            except ValueError as error:
                if stacks and "is out of range" in str(error):  # it has no count of the scans
                    break
                if "2theta" in str(error):
                    raise InputError("It has a scan that is not of 2θ. Export it as xy.") from None
                raise
            y = np.array([scan.y])
            stacks.append(Stack(np.array(scan.x), y, _TWO_THETA, _COUNTS, {"format": KIND}))
    return stacks
