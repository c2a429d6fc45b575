"""What the numerical stages share: finding maxima, threads, processes and traced programs."""

from typing import Any

Array = Any  # of NumPy or of JAX, for the formulae that single and joint fits share
