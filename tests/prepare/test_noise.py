"""The first estimate of the noise, and noise that is stated as Poisson's."""

from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate, ndimage, signal

import jaxlinenarrow as jln
from jaxlinenarrow.options import Options
from jaxlinenarrow.prepare import prepare
from jaxlinenarrow.prepare.noise import first_noise

X = np.arange(1200.0)
LINES = sum(h / (1 + ((X - at) / 12) ** 2) for at, h in [(200, 2000), (650, 300), (700, 40)])
FILES = Path(__file__).parents[1] / "io" / "faults"


def resampled(order, factor):
    fine = np.arange(0, X[-1], 1 / factor)
    return lambda y: interpolate.make_interp_spline(X, y, order)(fine), factor**0.5


# Each keeps the noise's power at low frequencies, which on a finer axis is spread over more points.
FILTERS = {
    "none": (lambda y: y, 1),
    "mean of 5": (lambda y: ndimage.uniform_filter1d(y, 5), 1),
    "mean of 9": (lambda y: ndimage.uniform_filter1d(y, 9), 1),
    "Savitzky-Golay": (lambda y: signal.savgol_filter(y, 11, 2), 1),
    "Gaussian": (lambda y: ndimage.gaussian_filter1d(y, 2), 1),
    "linear": resampled(1, 6.7),
    "cubic": resampled(3, 2.3),
    "nearly sinc": resampled(7, 4),
}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("lines", [0, 1])
def test_any_filter_leaves_the_noise_that_hides_a_line(name, lines):
    process, true_sd = FILTERS[name]
    for seed in range(3):
        found = first_noise(process(np.random.default_rng(seed).normal(lines * LINES)))
        assert 0.45 < np.median(found.sd) / true_sd < 2
        assert found.is_white == (name == "none")


def test_noise_in_proportion_is_followed_up_a_line():
    mean = LINES + 10
    found = first_noise(np.random.default_rng(0).normal(mean, mean / 10)).sd
    np.testing.assert_allclose(found[[200, 650]], mean[[200, 650]] / 10, rtol=0.3)


def counts(seed=0):
    return np.random.default_rng(seed).poisson(LINES + 200).astype(float)


@pytest.mark.parametrize("seconds", [1, 0.12, 0.1])
def test_a_rate_is_counted_in_its_own_steps(seconds):
    data = prepare(jln.Spectrum(X, counts() / seconds), Options(noise_sd="poisson"))
    assert data.one_count == pytest.approx(1 / seconds)


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        (counts() / 7.3, "counts a second"),
        (np.rint(counts() / 0.0123 + np.random.default_rng(1).normal(0, 3, len(X))), "a second"),
        (counts() + 10_000, "offset"),
        (np.where(LINES > 500, 100 * np.random.default_rng(1).poisson(LINES), counts()), "attenu"),
    ],
)
def test_poisson_is_refused_where_the_values_contradict_it(y, cause):
    with pytest.raises(jln.InputError, match=cause):
        jln.fit(X, y, noise_sd="poisson")


@pytest.mark.parametrize("name", ["cps.ras", "attenuated.ras"])
@pytest.mark.parametrize("noise_sd", [None, "poisson"])
def test_rates_and_attenuated_counts_give_their_three_peaks(name, noise_sd):
    result = jln.fit(jln.read(FILES / name), noise_sd=noise_sd, preset="fast")
    np.testing.assert_allclose(result.peaks["location"], [31.2, 33.0, 34.9], atol=0.02)
    assert result.curves["used"].all()
    assert result.diagnostics.measures["chi2_per_point"] == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("seed", range(10))
def test_lines_that_fill_a_short_axis_are_not_smooth_noise(seed):
    rng, x = np.random.default_rng(seed), np.arange(120.0)
    places = np.linspace(10, 110, 7) + rng.uniform(-4, 4, 7)
    y = sum(rng.uniform(300, 2500) / (1 + ((x - at) / 3) ** 2) for at in places)
    assert np.median(first_noise(rng.normal(y)).sd) < np.ptp(y) / 50


@pytest.mark.parametrize("points", [24, 36])
def test_the_noise_of_a_short_blank_is_not_taken_for_dense_lines(points):
    blanks = np.random.default_rng(0).normal(size=(200, points))
    assert np.quantile([np.median(first_noise(y).sd) for y in blanks], 0.05) > 0.4
