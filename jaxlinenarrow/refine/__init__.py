"""The exact-likelihood refinement: which peaks a spectrum holds, and how sure that is."""

from .checks.diagnosis import diagnose
from .posterior.summary import Refined
from .stage import refine

__all__ = ["Refined", "diagnose", "refine"]
