"""The input boundary: from a spectrum as recorded to one that the stages can trust."""

from .boundary import Direction, Prepared, prepare
from .grid import regrid
from .maxima import clear_maxima

__all__ = ["Direction", "Prepared", "clear_maxima", "prepare", "regrid"]
