"""Points go only if lines cannot explain them, and no value is invented."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxlinenarrow as jln
from jaxlinenarrow.options import Options
from jaxlinenarrow.prepare import prepare
from jaxlinenarrow.prepare.spoilt.spikes import spikes

from .troubles import emg, gauss, lorentz, noise, total

X = np.arange(300.0)
BROAD = total([lorentz(X, 40, 800, 25), gauss(X, 110, 1500, 40), lorentz(X, 265, 500, 30)])[0]
shapes = st.sampled_from([gauss, lorentz])


def fit(y, x=X):
    return jln.fit(x, y, preset="fast")


def nearest(result, place):
    return result.peaks.iloc[(result.peaks["location"] - place).abs().argmin()]


@given(st.lists(st.tuples(shapes, st.floats(140, 160), st.floats(1, 1e6), st.floats(2, 9))))
def test_no_sum_of_lines_is_a_spike(lines):
    y = sum((shape(X, *values)[0] for shape, *values in lines), 0 * X)
    assert not spikes(y + noise(0, X, 1e-3)).any()


@pytest.mark.drawn(12, [gauss, lorentz], (0, 1), (2, 6), (2.5, 5), range(1000))
def test_a_sharp_line_among_broad_ones_keeps_every_point(shape, offset, fwhm, power, seed):
    line, truth = shape(X, 190 + offset, 10**power, fwhm)
    result = fit(np.random.default_rng(seed).poisson(BROAD + line + 200))
    assert result.curves["used"][180:200].all()
    assert nearest(result, 190)["area"] == pytest.approx(truth["area"], rel=0.25)


@pytest.mark.drawn(12, [gauss, lorentz], (0, 1), (4, 12), range(-2, 3), [0, -999], range(1000))
def test_a_dead_point_costs_that_point_alone(shape, offset, fwhm, step, fill, seed):
    line, truth = shape(X, 190 + offset, 5000, fwhm)
    y = BROAD + line + 100 + noise(seed, X, 5)
    y[190 + step] = fill
    result = fit(y)
    assert np.flatnonzero(~result.curves["used"]).tolist() == [190 + step]
    assert nearest(result, 190)["area"] == pytest.approx(truth["area"], rel=0.05)


@pytest.mark.parametrize("length", [2, 4, 6])
def test_fill_values_on_a_top_do_not_cost_its_line(length):
    line, truth = gauss(X, 190, 5000, 16)
    y = BROAD + line + 100 + noise(0, X, 5)
    y[188 : 188 + length] = 0
    result = fit(y)
    assert (~result.curves["used"]).sum() == length
    assert nearest(result, 190)["area"] == pytest.approx(truth["area"], rel=0.03)


def test_ring_bands_beside_the_broad_band_of_water_are_listed():
    x, places = np.arange(800, 3800, 4.0), [1008, 1036, 1211, 1609]
    rings = [gauss(x, at, h, 10) for at, h in zip(places, [1300, 350, 400, 450], strict=True)]
    water = [gauss(x, 1640, 200, 110), gauss(x, 3250, 3000, 220), gauss(x, 3430, 4500, 260)]
    result = fit(np.random.default_rng(0).poisson(total(rings + water)[0] + 900), x)
    assert result.curves["used"].all()
    assert all(abs(nearest(result, at)["location"] - at) < 2 for at in places)


def test_a_tall_line_of_an_odd_shape_keeps_its_top():
    line = emg(X, 189, 1.6e5, 1.3, 2.5)[0] + lorentz(X, 187, 6000, 9)[0]
    result = fit(BROAD / 10 + line + noise(0, X, 8))
    assert result.curves["used"].all()
    assert nearest(result, 190)["height"] == pytest.approx(line.max(), rel=0.08)


def test_a_sharp_doublet_among_lines_as_sharp_is_no_jagged_ray():
    places = [70, 150, 190.4, 193.7, 230]
    y = BROAD + sum(gauss(X, at, 9000, 2.2)[0] for at in places) + 8000
    result = fit(np.random.default_rng(0).poisson(y))
    assert all(abs(nearest(result, at)["location"] - at) < 0.3 for at in places)


@pytest.mark.drawn(30, range(14, 41), (5, 100), [False, True], range(1000))
def test_the_gaps_between_scanned_windows_stay_empty(reach, level, as_nan, seed):
    x = np.arange(600.0)
    y = total([gauss(x, at, 600, 8) for at in (100, 300, 500)])[0] + level + noise(seed, x, 1)
    is_scanned = np.abs(x % 200 - 100) < reach
    given = (x, np.where(is_scanned, y, np.nan)) if as_nan else (x[is_scanned], y[is_scanned])
    np.testing.assert_array_equal(prepare(jln.Spectrum(*given), Options()).x, x[is_scanned])


def test_rows_that_a_threshold_dropped_are_zeros_but_nan_never_is():
    x = np.arange(600.0)
    y = total([gauss(x, at, 600, 8) for at in (100, 300, 500)])[0] + noise(0, x, 1)
    dropped = prepare(jln.Spectrum(x[y > 8], y[y > 8]), Options())
    assert (np.diff(dropped.x) == 1).all() and "threshold" in " ".join(dropped.notes)
    marked = prepare(jln.Spectrum(x, np.where(y > 8, y, np.nan)), Options())
    np.testing.assert_array_equal(marked.x, x[y > 8])
