"""The axis that a model states, as a function of the recorded one."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from .expressions import OWN
from .mistakes import blame
from .peaks import Statement


def new_axis(model: Statement, x: np.ndarray) -> tuple[np.ndarray, bool]:
    """Its values, NaN where it has none; and whether it is only shifted or mirrored."""
    assert model.axis
    with np.errstate(all="ignore"):
        new = np.asarray(model.axis.evaluate({(OWN, "x"): x}), float)
    is_there = np.isfinite(new) & np.isfinite(x)
    recorded, first = np.unique(x[is_there], return_index=True)
    steps = np.diff(new[is_there][first])
    with blame(model.source, "axis"):
        if not len(steps):
            raise InputError(
                f"{model.axis.text!r} has no value at the spectrum's points. Check it."
            )
        if not ((steps > 0).all() or (steps < 0).all()):
            raise InputError(
                f"{model.axis.text!r} does not only rise or only fall from {recorded[0]:g} to "
                f"{recorded[-1]:g}, so it would fold the spectrum. Change it, or cut the spectrum."
            )
    return np.where(is_there, new, np.nan), np.allclose(np.abs(steps), np.diff(recorded), 1e-6, 0)
