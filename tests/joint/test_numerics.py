"""The tables of shapes and the cut-off normal, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from jaxlinenarrow.joint.learning import shapes
from jaxlinenarrow.joint.learning.shapes import BUMPS, corrected
from jaxlinenarrow.joint.shape_tables import profiles, tabulated
from jaxlinenarrow.model.shapes import FORM_SIZE, Shapes, shapes_of
from jaxlinenarrow.numerics.normal import truncated_quantiles


def shape_of(*form):
    """The table and the unit area of a peak whose form starts with these parameters."""
    form = np.pad(form, (0, FORM_SIZE - len(form)))[None]
    shape = Shapes(*(each[0] for each in shapes_of(form, np.zeros(1), form[0] != 0)))
    return tabulated(shape), shape.unit_area


@pytest.mark.parametrize(("sigma", "gamma"), [(1.0, 0.0), (0.7, 0.9), (0.0, 1.5)])
def test_a_table_gives_the_voigt_line_its_derivatives_and_its_area(sigma, gamma):
    def line(x):
        return special.voigt_profile(x, sigma, gamma) / special.voigt_profile(0, sigma, gamma)

    half = optimize.brentq(lambda x: line(x) - 0.5, 0, 5)
    (table, unit_area), x, nudge = shape_of(gamma / half), np.linspace(-40, 40, 801), 1e-6
    value, by_place, by_width = profiles(x, np.ones(1), np.array([2 * half]), table[None], None)
    np.testing.assert_allclose(value[0], line(x - 1), atol=2e-4)
    slope = (line(x - 1 + nudge) - line(x - 1)) / nudge
    np.testing.assert_allclose(by_place[0], -2 * half * slope, atol=0.01)
    np.testing.assert_allclose(by_width[0], -(x - 1) * slope, atol=0.01)
    area = integrate.quad(line, -np.inf, np.inf)[0]
    assert 2 * half * unit_area == pytest.approx(area, rel=1e-3)


@pytest.mark.parametrize("bump", [0, 0.1, -0.1])
def test_a_tailing_shape_or_a_corrected_one_keeps_the_meaning_of_its_values(bump):
    weights = np.zeros(1 + BUMPS)
    weights[[BUMPS // 2 - 1, BUMPS // 2 + 3]] = bump
    table, unit_area = corrected(*shape_of(0, 0, 0.6, -0.3), weights)
    x = np.linspace(-9, 9, 18_001)
    line = profiles(x, np.zeros(1), np.ones(1), table[None], None)[0][0]
    assert line.max() == pytest.approx(1, abs=1e-3) and line.min() > -0.05
    assert x[line.argmax()] == pytest.approx(0, abs=0.05)
    assert np.ptp(x[line > 0.5]) == pytest.approx(1, abs=3e-3)
    assert np.trapezoid(line, x) == pytest.approx(unit_area, rel=1e-3)


@pytest.mark.parametrize(("low", "high"), [(0, np.inf), (30, np.inf), (-np.inf, -25), (0.5, 2)])
def test_quantiles_of_a_cut_off_normal(low, high):
    levels = np.array([0.025, 0.5, 0.975])
    found = truncated_quantiles(np.array([low]), np.array([high]), levels)
    np.testing.assert_allclose(found, stats.truncnorm.ppf(levels, low, high), 1e-8)


def test_corrections_are_the_likeliest_that_keep_a_shape_above_zero():
    table, rng = shape_of(0)[0], np.random.default_rng(0)
    mean, root = rng.normal(0, 0.05, 1 + BUMPS), np.tril(rng.normal(0, 0.01, (1 + BUMPS,) * 2))
    root += 0.03 * np.eye(len(root))
    tables = shapes._corrections()[0]

    def room(z):
        return (table + (mean + root @ z) @ tables)[:: shapes.CHECKED_NODES] + shapes.DEEPEST_DIP

    assert room(0 * mean).min() < -0.01
    constraint = {"type": "ineq", "fun": room}
    best = optimize.minimize(lambda z: z @ z, 0 * mean, constraints=constraint, tol=1e-12).x
    found = shapes._non_negative(table, mean, root)
    np.testing.assert_allclose(found, mean + root @ best, atol=1e-4)
