"""Every line counts in exactly one peak, and the baseline is only a background."""

import numpy as np
import pytest
from scipy import special, stats

import jaxlinenarrow as jln

from .troubles import emg, gauss, lorentz, noise, total

X = np.arange(400.0)


def fit(y, x=X):
    return jln.fit(x, y, preset="fast")


@pytest.mark.parametrize("seed", range(3))
def test_a_splice_of_three_noise_sds_is_a_step_and_no_peak(seed):
    y = total([lorentz(X, at, 30, 10) for at in (70, 330)])[0] + 3 * (X > 190) + noise(seed, X, 1)
    result = jln.fit(X, y)
    np.testing.assert_allclose(result.peaks["location"], [70, 330], atol=1)
    assert any("a step at" in note for note in result.diagnostics.preparation)


@pytest.mark.drawn(12, (0, 1.3), (0.1, 1), (0.5, 3), range(1000))
def test_a_bands_area_does_not_depend_on_how_it_is_parted(gap, share, wider, seed):
    parts = [gauss(X, 200, 300, 16), gauss(X, 200 + 16 * gap, 300 * share, 16 * wider)]
    y, area = total(parts)[0], sum(truth["area"] for _, truth in parts)
    result = fit(y + 50 + noise(seed, X, 1))
    assert result.peaks["area"].sum() == pytest.approx(area, rel=0.05)
    np.testing.assert_allclose(result.curves["baseline"], 50, atol=6)
    # Draws in which the band has different numbers of parts agree on their sum.
    sums, counts = result.draws["area"].sum("peak").values, result.draws["n_peaks"].values
    for count in (each for each in np.unique(counts) if np.sum(counts == each) > 15):
        assert np.median(sums[counts == count]) == pytest.approx(area, rel=0.1)


@pytest.mark.drawn(8, (1.1, 1.5), (0.6, 1), (1, 2), range(1000))
def test_every_plain_maximum_on_a_pedestal_is_a_peak(gap, share, wider, seed):
    places = 200 + 20 * gap * np.array([-1, 0, 1.1])
    lines = [gauss(X, at, h, 20) for at, h in zip(places, [900, 900 * share, 800], strict=True)]
    y = total([*lines, lorentz(X, 205, 400, 50 * wider)])[0]
    found = fit(y + noise(seed, X, 2)).peaks["location"].to_numpy()
    dips = y[1:-1] > np.maximum(y[:-2], y[2:])
    for top in X[1:-1][dips & (y[1:-1] > 1.06 * np.minimum(np.roll(y, 10), np.roll(y, -10))[1:-1])]:
        assert np.abs(found - top).min() < 6


@pytest.mark.parametrize("skew", [-6, -3, 4])
def test_a_fronting_or_tailing_peak_is_one_peak(skew):
    places, areas = [80, 200, 320], np.array([4e5, 2e5, 3e5])
    y = areas @ stats.skewnorm.pdf(X[None], skew, np.c_[places], 12)
    peaks = jln.fit(X, y + 100 + noise(0, X, 3)).peaks
    np.testing.assert_allclose(peaks["area"][peaks["height"] > 100], areas, rtol=0.02)


@pytest.mark.drawn(6, (8, 14), (30, 70), [1, -1], range(1000))
def test_a_faint_lopsided_band_that_fills_the_range_is_no_baseline(height, tail, way, seed):
    line, truth = emg(X, 170, 1, 22, tail)
    result = fit((height * line / truth["height"] + 15 + noise(seed, X, 1))[::way])
    assert (result.curves["fitted"] - result.curves["baseline"]).max() > 0.7 * height
    assert result.peaks["height"].max() > height / 2


@pytest.mark.drawn(8, (0, 60), (0.3, 3), (80, 400), [1, -1], range(1000))
def test_a_filters_edge_before_fluorescence_is_no_peak(place, rise, decay, way, seed):
    x = np.arange(800.0)
    back = 200 + 6000 * special.expit((x - place - 3 * rise) / rise) * np.exp(-x / decay / 3)
    lines, truth = total([lorentz(x, at, 700, 10) for at in (250, 420, 610)])
    result = fit(np.random.default_rng(seed).poisson(back + lines), way * x)
    sure = result.peaks[result.peaks["probability"] > 0.9]
    np.testing.assert_allclose(np.sort(way * sure["location"]), [250, 420, 610], atol=1.5)
    np.testing.assert_allclose(sure["area"], truth[0]["area"], rtol=0.25)
    assert result.curves["baseline"].min() > 0


def test_a_compton_continuum_is_no_peak():
    x = np.arange(1000.0)
    continuum = (150 + 250 * (x / 620) ** 4) * special.expit((620 - x) / 4) * (x > 12) + 20
    line, truth = gauss(x, 850, 6000, 6)
    result = fit(np.random.default_rng(0).poisson(continuum + line), x)
    assert result.peaks["area"].item() == pytest.approx(truth["area"], rel=0.03)
    np.testing.assert_allclose(result.curves["baseline"][20:600], continuum[20:600], rtol=0.1)


def test_a_detectors_falling_end_is_no_peak():
    x = np.arange(800.0)
    back = 1000 * (1 + x / 4000) * np.minimum(1, 0.6 + (799 - x) / 70)
    line, _ = lorentz(x, 300, 5000, 12)
    peaks = fit(back + line + noise(0, x, 8), x).peaks
    np.testing.assert_allclose(peaks["location"][peaks["probability"] > 0.9], [300], atol=0.1)


@pytest.mark.drawn(6, (150, 300), (150, 300), [False, True], range(1000))
def test_a_bow_of_fluorescence_is_no_peak(top, sd, has_lines, seed):
    places = [130, 210, 260, 330][: 4 * has_lines]
    lines = sum((lorentz(X, at, 3000, 6)[0] for at in places), 0 * X)
    bow = 15000 * np.exp(-(((X - top) / sd) ** 2) / 2)
    peaks = fit(np.random.default_rng(seed).poisson(bow + lines)).peaks
    np.testing.assert_allclose(peaks["location"], places, atol=0.5)


@pytest.mark.drawn(3, range(1000))
def test_a_broad_flat_topped_band_beside_a_tall_line_is_no_baseline(seed):
    x = np.arange(400.0, 1100)
    band = 300 * (special.erf((x - 935) / 9) - special.erf((x - 985) / 9)) / 2
    mean = 200 + lorentz(x, 520, 20000, 5)[0] + band
    peaks = fit(np.random.default_rng(seed).poisson(mean), x).peaks
    assert peaks["area"][peaks["location"] > 900].sum() == pytest.approx(band.sum(), rel=0.15)


@pytest.mark.drawn(4, range(1000))
def test_the_foot_of_a_run_of_bands_is_no_edge(seed):
    x, places = np.arange(1600.0), 700 + np.array([0, 34, 72, 108, 145])
    heights = np.array([330, 1000, 1400, 1000, 380])
    y = heights @ (1 + ((x[None] - places[:, None]) / 19) ** 2) ** -2
    y = y * (x > 690) + noise(seed, x, 8)
    assert np.abs(fit(y, x).peaks["location"] - 700).min() < 6


@pytest.mark.drawn(4, range(1000))
def test_a_lone_band_that_fills_the_range_is_one_peak_in_rounded_values(seed):
    line, truth = gauss(X, 200, 32, 150)
    peaks = fit(np.rint(line + 35 + noise(seed, X, 1))).peaks
    assert peaks["area"].item() == pytest.approx(truth["area"], rel=0.15)
