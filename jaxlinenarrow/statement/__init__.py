"""A model: what the user states about the peaks. It is parsed and checked here, without JAX."""

from . import matching
from .axis import new_axis
from .companions import Companion, read_companion
from .derived import derive
from .expressions import Expression
from .feasibility import check_direction, check_in_view, location_ranges
from .parsing import read_model
from .peaks import Bounds, NamedPeak, Statement

__all__ = [
    "Bounds",
    "Companion",
    "Expression",
    "NamedPeak",
    "Statement",
    "check_direction",
    "check_in_view",
    "derive",
    "location_ranges",
    "matching",
    "new_axis",
    "read_companion",
    "read_model",
]
