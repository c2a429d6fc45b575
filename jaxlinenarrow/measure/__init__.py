"""Measure a spectrum's peaks under the one model.

The finder's list is solved (`solution`), checked (`listing`) and given its names (`names`). The
posterior is then drawn from independent starts (`chains`, `draws`). The pieces are joined
(`summary`), and compared with the data (`checks`).
"""

from .checks.diagnosis import diagnose
from .stage import refine
from .summary.refined import Refined

__all__ = ["Refined", "diagnose", "refine"]
