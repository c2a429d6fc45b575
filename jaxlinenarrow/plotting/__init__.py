"""Figures of a result. `Result.plot` is the way in; `draw` makes one without pyplot."""

from .figures import draw, plot

__all__ = ["draw", "plot"]
