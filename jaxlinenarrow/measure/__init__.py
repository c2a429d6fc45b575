"""Measure a spectrum's peaks under the one model.

The finder's list is solved (`solution`), checked (`listing`, `revision`), and put under the user's
model (`removals`, `labels`, `names`). The posterior is then drawn from independent starts
(`chains`, `draws`). The pieces are joined (`summary`), and compared with the data (`checks`). An
edit takes the same way from the list of the fit that it edits (`carrying`).
"""

from .carrying import carried_over
from .checks.diagnosis import diagnose
from .stage import measure, pieces_of, refine
from .summary.refined import Refined

__all__ = ["Refined", "carried_over", "diagnose", "measure", "pieces_of", "refine"]
