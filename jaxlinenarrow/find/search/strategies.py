"""The starting assumptions of a spectrum's searches, which differ so as to reach other modes."""

from __future__ import annotations

from typing import NamedTuple

from ...model.piece import Piece
from ..trial.discrepancy import HIGHEST_LEVEL
from .optimise import Fixed

# The level of shape error at which lines that are taken to be plain start.
PLAIN_LEVEL = 2


class Strategy(NamedTuple):
    """What a search assumes while it adds its first lines. Afterwards the evidence decides.

    Attributes:
        error_level: Of every band, as an index into `SHAPE_ERRORS`.
        baseline_scale_shift: By how many levels the baseline starts freer than the rough one needs.
        fixed: What may not change meanwhile.
        from_narrowing: It starts with each clear maximum parted as the narrowing has it.
        tries_narrowed: It considers the narrowed peaks for birth, so has to wait for them.
        learns_noise_first: Before any faint line is added, so those must stand out of it.
        tries_more_lines: It later restarts with more lines in place of odd shapes and large errors.
        checks_shape: It compares a shape that is stated for all lines with free shapes.
    """

    error_level: int = HIGHEST_LEVEL
    baseline_scale_shift: int = 0
    fixed: Fixed = Fixed.COMPONENTS | Fixed.BASELINE_SCALE_UP
    from_narrowing: bool = False
    tries_narrowed: bool = False
    learns_noise_first: bool = False
    tries_more_lines: bool = False
    checks_shape: bool = False

    def suited_to(self, piece: Piece) -> Strategy:
        """Start from plain Voigts if the user says so, or if white noise could confirm them."""
        if self.from_narrowing and piece.data.is_white:
            return self._replace(
                error_level=PLAIN_LEVEL, fixed=Fixed.VOIGT | Fixed.BASELINE_SCALE_UP
            )
        if piece.options.resolve:
            return self._replace(error_level=PLAIN_LEVEL, checks_shape=False)
        return self


IMPERFECT_LINES = Strategy(tries_more_lines=True, checks_shape=True)
NARROWED_LINES = Strategy(error_level=3, from_narrowing=True, tries_narrowed=True)
STIFF_BASELINE = Strategy(
    error_level=4, baseline_scale_shift=-3, fixed=Fixed.COMPONENTS | Fixed.BASELINE_SCALE
)
FLEXIBLE_BASELINE = Strategy(
    error_level=4, baseline_scale_shift=3, fixed=Fixed.BASELINE_SCALE, learns_noise_first=True
)

STRATEGIES = IMPERFECT_LINES, NARROWED_LINES, STIFF_BASELINE, FLEXIBLE_BASELINE


def strategies_for(searches: int) -> tuple[Strategy, ...]:
    """The first so many. A lone search tries the narrowed peaks, if the user has asked for any."""
    if searches == 1:
        return (IMPERFECT_LINES._replace(tries_narrowed=True),)
    return STRATEGIES[:searches]
