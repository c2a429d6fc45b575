"""Small sets that mislead a joint fit, each against the lines that it was made of."""

import numpy as np
import pytest

import jaxlinenarrow as jln


def lorentz(x, location, height, fwhm):
    return height / (1 + (2 * (x - location) / fwhm) ** 2)


def gauss(x, location, height, fwhm):
    return height * 0.5 ** ((2 * (x - location) / fwhm) ** 2)


def noisy(y, sd):
    return np.random.default_rng(1).normal(y, sd)


def held(band, name, truth):
    return np.mean((band[f"{name}_low"] <= truth) & (truth <= band[f"{name}_high"]))


@pytest.mark.parametrize("seed", [1, 2])
def test_a_band_that_leaves_the_range_does_not_take_its_neighbour(jointly, seed):
    x, places = np.linspace(680, 710, 300), np.linspace(694.3, 711.5, 50)[:, None]
    mean = 100 + lorentz(x, places - 1.4, 600, 0.7) + lorentz(x, places, 1000, 0.7)
    bands = jointly([(x, y) for y in np.random.default_rng(seed).poisson(mean)]).bands
    truth = places.T + np.array([[-1.4], [0]])
    np.testing.assert_allclose(bands["location"], np.where(truth < 710, truth, np.nan), atol=0.1)


def test_a_tied_pair_is_found_wherever_it_jumps(jointly):
    x, places = np.linspace(0, 50, 400), np.tile([5.0, 10, 15], 10)[:, None]
    y = noisy(gauss(x, places, 20, 2.35) + gauss(x, places + 5, 20, 2.35), 0.3)
    model = {"peaks": {"a": {"location": [3, 17]}, "b": {"location": "a.location + 5"}}}
    bands = jointly([(x, row) for row in y], model=model).bands
    assert bands["name"].to_numpy().tolist() == ["a", "b"]
    np.testing.assert_allclose(bands["location"], places.T + np.array([[0], [5]]), atol=0.05)


def test_a_line_that_widens_eightfold_under_a_sharp_one_has_honest_intervals(jointly):
    x, fwhm = np.linspace(-0.6, 0.6, 400), np.geomspace(0.03, 0.25, 24)
    height = 1.2 / np.pi / fwhm
    y = noisy(0.1 + gauss(x, 0, 30, 0.012) + lorentz(x, 0, height[:, None], fwhm[:, None]), 0.05)
    peaks = {
        "elastic": {"location": [-0.01, 0.01], "fwhm": [0.008, 0.016]},
        "quasi": {"location": "elastic.location", "fwhm": [0.02, 0.4]},
    }
    bands = jointly([(x, row) for row in y], model={"peaks": peaks}).bands
    quasi = bands.swap_dims(band="name").sel(name="quasi")
    assert held(quasi, "height", height) > 0.8 and held(quasi, "fwhm", fwhm) > 0.8
    np.testing.assert_allclose(quasi["height"], height, rtol=0.1)


def test_a_stated_shape_is_kept_with_a_companion(jointly):
    x = np.linspace(66, 82, 256)

    def doniach(centre, alpha=0.2, gamma=0.4):
        u = centre - x
        angle = np.pi * alpha / 2 + (1 - alpha) * np.arctan(u / gamma)
        return np.cos(angle) / (u**2 + gamma**2) ** ((1 - alpha) / 2)

    y = noisy(np.tile(5 + 50 * (doniach(71) + 0.75 * doniach(74.3)), (12, 1)), 3)
    options = {
        "shape": "doniach",
        "companion": {"offset": 3.3, "ratio": 0.75},
        "baseline": "constant",
        "model": {"peaks": {"metal": {"location": [70, 72]}}, "other_peaks": False},
    }
    peaks = jointly([(x, row) for row in y], **options).peaks
    alone = jln.fit(x, y[0], **options).peaks.iloc[0]
    assert alone["area_low"] < peaks["area"].median() < alone["area_high"]
    assert peaks["height"].median() == pytest.approx(50 * doniach(71).max(), rel=0.03)


def test_the_top_of_a_lopsided_band_is_followed_and_the_baseline_stays_under_it(sets, jointly):
    def lopsided(offset):
        return gauss(offset, 0, 1, np.where(offset < 0, 0.6, 1.4))

    places = np.linspace(170, 190, 24)
    bands = jointly(sets(24, lambda n, _: [(places[n], 30, 2000)], shape=lopsided)).bands
    assert bands.sizes["band"] == 1
    assert np.ptp(bands["location"].to_numpy()) == pytest.approx(20, abs=1)
    np.testing.assert_allclose(bands["area"], 1.0645 * 30 * 2000, rtol=0.06)


@pytest.mark.parametrize("seed", range(1, 6))
def test_a_fill_value_on_a_narrow_line_costs_only_itself_and_is_told(jointly, seed):
    rng, x = np.random.default_rng(seed), np.linspace(584.0, 584.7, 28)
    heights = rng.uniform(300, 1500, 60)
    y = rng.poisson(35 + gauss(x, 584.34, heights[:, None], 0.085)).astype(float)
    y[np.arange(0, 60, 4), rng.integers(11, 16, 15)] = -100
    results = jointly([(x, row) for row in y])
    assert results.bands.sizes["band"] == 1
    np.testing.assert_allclose(results.peaks["area"], 1.0645 * 0.085 * heights, rtol=0.2)
    is_told = results.status["warnings"].str.contains("left out inside.*584.3")
    assert np.flatnonzero(is_told).tolist() == list(range(0, 60, 4))


def test_a_narrow_line_that_drifts_and_changes_its_shape_keeps_its_top(sets, jointly):
    places = np.linspace(150, 156, 24)
    shares = np.linspace(0.4, 0.6, 24)[:, None]
    lines = shares * gauss(sets.x, places[:, None], 1, 2.4)
    lines += (1 - shares) * lorentz(sets.x, places[:, None], 1, 2.4)
    results = jointly([(sets.x, row) for row in noisy(100 + 20_000 * lines, 10)])
    assert not results.status["preparation"].str.contains("Left out").any()
    np.testing.assert_allclose(results.peaks["location"], places, atol=0.05)
