"""A model's derived quantities, worked out in each joint draw of its peaks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .expressions import ELEMENTWISE, parse


def derive(
    model: Mapping[str, Any], names: Sequence[str], draws: Mapping[Any, Any]
) -> dict[str, np.ndarray]:
    """The draws of each derived quantity, NaN where it is not defined.

    Args:
        model: As `Statement.describe` gives it.
        names: The name of each peak along the last axis of the draws.
        draws: The draws of each of the four quantities.
    """
    derived = {}
    for name, text in model["derived"].items():
        expression = parse(text, model["peaks"], functions=ELEMENTWISE)
        values = {
            (peak, quantity): np.asarray(draws[quantity], float)[..., names.index(peak)]
            for peak, quantity in expression.needs
        }
        with np.errstate(all="ignore"):
            derived[name] = expression.evaluate(values)
    return derived
