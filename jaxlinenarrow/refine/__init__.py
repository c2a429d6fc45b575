"""The exact-likelihood refinement: which lines a spectrum holds, and how sure that is."""

from .checks import diagnose
from .priors import Shape
from .stage import Options, refine
from .summary import Refined

__all__ = ["Options", "Refined", "Shape", "diagnose", "refine"]
