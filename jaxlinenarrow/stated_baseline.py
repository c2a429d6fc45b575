"""A baseline that is stated as a table: anchors, a degree, a scale or a measured blank."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .spectrum import Spectrum, as_spectrum
from .statement.mistakes import unknown
from .statement.parsing import as_number

KEYS = "through", "degree", "scale", "blank"
HIGHEST_DEGREE = 10  # a polynomial of more draws peaks
MOST_ANCHORS = 100


@dataclass(frozen=True, eq=False)
class StatedBaseline:
    """Whichever of these are given hold together.

    Attributes:
        through: Places at which the spectrum is background alone.
        degree: That of a polynomial.
        scale: The length of the axis over which a smooth baseline may turn, at the least.
        blank: A spectrum, of which the baseline holds some multiple. `path` is its file, if any.
        placed_blank: The same on the axis that is fitted.
    """

    through: tuple[float, ...] = ()
    degree: int | None = None
    scale: float | None = None
    blank: Spectrum | None = None
    path: str = ""
    placed_blank: Spectrum | None = None

    @property
    def form(self) -> bool | str:
        """True if it is the usual smooth baseline, with its edges, humps and ripples."""
        return "scale" if self.scale else "polynomial" if self.degree is not None else True

    def describe(self) -> dict[str, Any]:
        blank = self.blank and (
            self.path or {"x": self.blank.x.tolist(), "y": self.blank.y.tolist()}
        )
        given = list(self.through) or None, self.degree, self.scale, blank
        return {key: value for key, value in zip(KEYS, given, strict=True) if value is not None}


def read_baseline(table: Mapping[Any, Any]) -> StatedBaseline:
    if not table:
        raise InputError(f"baseline is an empty table. Give one of {', '.join(KEYS)}.")
    for key in table.keys() - KEYS:
        raise InputError(f"baseline: {unknown('key', key, KEYS)}")
    through, degree, scale, blank = map(table.get, KEYS)
    places = [*map(as_number, np.ravel(np.array(through, object)))] if "through" in table else []
    if "through" in table and not (0 < len(places) <= MOST_ANCHORS and np.isfinite(places).all()):
        raise InputError(
            f"baseline.through is {through!r}; give a list of 1 to {MOST_ANCHORS} positions."
        )
    is_whole = isinstance(degree, Integral) and not isinstance(degree, bool)
    if degree is not None and not (is_whole and 0 <= degree <= HIGHEST_DEGREE):
        raise InputError(
            f"baseline.degree is {degree!r}; give a whole number from 0 to {HIGHEST_DEGREE}."
        )
    if scale is not None and not 0 < as_number(scale) < math.inf:
        raise InputError(f"baseline.scale is {scale!r}; give a length of the axis, above zero.")
    if degree is not None and scale is not None:
        raise InputError("baseline has both a degree and a scale. Leave one out.")
    spectrum, path = (None, "") if blank is None else _blank(blank)
    if spectrum and degree is None and scale is None:
        degree = 1
    if degree is not None and len(set(places)) > degree + 1 + bool(spectrum):
        raise InputError(
            f"baseline.through has {len(set(places))} places, too many for a polynomial of degree "
            f"{degree}. Raise the degree, or give fewer."
        )
    degree, scale = None if degree is None else int(degree), scale and float(scale)
    return StatedBaseline(tuple(sorted(set(places))), degree, scale, spectrum, path, spectrum)


def _blank(given: Any) -> tuple[Spectrum, str]:
    try:
        if isinstance(given, str | os.PathLike):
            from .io import read

            return read(given), str(Path(given).expanduser().absolute())
        if isinstance(given, Mapping) and given.keys() == {"x", "y"}:
            return Spectrum(given["x"], given["y"]), ""
        return as_spectrum(given), ""
    except InputError as error:
        raise InputError(f"baseline.blank: {error}") from None
