"""What the diffractometers' formats share: which axis was scanned, and where each scan was made.

fairmat-readers-xrd is not used. It parses XML and unpacks archives without limits, takes only the
first measurement of an XRDML file, fails on counting times that are listed, and calls the axis of
every Rigaku scan 2θ.
"""

import re

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, known_unit
from ..stack import Stack


def is_two_theta(name: str) -> bool:
    """Coupled scans, such as `TwoThetaOmega` and `Theta/2-Theta`, are recorded against 2θ."""
    return bool(re.search(r"(?i)(2|two)[ -]?(theta|θ|ƒÆ)", name))  # the last is Shift JIS


def scanned_axis(positions: dict[str, np.ndarray]) -> str:
    """2θ if it moves during the scan, and otherwise the first axis that does."""
    moving = [name for name, values in positions.items() if values.size and np.ptp(values)]
    if not moving:
        raise InputError("No axis moves in its scan. Export intensities against 2θ as text.")
    return next(filter(is_two_theta, moving), moving[0])


def axis_quantity(name: str, unit: str) -> Quantity:
    return Quantity("2θ" if is_two_theta(name) else name, known_unit(unit) or unit)


def place_scans(stacks: list[Stack], places: list[dict[str, float]]) -> list[Stack]:
    """Give the scans, as coordinates, those fixed positions that differ between them."""
    names = [name for name in places[0] if len({place.get(name) for place in places}) > 1]
    for stack, place in zip(stacks, places, strict=True):
        fixed = {n.lower(): np.full(len(stack.intensities), place[n]) for n in names if n in place}
        stack.coordinates = {**stack.coordinates, **fixed}
    return stacks
