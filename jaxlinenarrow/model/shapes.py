"""Line shapes as products of Fourier transforms: Voigt, slit, tail, Fano and Doniach-Sunjic.

A transform expanded in Laguerre functions is a Fourier series in `theta = 2 arctan(u / SCALE)`,
wings and all (Weideman's method for the Voigt profile). So one fixed matrix turns a transform into
a spline over the whole axis. The spline is then shifted and stretched to unit height and half
width, which leaves the first three numbers of a line with one meaning whatever its shape.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, cached_property, reduce
from itertools import groupby
from typing import Any

import numpy as np
from scipy import special

# The rows of an array of lines. CENTRE is midway between the points at half height.
CENTRE, LOG_HEIGHT, LOG_HWHM, FRACTION, FLAT, TAIL, LOG_TAIL_LENGTH, FANO, DONIACH = range(9)
SHAPE_ROWS = range(FRACTION, DONIACH + 1)
# The last row is never fitted. It says how FRACTION leads from a Gaussian, at 0, to a Lorentzian.
FAMILY, ROWS = 9, 10
VOIGT, PSEUDO_VOIGT, PEARSON_7 = range(3)

# Terms of the series, knots of the spline, and the half widths that map to a quarter turn.
TERMS, KNOTS, SCALE = 64, 256, 2.5
# Each shape parameter levels off smoothly at these limits. They lie a little beyond the physical
# ones, so that a pure Gaussian, say, is not on an edge. The tail's length is in half widths.
LIMITS = np.array(
    [(-0.15, 1.2), (-0.3, 0.99), (-1.2, 1.2), np.log([0.1, 12]), (-2.0, 2.0), (-0.45, 0.45)]
)
# Beyond this exponent Pearson's line is mixed with the Gaussian, as its Bessel function overflows.
LARGEST_EXPONENT = 40.0
# A Doniach-Sunjic tail has no finite area, so it fades from this many half widths, as Mahan's does.
DONIACH_REACH = 40.0

_KNEE, _NUDGE = 0.02, 1e-6
_CELL = 2 * np.pi / KNOTS
_THETA = _CELL * np.arange(-1, KNOTS + 2) - np.pi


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
        spline = _splines(reduce(np.multiply, self._factors.values()))
        at = 1 + spline[:, 1:-1].argmax(axis=1)[:, None]
        value, slope, curvature = _parabolas(spline, at)
        peak = value - slope**2 / (2 * curvature)
        self.spline, self._peak, self._curvature = spline / peak, peak, curvature / peak
        halves, self._flanks = _half_heights(self.spline)
        self._marks = np.concatenate([at - slope / curvature, halves], axis=1)
        top, left, right = SCALE * np.tan((_THETA[0] + _CELL * self._marks.T[..., None]) / 2)
        self._middle, self._half = (left + right) / 2, (right - left) / 2
        self._top = (top - self._middle) / self._half
        self.middle, self.half = self._middle[self.which], self._half[self.which]
        self.top = self._top[self.which, 0]
        self.log_area = -np.log(peak * self._half)[self.which, 0]
        self._derivatives: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def derivative(self, row: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivatives of `spline`, `top` and `log_area` by a shape parameter."""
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
        raw = _splines(np.concatenate(changes)) / self._peak[None]

        knots = np.rint(self._marks).astype(int)
        value, slope, curvature = _parabolas(raw, knots)
        offset = (self._marks - knots)[None]
        value, slope = value + offset * (slope + offset * curvature / 2), slope + offset * curvature
        stretch = SCALE * _CELL / (1 + np.cos(_THETA[0] + _CELL * self._marks))[None]
        taller, half = value[..., :1], self._half[None]
        moved = (taller / 2 - value[..., 1:]) / self._flanks[None] * stretch[..., 1:]
        shift = (moved[..., 1:] + moved[..., :1]) / 2
        wider = (moved[..., 1:] - moved[..., :1]) / 2 / half
        along = (shift - wider * self._middle[None]) * _BY_POSITION + wider * _BY_STRETCH
        raw -= taller * self.spline[None]
        raw[..., 1:-1] += (self.spline[None, :, 2:] - self.spline[None, :, :-2]) / 2 * along
        top = (-slope[..., :1] / self._curvature[None] * stretch[..., :1] - shift) / half
        top = (top - self._top[None] * wider)[:, self.which, 0]
        log_area = -(taller + wider)[:, self.which, 0]
        self._derivatives |= dict(zip(rows, zip(raw, top, log_area, strict=True), strict=True))


class Profiles:
    """Lines (ROWS, N) on an axis: their `values`, (N, K), and their derivatives."""

    def __init__(self, x: np.ndarray, lines: np.ndarray, shapes: Shapes, sign: np.ndarray) -> None:
        self._shapes = shapes
        self._rate = shapes.half / SCALE * np.exp(-lines[LOG_HWHM, :, None])
        self._height = (sign * np.exp(lines[LOG_HEIGHT]))[:, None]
        self._u = x[None] - (lines[CENTRE, :, None] - shapes.middle / SCALE / self._rate)
        self._u *= self._rate
        self._within = np.arctan(self._u)
        self._within *= 2 / _CELL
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
        stretch *= _CELL / 2
        return np.divide(self._chord + self._curvature, stretch, out=stretch)

    @cached_property
    def _by_tail_length(self) -> np.ndarray:
        return self._by_shape(LOG_TAIL_LENGTH)

    def _by_shape(self, row: int) -> np.ndarray:
        start, slope, curvature = self._pieces(self._shapes.derivative(row)[0])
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


def measure(lines: np.ndarray, shapes: Shapes) -> tuple[np.ndarray, np.ndarray]:
    """Each line's top, and log height, area and FWHM, (4, N), with their gradient (4, ROWS, N)."""
    centre, log_height, log_hwhm = lines[:FRACTION]
    hwhm, gradient = np.exp(log_hwhm), np.zeros((4, *lines.shape))
    shapes.differentiate(SHAPE_ROWS)
    for row in SHAPE_ROWS:
        _, top, log_area = shapes.derivative(row)
        gradient[0, row], gradient[2, row] = hwhm * top, log_area
    gradient[0, CENTRE], gradient[0, LOG_HWHM] = 1, hwhm * shapes.top
    gradient[1:3, LOG_HEIGHT] = gradient[2:, LOG_HWHM] = 1
    gradient[:, LOG_HWHM] -= gradient[:, LOG_TAIL_LENGTH]
    log_area = log_height + log_hwhm + shapes.log_area
    values = centre + hwhm * shapes.top, log_height, log_area, log_hwhm + np.log(2)
    return np.array(values), gradient


# The transforms. Each takes the shape parameters (7, N), and returns (N, TERMS).


def gauss_variance(fraction: Any) -> Any:
    """That of the Gaussian part of a Voigt line of unit half width, by Olivero and Longbothum."""
    return ((1 - 0.5346 * fraction) ** 2 - 0.2166 * fraction**2) / np.log(4)


def _core(form: np.ndarray) -> np.ndarray:
    """A symmetric line of about unit half width, of each one's family."""
    transform, family = _voigt(form), form[FAMILY - FRACTION]
    if family.any():
        for kind, of_fraction in ((PSEUDO_VOIGT, _pseudo_voigt), (PEARSON_7, _pearson_7)):
            transform[family == kind] = of_fraction(form[0, family == kind, None])
    return transform


def _pseudo_voigt(eta: np.ndarray) -> np.ndarray:
    """eta / (1 + u^2) + (1 - eta) 2^(-u^2), over its area."""
    omega, areas = _series()[0], (eta * np.pi, (1 - eta) * np.sqrt(np.pi / np.log(2)))
    return (areas[0] * np.exp(-omega) + areas[1] * np.exp(-(omega**2) / np.log(16))) / sum(areas)


def _pearson_7(inverse: np.ndarray) -> np.ndarray:
    """(1 + (2^(1/m) - 1) u^2)^(-m), over its area, from 1/m. Its transform is a Matern function."""
    held, omega = np.maximum(inverse, 1 / LARGEST_EXPONENT), _series()[0]
    order, z = 1 / held - 0.5, omega / np.sqrt(2**held - 1)
    log = order * np.log(z / 2) + np.log(2 * special.kve(order, z)) - z - special.gammaln(order)
    gauss = np.exp(-(omega**2) / np.log(16))
    return gauss + inverse / held * (np.exp(log) - gauss)


def _voigt(form: np.ndarray) -> np.ndarray:
    """Some of its Gaussian part may be a slit instead."""
    fraction, flat, omega = form[0, :, None], form[1, :, None], _series()[0]
    variance = gauss_variance(fraction)
    # Beyond the Lorentzian, and for tops sharper than the Voigt's, the first order goes on.
    blur, sharpening = np.maximum(variance, 0) * omega**2, np.maximum(-variance, 0) * omega**2
    voigt = np.exp(-blur / 2 - fraction * omega) * (1 + sharpening / 2)
    if np.abs(flat).max(initial=0) < _NUDGE / 2:
        return voigt
    # FLAT is the square of the slit's share of the variance, as its effect starts at that order.
    slit = np.sqrt(np.abs(flat)) * blur
    angle = np.sqrt(3 * slit) + _NUDGE**2
    box = np.sin(angle) / angle * np.exp(np.minimum(slit / 2, 700))
    return voigt * np.where(flat > 0, box, 1 + slit**2 / 20)


def _tail(form: np.ndarray) -> np.ndarray:
    """A share of the line is drawn out exponentially, to the side that its sign gives."""
    share, turn = form[2, :, None], np.exp(form[3, :, None]) * _series()[0]
    return 1 - (_size(share) * turn + 1j * share) * turn / (1 + turn**2)


def _fano(form: np.ndarray) -> np.ndarray:
    """Dispersion mixed in. For Fano's q, the parameter is 2 q / (q^2 - 1)."""
    return 1 - 1j * form[4, :, None] * np.ones((1, TERMS))


def _doniach(form: np.ndarray) -> np.ndarray:
    """A tail that falls as a power, to the side that the sign of the asymmetry alpha gives."""
    alpha, log = form[5, :, None], np.log(1 + 1j * DONIACH_REACH * _series()[0])
    return np.exp(-_size(4 * alpha) / 4 * log.real - 1j * alpha * log.imag)


def _size(signed: np.ndarray) -> np.ndarray:
    """The absolute value, without the corner that would stop a fit at zero."""
    return signed * np.tanh(10 * signed)


_FACTORS = dict(zip(SHAPE_ROWS, (_core, _core, _tail, _tail, _fano, _doniach), strict=True))
_LENGTH = LOG_TAIL_LENGTH - FRACTION
_NUDGES = _NUDGE * np.eye(ROWS - FRACTION)
_BY_POSITION = (1 + np.cos(_THETA[None, None, 1:-1])) / (SCALE * _CELL)
_BY_STRETCH = np.sin(_THETA[None, None, 1:-1]) / _CELL


def _limited(form: np.ndarray) -> np.ndarray:
    low, high = LIMITS.T[:, :, None]
    own = form[:-1]
    under, over = np.logaddexp(0, (low - own) / _KNEE), np.logaddexp(0, (own - high) / _KNEE)
    return np.concatenate([own + _KNEE * (under - over), form[-1:]])


@cache
def _series() -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Laguerre frequencies, and the matrix from a transform at them to a spline."""
    nodes, weights = special.roots_laguerre(TERMS)
    order = np.arange(TERMS + 1)[:, None]
    laguerre = special.eval_laguerre(order[:-1], nodes) * weights * np.exp(nodes / 2)
    waves = np.exp(1j * order * _THETA) / (0.75 + 0.25 * np.cos(order * _CELL))
    matrix = laguerre.T @ ((-1.0) ** order[:-1] * (waves[:-1] + waves[1:])) / (2 * np.pi * SCALE)
    return nodes[None] / (2 * SCALE), np.vstack([matrix.real, -matrix.imag])


def _splines(transform: np.ndarray) -> np.ndarray:
    """The coefficients of quadratic B-splines at `_THETA`."""
    matrix = _series()[1]
    if np.isrealobj(transform):
        return transform @ matrix[:TERMS]
    return np.concatenate([transform.real, transform.imag], axis=-1) @ matrix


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
