"""The list is checked under the model, so the finder's accidents do not reach the table."""

import numpy as np
import pytest
from scipy import linalg

import jaxlinenarrow as jln
from jaxlinenarrow.measure import pieces_of
from jaxlinenarrow.measure.building import Entry
from jaxlinenarrow.measure.revision import revised
from jaxlinenarrow.measure.solution import Solution
from jaxlinenarrow.model.noise import Noise
from jaxlinenarrow.model.proposal import Proposal
from jaxlinenarrow.options import Options
from jaxlinenarrow.prepare import prepare

X = np.arange(400.0)


def gauss(location, height, fwhm):
    return height * 0.5 ** ((2 * (X - location) / fwhm) ** 2)


def lopsided(location, height, fwhm):
    u = 2 * (X - location) / np.where(location < X, 1.25 * fwhm, 0.75 * fwhm)
    return height / (1 + 0.3 * u * u) ** 2.6


@pytest.mark.parametrize(
    "tops", [(175, 260), (100, 125, 170, 200, 250, 290)], ids=["a band too few", "a comb"]
)
def test_unlike_lists_of_broad_lopsided_bands_are_revised_to_the_true_one(tops):
    bands = lopsided(110, 700, 50), lopsided(175, 1500, 55), lopsided(260, 2200, 60)
    y = np.random.default_rng(0).normal(3000 - 3 * X + sum(bands), 6)
    (piece,) = pieces_of(prepare(jln.Spectrum(X, y), Options()), Options())
    heights = np.interp(tops, X, sum(bands)) / piece.units.scale
    peaks = [Proposal(at, h, 0, 45, is_odd=True) for at, h in zip(tops, heights, strict=True)]
    start = Solution.started(piece, [*map(Entry, peaks)], ()).solved()
    found = revised(start)[0].fit.linear.table
    np.testing.assert_allclose(np.sort(found[:, 0]), [110, 175, 260], atol=6)


@pytest.mark.drawn(4, range(1000))
def test_gaussian_lines_gain_no_wings(seed):
    lines = gauss(120, 300, 9), gauss(270, 150, 12)
    result = jln.fit(X, np.random.default_rng(seed).normal(50 + sum(lines), 1), preset="fast")
    np.testing.assert_allclose(result.peaks["area"], np.sum(lines, axis=1), rtol=0.015)


def test_a_lone_band_that_shows_only_one_foot_is_listed():
    y = np.random.default_rng(0).normal(60 + gauss(245, 60, 190), 1)
    assert jln.fit(X, y).peaks["location"].tolist() == pytest.approx([245], abs=10)


def test_smooth_data_are_not_thinned_past_the_lines_of_a_band():
    x, places = np.arange(900.0), np.array([700, 713, 729, 742])
    y = 60 + np.sum(50 / (1 + (2 * (x[:, None] - places[None]) / 17) ** 2), axis=1)
    np.testing.assert_allclose(jln.fit(x, y).peaks["location"], places, atol=0.3)


def test_the_variance_of_a_weighted_sum_of_correlated_noise():
    sd = 1 + X / 200
    weights = gauss(200, 1, 6) - gauss(200, 0.3, 20)
    covariance = linalg.toeplitz(0.7**X) * np.outer(sd, sd)
    found = Noise(sd, (1.0, 0.7)).variance_of_sum(weights)
    assert found == pytest.approx(weights @ covariance @ weights, rel=1e-6)
