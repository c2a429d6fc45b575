"""EMSA/MAS (ISO 22029): keywords, then y values or x, y pairs, any number of them to a line."""

import re
from itertools import chain

import numpy as np

from ...vocabulary.quantities import Quantity, known_unit, quantity
from ..libraries import damaged
from ..options import ReadOptions
from ..stack import Stack
from ..text.decoding import TextFile
from .parsing import numbers

KIND = "EMSA"


def read_emsa(file: TextFile, options: ReadOptions) -> list[Stack]:
    options.forbid_columns(f"An {KIND} file")
    stacks = []
    stated: dict[str, str] = {}
    rows: list[str] = []
    for line in chain.from_iterable(file.batches()):
        if not line.lstrip().startswith("#"):
            rows += [line] * ("SPECTRUM" in stated)
            continue
        name, _, value = line.strip().lstrip("#").partition(":")
        keyword = re.split(r"[\s-]", name.upper())[0]  # a unit may follow, as in `BEAMKV -kV`
        if keyword == "ENDOFDATA":
            stacks.append(_stack(numbers("\n".join(rows), KIND), stated))
            stated, rows = {}, []
        else:
            stated.setdefault(keyword, value.strip())
    if rows:  # some writers leave the end mark out, and then the count must vouch for the data
        _number(stated, "NPOINTS")
        stacks.append(_stack(numbers("\n".join(rows), KIND), stated))
    if not stacks:
        raise damaged(KIND, "it has no #SPECTRUM")
    return stacks


def _stack(values: np.ndarray, stated: dict[str, str]) -> Stack:
    form = stated.get("DATATYPE", "").upper()
    if form == "Y":
        y = values
        x = _number(stated, "OFFSET") + _number(stated, "XPERCHAN") * np.arange(len(y))
    elif form == "XY" and len(values) % 2 == 0:
        x, y = values.reshape(-1, 2).T
    else:
        raise damaged(KIND, "its numbers are not the Y or XY that #DATATYPE must name")
    # A point too many is let pass, as the standard's own example has one.
    if stated.get("NPOINTS") and not 0 <= len(y) - _number(stated, "NPOINTS") <= 1:
        raise damaged(KIND, f"#NPOINTS is {stated['NPOINTS'][:20]}, and it holds {len(y):,}")
    units = quantity(stated.get("XUNITS", ""))
    named = quantity(stated.get("XLABEL", ""))
    along = Quantity(named.label or units.label, units.unit or named.unit)
    signal = Quantity("Intensity", known_unit(stated.get("YUNITS", "")))
    metadata = {name: text for name, text in stated.items() if name != "SPECTRUM"}
    return Stack(x, y[None], along, signal, metadata | {"format": KIND})


def _number(stated: dict[str, str], keyword: str) -> float:
    try:
        return float(stated.get(keyword, "").replace(" ", ""))  # `2.0 E-06` is allowed
    except ValueError:
        raise damaged(KIND, f"#{keyword} is missing or is not a number") from None
