"""The exact-likelihood refinement: which peaks a spectrum holds, and how sure that is.

A spectrum is cut into pieces (`search.cutting`). Each is searched several times for its most
probable model (`search`). Each search gives a chain of draws (`posterior`), and the chains are
mixed (`pooling`). The pieces are then joined (`summary`) and compared with the data (`checks`).
"""

from .checks.diagnosis import diagnose
from .stage import refine
from .summary.refined import Refined

__all__ = ["Refined", "diagnose", "refine"]
