"""What the diffractometers' formats share: the axis, the counts, and the place of each scan.

fairmat-readers-xrd is not used. It parses XML and unpacks archives without limits, takes only the
first measurement of an XRDML file, fails on counting times that are listed, and calls the axis of
every Rigaku scan 2θ.
"""

import re

import numpy as np

from ...errors import InputError
from ...vocabulary.quantities import Quantity, known_unit
from ..stack import Stack
from .counting import counting_sd

# The last spelling of each Greek letter is Shift JIS, as Windows-1252 shows it.
_TWO_THETA = re.compile(r"(2|two)[ -]?(theta|θ|ƒÆ)", re.IGNORECASE)
_OMEGA = re.compile(r"omega|ω|ƒÖ", re.IGNORECASE)
_PHI = re.compile(r"phi|φ|ƒÓ", re.IGNORECASE)


def is_two_theta(name: str) -> bool:
    """Whether an axis is 2θ. A coupled scan is recorded against the first axis in its name.

    `Theta/2-Theta` is the exception: it is the old name of a scan against 2θ.
    """
    return bool(_TWO_THETA.search(name)) and not (_OMEGA.match(name) or _PHI.match(name))


def is_omega_two_theta(name: str) -> bool:
    """Whether a scan is recorded against ω, while 2θ moves twice as fast."""
    return bool(_OMEGA.match(name) and _TWO_THETA.search(name))


def scanned_axis(positions: dict[str, np.ndarray]) -> str:
    """2θ if it moves during the scan, and otherwise the first axis that does."""
    moving = [name for name, values in positions.items() if values.size and np.ptp(values)]
    if not moving:
        raise InputError("No axis moves in its scan. Export intensities against 2θ as text.")
    return next(filter(is_two_theta, moving), moving[0])


def axis_quantity(name: str, unit: str) -> Quantity:
    return Quantity("2θ" if is_two_theta(name) else name, known_unit(unit) or unit)


def counted_signal(
    y: np.ndarray, unit: str, factors: np.ndarray, seconds: np.ndarray
) -> tuple[np.ndarray, Quantity, np.ndarray | None]:
    """A scan's intensities, their unit, and their counting error unless they are the raw counts.

    Counts become counts a second if the counting time varies, as they would otherwise jump.

    Args:
        y: The intensities, which allow for the factors already.
        unit: That of `y`, in its usual spelling.
        factors: What the counts were multiplied by, to allow for an attenuator or a slit.
        seconds: The counting times. It is empty if they are not known.
    """
    if np.any((factors <= 0) & np.isfinite(y)):
        raise InputError(
            "An attenuator's or a slit's factor in it is not positive, so the intensities cannot "
            "be corrected. Export them as text."
        )
    if unit == "counts" and np.unique(seconds[seconds > 0]).size > 1:
        y = y / seconds
        unit = "counts/s"
    if unit == "counts/s":
        noise_sd = counting_sd(y, factors / seconds) if seconds.size else None
    else:
        noise_sd = counting_sd(y, factors) if np.any(np.abs(factors - 1) > 0) else None
    return y, Quantity("Intensity", unit), noise_sd


def place_scans(stacks: list[Stack], places: list[dict[str, float]]) -> list[Stack]:
    """Give the scans, as coordinates, those fixed positions that differ between them."""
    names = [name for name in places[0] if len({place.get(name) for place in places}) > 1]
    for stack, place in zip(stacks, places, strict=True):
        fixed = {n.lower(): np.full(len(stack.intensities), place[n]) for n in names if n in place}
        stack.coordinates = {**stack.coordinates, **fixed}
    return stacks
