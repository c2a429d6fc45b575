"""The model to first order about some parameters, in NumPy, so that a fit compiles nothing.

The shapes are small tables, so their derivatives are differences. Those of the curves follow by the
chain rule. The tests hold them to JAX's derivatives of the same model.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..model.density import Prediction, SpectrumModel
from ..model.peaks import COLUMNS, FORM, FWHM, HEIGHT, LOCATION
from ..model.priors import POOLED
from ..model.shapes import BUMPS, LINE_PARAMETERS, Cells, Shapes, corrected, lines_of, position_of
from ..model.transforms import CELL, SCALE

# The change of a parameter by which a derivative is found.
NUDGE = 1e-6
# The change of each parameter of a shape over which the curve stays roughly linear in it.
FORM_REACH = np.r_[0.6, 0.6, 0.6, 0.6, 0.6, 0.2, np.full(BUMPS, 0.3)]


@dataclass(frozen=True, eq=False)
class Linearised:
    """It holds for any model that differs from this one only in its sds."""

    model: SpectrumModel
    parameters: np.ndarray
    prediction: Prediction

    @classmethod
    def at(cls, model: SpectrumModel, parameters: np.ndarray) -> Linearised:
        return cls(model, parameters, model.predict(parameters))

    @cached_property
    def values(self) -> np.ndarray:
        """(peaks, COLUMNS)."""
        return self.model.unpack(self.parameters).peaks

    @property
    def table(self) -> np.ndarray:
        """(peaks, 4): each one's location, height, area and FWHM."""
        return self.model.peaks.quantities(self.prediction.placed, self.prediction.shapes.skew)

    @cached_property
    def overlaps(self) -> np.ndarray:
        """(peaks, peaks): the cosine between each two peaks' curves; zero on the diagonal."""
        curves = self.prediction.curves
        norms = np.linalg.norm(curves, axis=1) + np.finfo(float).eps
        return curves @ curves.T / np.outer(norms, norms) * (1 - np.eye(len(norms)))

    def moved(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`Peaks.placed` and the skews at other values (..., peaks, COLUMNS).

        The shapes' areas and skews change to first order, and the ties hold exactly.
        """
        shapes, nudged = self.prediction.shapes, self._nudged_shapes
        slopes = np.log(nudged.unit_area / shapes.unit_area[None]), nudged.skew - shapes.skew[None]
        change = (values - np.broadcast_to(self.values, values.shape))[..., self._form_columns]
        log_area, skew = (np.einsum("...pc,cp->...p", change, each / NUDGE) for each in slopes)
        unit_area = np.exp(log_area) * np.broadcast_to(shapes.unit_area, log_area.shape)
        skew += np.broadcast_to(shapes.skew, skew.shape)
        return self.model.peaks.placed(values, unit_area), skew

    @cached_property
    def jacobian(self) -> np.ndarray:
        """(parameters, points): the derivatives of the mean."""
        model, is_free = self.model, self.model.peaks.is_free
        first = is_free.sum()
        jacobian = np.zeros((len(self.parameters), len(model.x)))
        by_placed = self._add_forms(jacobian).reshape(-1, len(model.x))
        named = model.peaks.named
        own = is_free[:, :FORM] & (np.arange(len(is_free)) >= named)[:, None]
        jacobian[model.index[:, :FORM][own]] = by_placed[own.ravel()]
        jacobian[: len(self._by_named)] += self._by_named @ by_placed[: FORM * named]

        jacobian[first + len(POOLED) :] = model.baseline.terms
        if model.baseline.step_per_area:
            jacobian[:first] += self.parameters[-1] * model.baseline.step(model.x, jacobian[:first])
            jacobian[-1] = model.baseline.step(model.x, self.prediction.curves.sum(axis=0))
        return jacobian

    @cached_property
    def reach(self) -> np.ndarray:
        """(parameters,): the change of each over which the mean stays roughly linear in it."""
        model, peaks = self.model, self.model.peaks
        reach = np.ones((peaks.count, COLUMNS))
        reach[:, LOCATION] = self.prediction.placed[:, FWHM] / 2
        reach[:, HEIGHT] = np.ptp(model.y) + 1
        reach[:, FORM:] = FORM_REACH
        rates = np.abs(self._by_named) / reach[: peaks.named, :FORM].reshape(1, -1)
        reach = reach[peaks.is_free]
        is_form = np.nonzero(peaks.is_free[: peaks.named])[1] >= FORM
        ranges = np.diff(model.bounds, axis=0)[0, : len(rates)]
        fastest = np.maximum(rates.max(axis=1, initial=0), 1 / (ranges + NUDGE))
        reach[: len(rates)][~is_form] = 1 / np.maximum(fastest[~is_form], np.finfo(float).eps)
        return np.pad(reach, (0, len(self.parameters) - len(reach)), constant_values=np.inf)

    def _add_forms(self, jacobian: np.ndarray) -> np.ndarray:
        """Add the derivatives by the shapes' parameters, at fixed places, heights and widths.

        Returns:
            (peaks, 3, points): those by each peak's place, height and log FWHM.
        """
        model, peaks = self.model, self.model.peaks
        shapes, placed, nudged = self.prediction.shapes, self.prediction.placed, self._nudged_shapes
        anchor = peaks.anchors(shapes)
        # (peaks, KNOTS + 3, columns): how the splines change. Then how their coordinates do.
        by_spline = np.moveaxis(nudged.spline - shapes.spline[None], 0, -1) / NUDGE
        by_anchor = (peaks.anchors(nudged) - anchor[None]).T / NUDGE
        by_log_half = np.log(nudged.half / shapes.half[None]).T / NUDGE
        is_free = peaks.is_free[:, self._form_columns]
        rows = model.index[:, self._form_columns][is_free]

        rate = (2 * shapes.half / placed[:, FWHM])[:, None]
        by_placed = np.zeros((peaks.count, FORM, len(model.x)))
        nearby = peaks.lines(placed[:, LOCATION] + NUDGE)
        for (place, share), (moved, _) in zip(
            peaks.lines(placed[:, LOCATION]), nearby, strict=True
        ):
            offset = rate * (model.x[None] - place[:, None])
            u = anchor[:, None] + offset
            cells = Cells.at(position_of(u))
            size = (share * peaks.sign)[:, None]
            height = size * placed[:, [HEIGHT]]
            value, slope = cells.values_and_slopes(shapes.spline)
            by_u = slope * (height * 2 * SCALE / CELL) / (SCALE**2 + u * u)
            by_stretch = by_u * offset
            by_placed[:, 0] -= by_u * (rate * (moved - place)[:, None] / NUDGE)
            by_placed[:, 1] += size * value
            by_placed[:, 2] -= by_stretch
            by_form = _all_looked_up(height[..., None] * by_spline, cells)
            by_form += np.stack([by_u, by_stretch], 1).mT @ np.stack([by_anchor, by_log_half], 1)
            jacobian[rows] += by_form.mT[is_free]
        return by_placed

    @cached_property
    def _form_columns(self) -> np.ndarray:
        """The columns of the shapes' parameters that some peak has free."""
        return FORM + np.flatnonzero(self.model.peaks.is_free[:, FORM:].any(axis=0))

    @cached_property
    def _nudged_shapes(self) -> Shapes:
        """(columns, peaks): the shapes with each of those nudged in turn."""
        forms = (self.values[None] + NUDGE * np.eye(COLUMNS)[self._form_columns, None])[..., FORM:]
        # The bumps come last, and leave the lines as they are.
        count = np.sum(self._form_columns < FORM + LINE_PARAMETERS)
        lines = lines_of(forms[: count + 1], *self.model.peaks.kinds)
        return corrected(lines[np.minimum(np.arange(len(forms)), count)], forms)

    @cached_property
    def _by_named(self) -> np.ndarray:
        """The derivatives of the named peaks' places, heights and log FWHM by their parameters."""
        named = self.model.peaks.named
        if not named:
            return np.zeros((0, 0))
        peak, column = np.nonzero(self.model.peaks.is_free[:named])
        nudges = NUDGE * (1 + np.abs(self.values[peak, column]) * (column == HEIGHT))
        values = np.repeat(self.values[None], 1 + len(peak), axis=0)
        values[1 + np.arange(len(peak)), peak, column] += nudges
        placed = self.moved(values)[0][:, :named]
        own = np.stack([placed[..., LOCATION], placed[..., HEIGHT], np.log(placed[..., FWHM])], -1)
        return (own[1:] - own[:1]).reshape(len(peak), FORM * named) / nudges[:, None]


def _all_looked_up(splines: np.ndarray, cells: Cells) -> np.ndarray:
    """(peaks, points, columns): the values of splines (peaks, KNOTS + 3, columns)."""
    peaks, knots, columns = splines.shape
    weights = np.stack(cells.weights, axis=-1).ravel()
    index = np.stack([cells.first, cells.first + 1, cells.first + 2], axis=-1).ravel()
    index = index.clip(0, peaks * knots - 1)
    starts = np.arange(0, len(weights) + 1, 3)
    matrix = sparse.csr_array((weights, index, starts), (cells.first.size, peaks * knots))
    return (matrix @ splines.reshape(peaks * knots, columns)).reshape(*cells.first.shape, columns)
