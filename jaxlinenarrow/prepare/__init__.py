"""The input boundary: from a spectrum as recorded to one that the stages can trust."""

from .boundary import Prepared, prepare
from .clear_lines import clear_dips, clear_maxima, whole_bands
from .grid import regrid

__all__ = ["Prepared", "clear_dips", "clear_maxima", "prepare", "regrid", "whole_bands"]
