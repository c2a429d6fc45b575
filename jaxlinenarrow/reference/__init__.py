"""The paper's method in plain NumPy and SciPy: the oracle of the tests and the baseline for speed.

It shares no numerical code with the JAX implementation.
"""

from .method import Posterior, narrow

__all__ = ["Posterior", "narrow"]
