"""The ways in which the searches of one spectrum begin, so that they can end in unlike modes."""

from __future__ import annotations

from typing import NamedTuple

from ...prepare.noise import is_white
from ..model.discrepancy import HIGHEST_LEVEL
from ..model.frame import Frame
from .optimise import Held

# The level of shape error at which lines that are taken to be plain start.
PLAIN_LEVEL = 2


class Strategy(NamedTuple):
    """What a search assumes while it adds its first lines. Afterwards the evidence decides.

    Attributes:
        error_level: Of every band, as an index into `SHAPE_ERRORS`.
        suppler: By how many levels the baseline starts more supple than the rough one.
        held: What may not change meanwhile.
        from_narrowing: It starts with each clear maximum parted as the narrowing has it.
        learns_noise_first: Before any faint line is added, so those must stand out of it.
        mends: It later tries more lines in place of odd shapes and large shape errors.
    """

    error_level: int = HIGHEST_LEVEL
    suppler: int = 0
    held: Held = Held.OPTIONS | Held.SUPPLER
    from_narrowing: bool = False
    learns_noise_first: bool = False
    mends: bool = False

    def suited_to(self, frame: Frame) -> Strategy:
        """Lines start as plain Voigts if the user says so, or if white noise could show them so."""
        if self.from_narrowing and is_white(frame.data.y[frame.points]):
            return self._replace(error_level=PLAIN_LEVEL, held=Held.VOIGT | Held.SUPPLER)
        return self._replace(error_level=PLAIN_LEVEL) if frame.options.resolve else self


IMPERFECT_LINES = Strategy(mends=True)
NARROWED_LINES = Strategy(error_level=3, from_narrowing=True)
STIFF_BASELINE = Strategy(error_level=4, suppler=-3, held=Held.OPTIONS | Held.SUPPLENESS)
SUPPLE_BASELINE = Strategy(error_level=4, suppler=3, held=Held.SUPPLENESS, learns_noise_first=True)

# A preset takes so many of these as it makes searches.
STRATEGIES = IMPERFECT_LINES, NARROWED_LINES, STIFF_BASELINE, SUPPLE_BASELINE
