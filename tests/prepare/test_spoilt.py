"""Points go only if lines cannot explain them."""

import numpy as np
import pytest

from jaxlinenarrow.prepare.spoilt.saturation import saturated
from jaxlinenarrow.prepare.spoilt.spikes import spikes

X = np.arange(400.0)


def lorentz(centre, fwhm):
    return 1 / (1 + (2 * (X - centre) / fwhm) ** 2)


def gauss(centre, fwhm):
    return np.exp2(-((2 * (X - centre) / fwhm) ** 2))


shapes = pytest.mark.parametrize("shape", [lorentz, gauss])


@shapes
@pytest.mark.parametrize("count", [2, 3, 4])
def test_equal_lines_that_make_a_level_top_are_not_saturated(shape, count):
    rng = np.random.default_rng(count)
    for _ in range(40):
        fwhm, height = rng.uniform(4, 40), 10 ** rng.uniform(1.5, 4)
        places = 150 + np.arange(count) * fwhm * rng.uniform(0.5, 1)
        y = height * sum(shape(at, fwhm) * rng.uniform(0.96, 1) for at in places)
        assert not saturated(rng.poisson(y + 20) + rng.normal(0, 1, len(X))).any()


@shapes
@pytest.mark.parametrize("correction", ["response", "dark frame"])
def test_a_clipped_top_is_found_after_a_correction(shape, correction):
    rng = np.random.default_rng(0)
    for _ in range(20):
        mean = 1500 + 64_000 * rng.uniform(1.7, 4) * shape(200 + rng.random(), rng.uniform(15, 50))
        y = np.minimum(rng.poisson(mean), 65_535)
        y = y * (1 + 0.001 * (X - 200)) if correction == "response" else rng.normal(y, 20)
        found = saturated(y)
        assert found[mean > 67_000].all() and not found[mean < 55_000].any()


@shapes
@pytest.mark.parametrize("others", [2.4, 25])
def test_a_line_two_and_a_half_points_wide_keeps_its_top(shape, others):
    rng = np.random.default_rng(0)
    for _ in range(40):
        line = 10 ** rng.uniform(2, 5) * shape(200 + rng.random(), 2.4)
        assert not spikes(1.0 * rng.poisson(100 + line + 900 * shape(80.3, others))).any()


@shapes
def test_a_ray_on_a_line_goes_alone(shape):
    rng = np.random.default_rng(0)
    for _ in range(40):
        y = rng.normal(1000 * shape(200, rng.uniform(10, 60)) + X, 1)
        y[at := rng.integers(170, 230)] += rng.uniform(200, 2000)
        assert np.flatnonzero(spikes(y)).tolist() == [at]


@shapes
@pytest.mark.parametrize("fwhm", [3.3, 5, 10])
def test_a_fill_value_in_a_line_goes_alone(shape, fwhm):
    rng = np.random.default_rng(0)
    for _ in range(20):
        y = 1.0 * rng.poisson(35 + rng.uniform(500, 3000) * shape(200 + rng.random(), fwhm))
        y[at := rng.integers(200, 202)] = -100
        assert np.flatnonzero(spikes(y)).tolist() == [at]


def test_a_sharp_absorption_line_and_a_step_stay():
    y = 1000 - 600 * gauss(100.3, 2.5) - 400 * lorentz(200, 3) + 300 * (X > 300)
    assert not spikes(np.random.default_rng(0).normal(y, 2)).any()
