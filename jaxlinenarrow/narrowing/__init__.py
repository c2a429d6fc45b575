"""The paper's method: LOMEP under SMC, then a log-Gaussian Cox process for the peak locations."""

from .kernels import Kernel
from .settings import Narrowing
from .stage import run
from .summary import Narrowed

__all__ = ["Kernel", "Narrowed", "Narrowing", "run"]
