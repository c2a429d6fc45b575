"""Sets that were recorded in the awkward ways that a single fit recognises."""

import numpy as np
import pytest

import jaxlinenarrow as jln

X = np.arange(100.0, 292.0)
HEIGHTS = np.random.default_rng(0).uniform(0.6, 1.4, (24, 2)) * [[1, 0.5]]
AREAS = 1.0645 * HEIGHTS.T * [[10], [12]]


def gauss(location, fwhm):
    return 0.5 ** ((2 * (X - location) / fwhm) ** 2)


LINES = HEIGHTS @ np.array([gauss(160, 10), gauss(230, 12)])


def assert_right(results, scale, warnings=""):
    """Both bands are in every spectrum with their true areas, and nothing else is."""
    bands, truth = results.bands, scale * AREAS
    assert bands["n_spectra"].to_numpy().tolist() == [24, 24]
    assert np.mean((bands["area_low"] < truth) & (truth < bands["area_high"])) > 0.8
    assert np.median(bands["area"] / truth) == pytest.approx(1, abs=0.07)
    assert results.status["warnings"].str.fullmatch(warnings).all()


@pytest.mark.parametrize(("one_count", "dark"), [(1, 0.02), (0.37, 0.3)])
def test_a_few_counts_are_taken_as_counts_and_none_as_a_ray(jointly, one_count, dark):
    counts = np.random.default_rng(1).poisson(10 * LINES + dark)
    results = jointly([(X, one_count * y) for y in counts])
    assert_right(results, 10 * one_count)
    assert (results.status["preparation"] == "Took the values for Poisson counts.").all()


@pytest.mark.parametrize("seed", range(4))
def test_a_mean_of_a_few_counts_gives_a_band_its_true_shape(jointly, seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(np.outer(rng.uniform(8, 20, 24), gauss(190, 13)) + 0.01)
    peaks = jointly([(X, y) for y in counts]).peaks
    assert len(peaks) == 24
    assert peaks["fwhm"].median() == pytest.approx(13, rel=0.06)


def test_zeros_under_a_threshold_make_no_bands_and_no_rays(jointly):
    values = np.random.default_rng(1).normal(100 * LINES, 2)
    results = jointly([(X, y * (y > 8)) for y in values])
    assert_right(results, 100)
    assert not results.status["preparation"].str.contains("spikes").any()


def test_jagged_rays_of_up_to_six_points_are_left_out_whole(jointly):
    rng = np.random.default_rng(1)
    values, starts = rng.poisson(1000 * LINES + 200.0).astype(float), rng.integers(2, 184, 24)
    for row, start in enumerate(starts):
        values[row, start:][: 1 + row % 6] += rng.uniform(1000, 9000, 1 + row % 6)
    results = jointly([(X, y) for y in values])
    assert_right(results, 1000, warnings="(Spikes or dead points [^.]* the peak at [0-9.]+)?")
    assert results.status["preparation"].str.contains("spikes").all()


def test_a_fano_band_has_the_area_of_its_symmetric_part_as_in_a_single_fit(jointly):
    q, u = 4.0, (X - 190) / 5
    mean = 3000 + 300 * ((q + u) ** 2 / (1 + u**2) - 1)
    values = np.random.default_rng(1).poisson(mean, (8, len(X)))
    area = np.pi * 5 * 300 * (q**2 - 1)
    assert jln.fit(X, values[0]).peaks["area"].item() == pytest.approx(area, rel=0.05)
    np.testing.assert_allclose(jointly([(X, y) for y in values]).peaks["area"], area, rtol=0.05)
