"""The shapes of a search's lines, with their derivatives by hand, as it fits very many.

Each is a spline from `model.transforms`, shifted and stretched to unit height and half width. That
leaves the first three numbers of a line with one meaning whatever its shape.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, reduce
from itertools import groupby

import numpy as np

from ...model import transforms
from ...model.transforms import CELL, KNOTS, SCALE, TERMS, THETA, splines

# The rows of an array of lines. CENTRE is midway between the points at half height.
CENTRE, LOG_HEIGHT, LOG_HWHM, FRACTION, FLAT, TAIL, LOG_TAIL_LENGTH, FANO, DONIACH = range(9)
SHAPE_ROWS = range(FRACTION, DONIACH + 1)
# The last row is never fitted. It says how FRACTION leads from a Gaussian, at 0, to a Lorentzian.
FAMILY, ROWS = 9, 10

_NUDGE = 1e-6


class Shapes:
    """The splines of some lines, (ROWS, N), and their derivatives by the shape parameters.

    Attributes:
        top: How far each line's top lies from its centre, in half widths.
        log_area: Of each line at unit height and half width. A Fano line's odd wings cancel.
        parameters: (ROWS - FRACTION, N), the rows from FRACTION on, within their limits.
        which: For each line, its row in the splines. Lines of one shape share a row.
    """

    def __init__(self, lines: np.ndarray, tails: bool = False) -> None:
        """With `tails`, the length of a tail is heeded even where there is none yet."""
        form = lines[FRACTION:].copy()
        form[_LENGTH] = (form[_LENGTH] - lines[LOG_HWHM]) * ((lines[TAIL] != 0) | tails)
        rows: dict[tuple[float, ...], int] = {}
        self.which = np.array([rows.setdefault(tuple(f), len(rows)) for f in form.T.tolist()], int)
        self._form = np.array(list(rows)).reshape(-1, len(form)).T
        in_use, limited = np.count_nonzero(self._form, axis=1), _limited(self._form)
        self.parameters = limited[:, self.which]
        self.has_tail = bool(in_use[TAIL - FRACTION])
        self._factors = {
            factor: factor(limited)
            for row, factor in _FACTORS.items()
            if row == FRACTION or (row in (TAIL, FANO, DONIACH) and in_use[row - FRACTION])
        }
        spline = splines(reduce(np.multiply, self._factors.values()))
        at = 1 + spline[:, 1:-1].argmax(axis=1)[:, None]
        value, slope, curvature = _parabolas(spline, at)
        peak = value - slope**2 / (2 * curvature)
        self.spline, self._peak = spline / peak, peak
        halves, self._flanks = _half_heights(self.spline)
        self._marks = np.concatenate([at - slope / curvature, halves], axis=1)
        top, left, right = SCALE * np.tan((THETA[0] + CELL * self._marks.T[..., None]) / 2)
        self._middle, self._half = (left + right) / 2, (right - left) / 2
        self.middle, self.half = self._middle[self.which], self._half[self.which]
        self.top = ((top - self._middle) / self._half)[self.which, 0]
        self.log_area = -np.log(peak * self._half)[self.which, 0]
        self._derivatives: dict[int, np.ndarray] = {}

    def derivative(self, row: int) -> np.ndarray:
        """The derivative of `spline` by a shape parameter."""
        self.differentiate([row])
        return self._derivatives[row]

    def differentiate(self, rows: Iterable[int]) -> None:
        """Work out several derivatives at once, which is quicker."""
        if not (rows := [row for row in rows if row not in self._derivatives]):
            return
        count, changes = len(self.spline), []
        for factor, group in groupby(rows, _FACTORS.__getitem__):
            nudges = _NUDGES[:, [row - FRACTION for row in group], None]
            nudged = factor(_limited((self._form[:, None] + nudges).reshape(len(_NUDGES), -1)))
            own = self._factors[factor][None] if factor in self._factors else 1.0
            derivatives = (nudged.reshape(nudges.shape[1], count, TERMS) - own) / _NUDGE
            others = (each[None] for other, each in self._factors.items() if other is not factor)
            changes.append(reduce(np.multiply, others, derivatives))
        raw = splines(np.concatenate(changes)) / self._peak[None]

        knots = np.rint(self._marks).astype(int)
        value, slope, curvature = _parabolas(raw, knots)
        offset = (self._marks - knots)[None]
        value = value + offset * (slope + offset * curvature / 2)
        stretch = SCALE * CELL / (1 + np.cos(THETA[0] + CELL * self._marks))[None]
        taller, half = value[..., :1], self._half[None]
        moved = (taller / 2 - value[..., 1:]) / self._flanks[None] * stretch[..., 1:]
        shift = (moved[..., 1:] + moved[..., :1]) / 2
        wider = (moved[..., 1:] - moved[..., :1]) / 2 / half
        along = (shift - wider * self._middle[None]) * _BY_POSITION + wider * _BY_STRETCH
        raw -= taller * self.spline[None]
        raw[..., 1:-1] += (self.spline[None, :, 2:] - self.spline[None, :, :-2]) / 2 * along
        self._derivatives |= dict(zip(rows, raw, strict=True))


class Profiles:
    """Lines (ROWS, N) on an axis: their `values`, (N, K), and their derivatives."""

    def __init__(self, x: np.ndarray, lines: np.ndarray, shapes: Shapes, sign: np.ndarray) -> None:
        self._shapes = shapes
        self._rate = shapes.half / SCALE * np.exp(-lines[LOG_HWHM, :, None])
        self._height = (sign * np.exp(lines[LOG_HEIGHT]))[:, None]
        self._u = x[None] - (lines[CENTRE, :, None] - shapes.middle / SCALE / self._rate)
        self._u *= self._rate
        self._within = np.arctan(self._u)
        self._within *= 2 / CELL
        self._within += (KNOTS / 2 + 0.5) + (KNOTS + 1) * np.arange(len(sign))[:, None]
        self._cell = self._within.astype(np.intp)
        self._within -= self._cell
        start, slope, curvature = self._pieces(shapes.spline)
        self._curvature = curvature.take(self._cell, mode="wrap")
        self._curvature *= self._within
        self._chord = slope.take(self._cell, mode="wrap")
        self._chord += self._curvature
        self.values = self._chord * self._within
        self.values += start.take(self._cell, mode="wrap")

    def derivative(self, row: int) -> np.ndarray:
        """The derivative of each line by one of its parameters, (N, K)."""
        if row == LOG_HEIGHT:
            return self.values
        if row == FAMILY:
            return np.zeros_like(self.values)
        if row == CENTRE:
            return self._by_u * -self._rate
        if row == LOG_HWHM:
            derivatives = self._shapes.middle / SCALE - self._u
            derivatives *= self._by_u
            return derivatives - self._by_tail_length if self._shapes.has_tail else derivatives
        return self._by_tail_length if row == LOG_TAIL_LENGTH else self._by_shape(row)

    @cached_property
    def _by_u(self) -> np.ndarray:
        stretch = self._u * self._u
        stretch += 1
        stretch *= CELL / 2
        return np.divide(self._chord + self._curvature, stretch, out=stretch)

    @cached_property
    def _by_tail_length(self) -> np.ndarray:
        return self._by_shape(LOG_TAIL_LENGTH)

    def _by_shape(self, row: int) -> np.ndarray:
        start, slope, curvature = self._pieces(self._shapes.derivative(row))
        derivatives = (slope + curvature).take(self._cell, mode="wrap")
        derivatives *= self._within
        derivatives += start.take(self._cell, mode="wrap")
        return derivatives

    def _pieces(self, spline: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parabola in each cell, from its left edge."""
        spline = spline[self._shapes.which] * self._height
        before, at, after = spline[:, :-2], spline[:, 1:-1], spline[:, 2:]
        return (before + at) / 2, at - before, (before + after) / 2 - at


def profile(x: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """Each line's value at each x, (N, K)."""
    return Profiles(x, lines, Shapes(lines), np.ones(lines.shape[1])).values


def measure(lines: np.ndarray, shapes: Shapes) -> np.ndarray:
    """Each line's top, height, area and FWHM, (4, N)."""
    height, hwhm = np.exp(lines[[LOG_HEIGHT, LOG_HWHM]])
    area = height * hwhm * np.exp(shapes.log_area)
    return np.array([lines[CENTRE] + hwhm * shapes.top, height, area, 2 * hwhm])


# The transforms. Each takes the shape parameters (7, N), and returns (N, TERMS).


def _core(form: np.ndarray) -> np.ndarray:
    fraction, flat = form[:2, :, None]
    has_slit = np.abs(flat).max(initial=0) > _NUDGE / 2
    return transforms.core(fraction, flat if has_slit else None, form[-1, :, None])


def _tail(form: np.ndarray) -> np.ndarray:
    return transforms.tail(*form[2:4, :, None])


def _fano(form: np.ndarray) -> np.ndarray:
    return transforms.fano(form[4, :, None])


def _doniach(form: np.ndarray) -> np.ndarray:
    return transforms.doniach(form[5, :, None])


_FACTORS = dict(zip(SHAPE_ROWS, (_core, _core, _tail, _tail, _fano, _doniach), strict=True))
_LENGTH = LOG_TAIL_LENGTH - FRACTION
_NUDGES = _NUDGE * np.eye(ROWS - FRACTION)
_BY_POSITION = (1 + np.cos(THETA[None, None, 1:-1])) / (SCALE * CELL)
_BY_STRETCH = np.sin(THETA[None, None, 1:-1]) / CELL


def _limited(form: np.ndarray) -> np.ndarray:
    return np.concatenate([transforms.limited(form[:-1].T).T, form[-1:]])


def _parabolas(spline: np.ndarray, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The value, slope and curvature of splines (..., N, all knots) at some knots, (N, n)."""
    near = spline[..., np.arange(len(knots))[:, None, None], knots[..., None] + _NEIGHBOURS]
    terms = near @ _TO_PARABOLA
    return terms[..., 0], terms[..., 1], terms[..., 2]


_NEIGHBOURS = np.array([[[-1, 0, 1]]])
_TO_PARABOLA = np.array([[1 / 8, -1 / 2, 1], [3 / 4, 0, -2], [1 / 8, 1 / 2, 1]])


def _half_heights(spline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two fractional knots where each spline is a half, and its slopes there."""
    above = spline[:, 1:] + spline[:, :-1] > 1  # at the edges between cells
    knots = np.array([above.argmax(axis=1), above.shape[1] - above[:, ::-1].argmax(axis=1)]).T
    value, slope, curvature = _parabolas(spline, knots)
    at_half = np.copysign(np.sqrt(slope**2 + curvature * (1 - 2 * value)), slope)
    return knots + (1 - 2 * value) / (slope + at_half), at_half
