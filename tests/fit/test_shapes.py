"""The finder's line shapes against closed forms, and their derivatives against differences."""

import numpy as np
import pytest
from scipy import ndimage, optimize, special, stats

from jaxlinenarrow.find.trial import shapes
from jaxlinenarrow.find.trial.shapes import FANO, FLAT, FRACTION, LOG_TAIL_LENGTH, ROWS, TAIL

X = np.linspace(-100, 100, 2001)
LINES = np.array(
    [[1, 2, 1, 0.5, 0.3, 0.4, 1.2, 0.2, 0.1, 0], [-5, 1, 2, 0.9, -0.1, -0.6, 1, -0.3, -0.05, 0]]
).T


def profiles(lines, x=X):
    return shapes.Profiles(x, lines, shapes.Shapes(lines), np.ones(lines.shape[1]))


def measured(lines):
    return shapes.measure(lines, shapes.Shapes(lines))


@pytest.mark.parametrize(
    ("curve", "starts", "area"),
    [
        (special.voigt_profile(X, 0, 3), {}, 1),
        (special.voigt_profile(X, 3, 0), {}, 1),
        (special.voigt_profile(X, 2, 1), {}, 1),
        (stats.exponnorm.pdf(X, 3, 0, 2), {TAIL: 0.5, LOG_TAIL_LENGTH: 1}, 1),
        (ndimage.uniform_filter1d(special.voigt_profile(X, 1, 0.2), 71), {FLAT: 0.3}, 1),
        ((3 + X / 4) ** 2 / (1 + (X / 4) ** 2) - 1, {FANO: 0.1}, 4 * np.pi * (3**2 - 1)),
    ],
    ids=["lorentz", "gauss", "voigt", "tailing", "slit", "fano"],
)
def test_the_family_holds_each_named_shape(curve, starts, area):
    starts = {0: 0, 1: 0, 2: 1, FRACTION: 0.3} | starts

    def line(values):
        whole = np.zeros((ROWS, 1))
        whole[list(starts), 0] = values
        return whole

    def miss(values):
        return profiles(line(values)).values[0] - curve / curve.max()

    best = optimize.least_squares(miss, list(starts.values()))
    assert np.abs(best.fun).max() < 2e-3
    top, _, found, _ = measured(line(best.x))[:, 0]
    assert top == pytest.approx(X[curve.argmax()], abs=0.1)
    assert found * curve.max() == pytest.approx(area, rel=5e-3)


def test_the_measures_are_those_of_the_curve():
    x = np.linspace(-60, 60, 120001)
    top, height, _, fwhm = measured(LINES)
    for i, curve in enumerate(profiles(LINES, x).values):
        assert x[curve.argmax()] == pytest.approx(top[i], abs=2e-3)
        assert curve.max() == pytest.approx(height[i], rel=1e-5)
        assert np.ptp(x[curve > curve.max() / 2]) == pytest.approx(fwhm[i], rel=1e-3)


@pytest.mark.parametrize("row", range(shapes.FAMILY))
def test_derivatives(row):
    step = np.zeros_like(LINES)
    step[row] = 1e-4
    slopes = (profiles(LINES + step).values - profiles(LINES - step).values) / 2e-4
    np.testing.assert_allclose(
        profiles(LINES).derivative(row), slopes, atol=3e-3 * np.abs(slopes).max()
    )
