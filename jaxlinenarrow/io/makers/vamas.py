"""VAMAS (ISO 14976): one value to a line, whose meaning follows from the lines before it.

The vamas package is not used: it fails on irregular scans and on depth profiles of XPS.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, fold, known_unit, quantity
from ..libraries import damaged
from ..limits import MIN_POINTS, check_size
from ..options import ReadOptions
from ..stack import Stack
from ..text.decoding import TextFile
from .counting import counting_sd, counting_time
from .parsing import numbers
from .photoelectrons import on_energy_scale

KIND = "VAMAS"
_UNKNOWN = 1e37
_ITEMS = range(1, 41)  # the standard's numbers for the groups of lines in a block
_PROFILES = ("MAPDP", "MAPSVDP", "SDP", "SDPSV")
_ION_BEAMS = ("FABMS", "ISS", "SIMS", "SNMS")


class _Lines:
    def __init__(self, lines: Iterator[str]) -> None:
        self._lines = lines

    def take(self, count: int) -> list[str]:
        taken = [line.strip() for line in islice(self._lines, count)]
        if len(taken) < count:
            raise damaged(KIND, "it ends within a block")
        return taken

    def count(self, *, signed: bool = False) -> int:
        (text,) = self.take(1)
        digits = text.lstrip("+-" if signed else "+")
        if not (digits.isascii() and digits.isdigit() and len(text) - 1 <= len(digits) < 10):
            raise damaged(KIND, f"{text[:40]!r} stands where a count is due")
        return int(text)

    def listed(self, lines_each: int = 1) -> list[str]:
        """A count, then that many entries."""
        return self.take(self.count() * lines_each)


@dataclass
class _Experiment:
    mode: str
    is_regular: bool
    variables: list[str]  # the label and the unit of each
    repeated: set[int]  # the items that blocks after the first state again
    future_lines: int
    metadata: dict[str, str]


def read_vamas(file: TextFile, options: ReadOptions) -> list[Stack]:
    text = chain.from_iterable(file.batches())
    next(line for line in text if line.strip())
    lines = _Lines(text)
    experiment = _experiment(lines)
    stacks: list[Stack] = []
    first: dict[int, list[str]] = {}
    for _ in range(lines.count()):
        name, sample = lines.take(2)
        items = _items(lines, experiment, first)
        first = first or items
        about = {"name": name, "y_column": f"{len(stacks)} ({name})", "sample": sample}
        if stack := _stack(lines, experiment, items, about):
            stacks.append(stack)
    if not stacks:
        raise InputError(f"It is {KIND}, but no block of it holds a spectrum. Export the spectra.")
    names = [stack.metadata["name"] for stack in stacks]
    chosen = replace(options, x_column=None).choose_records(names, KIND)
    return [on_energy_scale(stacks[number], options.x_column, KIND) for number in chosen]


def _experiment(lines: _Lines) -> _Experiment:
    names = ("institution", "instrument", "operator", "experiment")
    metadata = dict(zip(names, lines.take(4), strict=True)) | {"format": KIND}
    lines.listed()  # comments
    mode, scan = (text.upper() for text in lines.take(2))
    if scan == "MAPPING":
        raise InputError(f"It is {KIND} with images, and no spectra. Export the spectra.")
    if scan not in ("REGULAR", "IRREGULAR"):
        raise damaged(KIND, f"{scan[:40]!r} stands where the scan mode is due")
    lines.take({"MAP": 4, "MAPDP": 4, "NORM": 1, "SDP": 1}.get(mode, 0))  # regions and positions
    variables = lines.listed(2)
    length = lines.count(signed=True)  # of a list of the items included or, if negative, left out
    listed = {lines.count() for _ in range(abs(length))}
    repeated = listed if length > 0 else set(_ITEMS) - listed
    lines.listed()  # which items were typed in
    future_here, future_in_blocks = lines.count(), lines.count()
    lines.take(future_here)
    return _Experiment(mode, scan == "REGULAR", variables, repeated, future_in_blocks, metadata)


def _items(
    lines: _Lines, experiment: _Experiment, first: dict[int, list[str]]
) -> dict[int, list[str]]:
    """The lines of a block's header, by the number of their item."""
    items = dict(first)
    lists = {8: 1, 32: 2, 40: 3}  # comments, recorded variables and further parameters
    lengths = _lengths(experiment, "")
    for item in _ITEMS:
        if not first or item in experiment.repeated:
            is_list = item in lists
            items[item] = lines.listed(lists[item]) if is_list else lines.take(lengths.get(item, 1))
        if item == 9:
            lengths = _lengths(experiment, items[9][0].upper())
    lines.take(experiment.future_lines)
    return items


def _lengths(experiment: _Experiment, technique: str) -> dict[int, int]:
    """How many lines the items have, where that is not one."""
    mode, uses_ions = experiment.mode, technique.startswith(_ION_BEAMS)
    return {
        10: 2 * (mode in ("MAP", "MAPDP")),  # position
        11: len(experiment.variables) // 2,
        13: 3 * (mode in _PROFILES or uses_ions),  # sputtering ion
        16: 2,  # beam width
        17: 2 * (mode.startswith("MAP") or mode == "SEM"),  # field of view
        18: 6 * (mode in ("MAPSV", "MAPSVDP", "SEM")),  # line scans
        23: int(technique == "AES DIFF"),
        27: 2,  # analysed width
        28: 2,  # take-off angles
        30: 2,  # transition and charge
        31: 4 * experiment.is_regular,  # the axis: label, unit, start and step
        37: 7 * (mode in _PROFILES and not uses_ions),  # sputtering source
        38: 2,  # tilt
    }


def _stack(
    lines: _Lines, experiment: _Experiment, items: dict[int, list[str]], about: dict[str, str]
) -> Stack | None:
    recorded = list(zip(items[32][::2], items[32][1::2], strict=True))
    count = lines.count()
    if len(recorded) <= (not experiment.is_regular) or count % len(recorded):
        raise damaged(KIND, f"a block has {count:,} values of {len(recorded)} variables")
    check_size(count // len(recorded), len(recorded))
    lines.take(2 * len(recorded))  # the least and the greatest of each
    columns = _numbers(lines.take(count)).reshape(-1, len(recorded)).T
    if experiment.is_regular:
        label, unit = items[31][:2]
        start, step = _numbers(items[31][2:])
        x, y = start + step * np.arange(columns.shape[1]), columns[:1]
    else:
        (label, unit), x, y = recorded.pop(0), columns[0], columns[1:2]
    if len(x) < MIN_POINTS:
        return None
    stated = {"technique": 9, "source": 12, "source energy": 14, "pass energy": 22, "species": 29}
    stated |= {"transition": 30, "dwell time": 34, "scans": 35}
    metadata = experiment.metadata | {name: items[item][0] for name, item in stated.items()} | about
    if recorded[1:]:
        metadata["columns_not_used"] = ", ".join(name for name, _ in recorded[1:])
    is_counted = fold(items[33][0]) == "pulse counting"
    unit_of_y = known_unit(recorded[0][1]) or known_unit(recorded[0][0]) or "counts" * is_counted
    noise_sd = _sd_of_rates(y, items) if is_counted and unit_of_y == "counts/s" else None
    signal = Quantity("Intensity", unit_of_y)
    place = _coordinates(experiment, items)
    return Stack(x, y, quantity(label, unit), signal, metadata, place, noise_sd=noise_sd)


def _sd_of_rates(rates: np.ndarray, items: dict[int, list[str]]) -> np.ndarray | None:
    """Each point was counted for its dwell time in each of the scans."""
    seconds = counting_time(rates, float(_numbers(items[34] + items[35]).prod()))
    return counting_sd(rates, np.array(1 / seconds)) if seconds else None


def _numbers(texts: list[str]) -> np.ndarray:
    values = numbers("\n".join(texts).replace(",", "."), KIND)
    if len(values) != len(texts):
        raise damaged(KIND, "a line that must hold one number does not")
    return np.where(values == _UNKNOWN, np.nan, values)


def _coordinates(experiment: _Experiment, items: dict[int, list[str]]) -> dict[str, np.ndarray]:
    """The position on a map, and variables such as the etch time; writers also put words there."""
    labels = [fold(label).replace(" ", "_") for label in experiment.variables[::2]]
    stated = dict(zip("xy", items[10], strict=False)) | dict(zip(labels, items[11], strict=True))
    found = {}
    for name, text in stated.items():
        with suppress(ValueError):
            if name and abs(float(text)) < _UNKNOWN:
                found[name] = np.array([float(text)])
    return found
