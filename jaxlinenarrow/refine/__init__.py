"""The exact-likelihood refinement: which peaks a spectrum holds, and how sure that is."""

from .checks.diagnosis import diagnose
from .stage import refine
from .summary.refined import Refined

__all__ = ["Refined", "diagnose", "refine"]
