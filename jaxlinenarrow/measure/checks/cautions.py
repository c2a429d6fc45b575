"""A reason for caution, with the places on the axis that it is about."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...prepare.artefacts import describe, runs

# A residual, averaged over some points, is a misfit from this many sds. Noise gives one in under
# one spectrum in 10,000.
MISFIT_SDS = 5.5
# It is averaged over these lengths.
MISFIT_POINTS = 5, 25


class Caution(NamedTuple):
    """A sentence, and the (low, high) ranges of the axis behind it.

    It is a warning if a number of the table may be wrong by more than its interval. It `is_note`
    if the intervals allow for it, or it is about something too faint to see in the figure.
    """

    text: str
    places: tuple[tuple[float, float], ...] = ()
    is_note: bool = False

    @classmethod
    def about(
        cls, text: str, location: np.ndarray, fwhm: np.ndarray, noun: str = "peak"
    ) -> Caution:
        """The text, and a list of the peaks that it is about."""
        nouns = {"maximum": "maxima"}.get(noun, noun + "s") if len(location) > 1 else noun
        places = zip((location - fwhm / 2).tolist(), (location + fwhm / 2).tolist(), strict=True)
        listed = ", ".join(f"{at:.6g}" for at in location)
        return cls(f"{text}: the {nouns} at {listed}.", tuple(places))

    @classmethod
    def about_each(
        cls, text: str, location: np.ndarray, fwhm: np.ndarray, is_faint: np.ndarray
    ) -> Iterator[Caution]:
        """A warning about those of these peaks that are plain, and a note about the faint ones."""
        for is_note, noun in ((False, "peak"), (True, "faint peak")):
            if (which := is_faint == is_note).any():
                yield cls.about(text, location[which], fwhm[which], noun)._replace(is_note=is_note)

    @classmethod
    def where(cls, text: str, x: np.ndarray, mask: np.ndarray) -> Caution:
        """The text, with the stretches where a mask is True in place of its `{}`."""
        places = tuple((float(x[run][0]), float(x[run][-1])) for run in runs(mask))
        return cls(text.format(describe(x, mask)), places)
