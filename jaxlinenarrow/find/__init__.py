"""The finder: it proposes which peaks a spectrum holds. No number of a result comes from it.

A spectrum is cut into pieces (`cutting`). Each is searched several times (`search`), with sums of
plain lines that are quick to fit (`trial`). Each search's lines are grouped into peaks (`chain`),
and the searches then vote on them (`pooling`).
"""

from .pooling.pool import Proposed
from .stage import propose

__all__ = ["Proposed", "propose"]
