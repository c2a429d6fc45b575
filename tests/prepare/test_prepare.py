import numpy as np
import pytest
from scipy import signal
from scipy.interpolate import CubicSpline

import jaxlinenarrow as jln
from jaxlinenarrow.options import Options
from jaxlinenarrow.prepare import boundary, clear_maxima, regrid

X = np.arange(800.0)


def prepare(spectrum, **options):
    return boundary.prepare(spectrum, Options(**options))


def lorentz(centre, hwhm, x=X):
    return 1 / (1 + ((x - centre) / hwhm) ** 2)


def noise(sd=0.01, size=800):
    return np.random.default_rng(1).normal(0, sd, size)


def left_out(y, x=X, **fields):
    data = prepare(jln.Spectrum(x, y, **fields))
    return data.x[~data.used].tolist()


BAD = {
    "Too few points": ((X[:5], X[:5]), {}),
    "no finite values": ((X, X * np.nan), {}),
    "axis is constant": ((X * 0, noise()), {}),
    "intensity is constant": ((X, X * 0), {}),
    "constant apart from": ((X, 1.0 * (X == 400)), {"baseline": False}),
    "799": ((X, noise()[1:]), {}),
    "holds no points": ((X, noise()), {"region": (900, 1000)}),
    "two numbers": ((X, noise()), {"region": (1, 2, 3)}),
    "two different numbers": ((X, noise()), {"region": (1, np.nan)}),
    "remain after": ((X, noise()), {"exclude": [(0, 795)]}),
    "pairs": ((X, noise()), {"exclude": "all"}),
    "noise_sd": ((X, noise()), {"noise_sd": -1}),
    "direction": ((X, noise()), {"direction": "sideways"}),
    "seed": ((X, noise()), {"seed": -1}),
    "narrowing": ((X, noise()), {"narrowing": "paper"}),
}


@pytest.mark.parametrize("entry", [jln.fit, jln.narrow])
@pytest.mark.parametrize("cause", BAD)
def test_every_entry_point_names_the_cause_of_bad_input(entry, cause):
    data, options = BAD[cause]
    with pytest.raises(jln.InputError, match=cause):
        entry(*data, **options)


def test_the_axis_is_put_in_order_and_the_notes_say_so():
    y = noise()
    x, shuffled = np.r_[X, 10, 20][::-1], np.r_[y, y[10] + 0.002, np.nan][::-1]
    data = prepare(jln.Spectrum(x, shuffled), region=(700, 5))
    np.testing.assert_array_equal(data.x, X[5:701])
    np.testing.assert_allclose(data.y, y[5:701] + 0.001 * (X[5:701] == 10))
    for words in ("Dropped 1", "Kept the 697", "Sorted", "Averaged 1"):
        assert words in " ".join(data.notes)


def test_regrid_bridges_an_uneven_axis_and_a_gap_and_removes_the_baseline():
    x = np.delete(X + 1e-4 * X**2, slice(600, 620))
    grid = regrid(prepare(jln.Spectrum(x, lorentz(300, 6, x) + 3 + x / 400 + noise(size=780))))
    np.testing.assert_allclose(np.diff(grid.x), np.diff(grid.x).mean())
    assert np.abs(grid.y - lorentz(300, 6, grid.x)).max() < 0.08
    assert len(grid.notes) == 2


def test_spikes_go_and_sharp_lines_stay():
    y = lorentz(200, 8) + 3 * lorentz(400.5, 1) + 3 * lorentz(500, 1) + lorentz(700, 8) + noise()
    y[[100, 205, 600, 601]] += [0.5, 2, 3, 2]
    assert left_out(y) == [100, 205, 600, 601]


def test_a_track_goes_and_a_gaussian_of_its_width_stays():
    y = sum(lorentz(centre, 10) for centre in (100, 300, 700)) + noise()
    y += np.exp2(-(((X - 500) / 1.3) ** 2))
    y[400:403] += [0.9, 0.7, 0.8]
    assert left_out(y) == [400, 401, 402]


def test_nothing_is_a_spike_when_all_lines_are_that_sharp():
    centres = np.linspace(100, 700.5, 9)
    assert left_out(np.exp2(-(((X[:, None] - centres) / 0.65) ** 2)).sum(1) + noise()) == []


@pytest.mark.parametrize("dark_frame", [0, 0.001])
def test_a_clipped_top_is_left_out(dark_frame):
    line = 3 * lorentz(400, 8)
    found = left_out(np.minimum(line + noise(), 1) + noise(dark_frame)[::-1])
    assert found == X[line > 1.01].tolist()


def test_padding_goes_but_runs_of_low_counts_stay():
    y = 5 + lorentz(400, 8) + noise()
    y[:30] = y[-8:] = 0
    assert left_out(y) == [*range(30), *range(792, 800)]
    assert left_out(np.random.default_rng(0).poisson(0.3 + 30 * lorentz(400, 8))) == []


@pytest.mark.parametrize("flip", [1, -1])
def test_a_filter_edge_is_left_out_at_either_end(flip):
    y = 2 / (1 + np.exp(-(X - 90) / 3)) + lorentz(400, 8) + noise()
    found = np.abs(left_out(y, flip * X))
    assert found.min() == 0
    assert 97 < found.max() < 115


def test_dense_bands_and_steep_baselines_are_not_edges():
    bands = sum(lorentz(centre, 12) for centre in range(60, 760, 35))
    assert left_out(bands + noise()) == []
    assert left_out(8 * np.sin(X / 500) + lorentz(50, 5) + noise()) == []


def test_zero_is_the_laser_only_on_a_raman_axis():
    x = X - 100
    y = 50 * np.exp2(-((x / 4) ** 2)) + lorentz(400, 8, x) + noise()
    assert set(range(-10, 11)) <= set(left_out(y, x, units=("cm-1", "")))
    assert left_out(y, x) == left_out(y, x, units=("Hz", "")) == []


@pytest.mark.parametrize("laser", [0, 50])
def test_a_line_close_to_the_laser_stays(laser):
    y = laser * np.exp2(-((X / 4) ** 2)) + lorentz(30, 3) + noise()
    assert max(left_out(y, units=("cm-1", "")), default=0) < 24


@pytest.mark.parametrize(("full", "unit"), [(1, ""), (100, ""), (100, "%")])
def test_transmittance_becomes_absorbance(full, unit):
    absorbance = lorentz(400, 8) + 0.1 + noise()
    spectrum = jln.Spectrum(
        X, full * 10**-absorbance, units=("", unit), labels=("", "Transmittance")
    )
    data = prepare(spectrum)
    np.testing.assert_allclose(data.y, absorbance)
    assert data.labels.y == "Absorbance"
    np.testing.assert_array_equal(prepare(spectrum, direction="down").y, -spectrum.y)


def test_the_noise_level_is_that_which_hides_a_line():
    x = np.arange(6000.0)
    fine = CubicSpline(x[::3], noise(size=2000))(x)
    smooth = signal.lfilter([1], [1, -0.5], noise(size=6000))
    for values, long_run_sd in ((noise(size=6000), 0.01), (fine, 0.01 * 3**0.5), (smooth, 0.02)):
        level = prepare(jln.Spectrum(x, values + lorentz(3000, 20, x))).noise_sd
        assert np.median(level) == pytest.approx(long_run_sd, rel=0.35)


def test_clear_maxima_are_the_lines():
    table = clear_maxima(prepare(jln.Spectrum(X, lorentz(200, 5) + lorentz(500, 10) + noise())))
    np.testing.assert_allclose(table["location"], [200, 500], atol=1)
    np.testing.assert_allclose(table["fwhm"], [10, 20], rtol=0.15)


def test_a_baseline_that_climbs_across_a_gap_is_not_an_edge():
    data = prepare(jln.Spectrum(X, (X > 200) + lorentz(600, 8) + noise()), exclude=[(100, 300)])
    assert data.x[~data.used].tolist() == list(range(100, 301))


def test_the_floor_between_rounded_noiseless_lines_is_not_padding():
    assert left_out(np.exp2(-(((X - 400) / 6) ** 2)).round(4)) == []


def test_an_excluded_artefact_does_not_hide_saturation():
    y = np.minimum(3 * lorentz(400, 8) + noise(), 1) + 9 * (np.abs(X - 100) < 3)
    assert prepare(jln.Spectrum(X, y), exclude=(90, 110)).saturated[400]


def test_a_flat_floor_is_the_baseline():
    y = np.maximum(lorentz(400, 8) + noise() - 0.05, 0)
    assert np.abs(prepare(jln.Spectrum(X, y)).baseline).max() < 0.02


def test_averaging_repeats_lowers_a_stated_noise():
    data = prepare(jln.Spectrum(np.tile(X, 4), noise(size=3200)), noise_sd=0.01)
    np.testing.assert_allclose(data.noise_sd, 0.005)


def test_rounded_values_that_are_equal_by_chance_in_a_valley_are_no_padding():
    y = np.rint(np.random.default_rng(0).normal((X - 400) ** 2 / 50, 0.7))
    y[398:403] = 0
    assert left_out(y + 100) == []
