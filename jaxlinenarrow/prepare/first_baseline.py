"""A rough baseline, before any line is fitted, and the slope that a spectrum stands on."""

from __future__ import annotations

import warnings
from threading import Lock

import numpy as np
from pybaselines import Baseline
from pybaselines.utils import ParameterWarning

from ..options import Options
from .backgrounds import share_of_blank

# The rough baseline bends over about a tenth of the axis, however many points there are.
KNOTS, STIFFNESS_PER_POINT = 40, 0.1
# Slopes are taken over this share of the points.
SPAN = 1 / 16
# A baseline is about straight if it bends by less than this share of the levelled data's range.
MOST_BEND = 0.2

_warning_filters = Lock()


def first_baseline(
    x: np.ndarray, y: np.ndarray, used: np.ndarray, template: np.ndarray | None, options: Options
) -> tuple[np.ndarray, np.ndarray]:
    """The `baseline` and the `trend` of a `Prepared`."""
    trend = np.zeros(len(x))
    if template is not None and options.stated_baseline.blank:
        trend = template * share_of_blank(y[used], template[used])
    floor = _arpls(x[used], (y - trend)[used]) if options.baseline else np.zeros(used.sum())
    baseline = np.interp(x, x[used], floor) + trend
    if options.baseline_form is True:
        trend = slope_under(x[used], y[used], floor) * (x - x[0])
    return baseline, trend


def slope_under(x: np.ndarray, y: np.ndarray, baseline: np.ndarray) -> float:
    """The median slope, which neither bands nor a few steps move.

    It is zero for a curved or stepped baseline, in which levelling would make maxima of its own.
    """
    lag = max(int(SPAN * len(x)), 1)
    slope = float(np.median((y[lag:] - y[:-lag]) / (x[lag:] - x[:-lag])))
    line = slope * (x - x[0])
    return slope * bool(np.ptp(baseline - line) < MOST_BEND * np.ptp(y - line))


def _arpls(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    low, span = y.min(), np.ptp(y)
    # On a flat floor, as in low counts, arPLS warns that it stopped early, yet is right.
    with _warning_filters, warnings.catch_warnings(action="ignore", category=ParameterWarning):
        fitted, _ = Baseline((x - x[0]) / np.ptp(x)).pspline_arpls(
            (y - low) / span,
            lam=STIFFNESS_PER_POINT * len(x),
            num_knots=KNOTS,
        )
    return low + span * fitted
