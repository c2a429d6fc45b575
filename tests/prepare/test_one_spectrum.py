"""What is not one spectrum is refused, and what only looks odd is not."""

import numpy as np
import pandas as pd
import pytest

import jaxlinenarrow as jln
from jaxlinenarrow.options import Options
from jaxlinenarrow.prepare import prepare

X = np.linspace(400, 600, 200)


def line(centre, fwhm, x=X):
    return np.exp2(-((2 * (x - centre) / fwhm) ** 2))


def recorded(seed, x=X):
    return np.random.default_rng(seed).normal(20 * line(470, 10, x) + 12 * line(530, 10, x), 0.4)


@pytest.mark.parametrize("seed", range(5))
def test_an_intensity_is_no_axis(seed):
    a, b = recorded(seed), recorded(seed + 100)
    for x, y in [(a, X), (a, b)]:
        with pytest.raises(jln.InputError, match="no axis"):
            jln.fit(x, y)
    with pytest.raises(jln.InputError, match="index"):
        jln.fit(pd.DataFrame({"a": a, "b": b}, index=pd.Index(X, name="wavelength")))


def test_shuffled_rows_like_sweeps_and_a_noisy_thermometer_are_one_spectrum():
    rng = np.random.default_rng(0)
    there_and_back = np.r_[X, X[::-1] + 0.3]
    for x in (rng.permutation(X), there_and_back, np.tile(X, 3), rng.normal(there_and_back, 2)):
        data = prepare(jln.Spectrum(x, recorded(0, x)), Options())
        assert data.x[data.y.argmax()] == pytest.approx(470, abs=3)


@pytest.mark.parametrize("phase", [1, -1])
@pytest.mark.parametrize("places", [[500], [450, 500, 550]])
def test_a_derivative_is_refused_unless_its_lobes_are_asked_for(phase, places):
    y = np.random.default_rng(0).normal(np.gradient(sum(line(at, 6) for at in places)), 0.003)
    spectrum = jln.Spectrum(X, phase * y + 3 + X / 5000)
    with pytest.raises(jln.InputError, match="derivative"):
        prepare(spectrum, Options())
    assert prepare(spectrum, Options(direction="both")).used.all()


def test_a_peak_and_a_dip_far_apart_are_no_derivative():
    y = np.random.default_rng(0).normal(line(450, 8) - line(550, 8), 0.01)
    assert prepare(jln.Spectrum(X, y), Options()).used.all()


@pytest.mark.parametrize("step", [1.0, 0.998, 1.003])
def test_windows_that_overlap_and_disagree_give_one_smooth_line(step):
    first, second = np.arange(0, 300.0), np.arange(200.3, 500, step)
    x = np.r_[first, second]
    y = np.r_[line(250, 8, first), 1.15 * line(250.3, 8, second)]
    result = jln.fit(x, np.random.default_rng(0).normal(y, 0.001), preset="fast")
    assert result.peaks["area"].item() == pytest.approx(1.075 * 1.0645 * 8, rel=0.02)
    assert result.curves["used"].all() and "overlap" in " ".join(result.diagnostics.preparation)


def test_a_stretch_that_was_scanned_twice_as_finely_keeps_its_points():
    x = np.r_[np.arange(400, 450.0), np.arange(450, 550, 0.5), np.arange(550, 600.0)]
    np.testing.assert_array_equal(prepare(jln.Spectrum(x, recorded(0, x)), Options()).x, x)
