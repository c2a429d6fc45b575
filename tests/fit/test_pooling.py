"""Several searches give one answer, which survives changes that should not matter."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage, special

import jaxlinenarrow as jln
from jaxlinenarrow.cli.one_spectrum import say_result
from jaxlinenarrow.find.pooling.matching import matched
from jaxlinenarrow.find.pooling.weights import agreement, band_weights, excess_misfits
from jaxlinenarrow.model.proposal import Proposal

X = np.arange(700.0)


def measured_like(seed):
    """Lopsided lines with weak neighbours, on a bent baseline, with correlated noise."""
    rng = np.random.default_rng(seed)
    y = 40 * np.sin(X / 170 + rng.uniform(0, 6))
    for at in np.linspace(90, 610, 6) + rng.uniform(-20, 20, 6):
        height, hwhm = np.exp(rng.uniform(3, 6)), rng.uniform(3, 7)
        y += height / (1 + ((X - at) / np.where(at < X, 1.25 * hwhm, hwhm)) ** 2) ** 1.3
        y += height * rng.uniform(0, 0.15) * np.exp(-(((X - at) / hwhm + 3) ** 2))
    return y + 1.6 * ndimage.gaussian_filter1d(rng.normal(size=len(X)), 0.7)


@pytest.fixture(scope="module")
def first():
    return jln.fit(X, measured_like(0))


@pytest.mark.parametrize("change", ["trim", "mirror", "slope"])
def test_sure_peaks_recur_with_areas_in_their_intervals(first, change):
    y, way = measured_like(0), -1 if change == "mirror" else 1
    kept = slice(3, -3) if change == "trim" else slice(None)
    y = y + (change == "slope") * np.ptp(y) * X / X[-1]
    second = jln.fit(way * X[kept], y[kept]).peaks
    sure = first.peaks[first.peaks["probability"] >= 0.95]
    assert len(sure) >= 6
    for peak in sure.itertuples():
        twin = second.iloc[np.abs(way * second["location"] - peak.location).argmin()]
        assert abs(way * twin["location"] - peak.location) < peak.fwhm / 4
        assert peak.area_low <= twin["area"] <= peak.area_high


def test_the_chains_agree_on_plain_lines(first):
    assert first.draws.sizes["chain"] == first.diagnostics.measures["independent_chains"] == 4
    exact = jln.fit(jln.simulate([100, 200], x=np.arange(300.0), fwhm=10, noise_sd=0.02))
    assert exact.diagnostics.measures["r_hat"] < 1.05


def test_the_curves_fit_the_data_and_have_the_listed_areas(first):
    curves = first.curves
    left = (curves["observed"] - curves["fitted"]) / curves["noise_sd"]
    assert float(left.std()) < 1.3
    listed = curves["components"][(first.candidates["probability"] > 0.5).to_numpy()]
    np.testing.assert_allclose(listed.sum("peak") + curves["baseline"], curves["fitted"])
    np.testing.assert_allclose(listed.sum("x"), first.peaks["area"], rtol=0.05)


def test_a_results_own_model_gives_that_result_back(first):
    again = jln.fit(X, measured_like(0), model=first.to_model()).peaks
    assert again["name"].str.len().all()
    for column in ("location", "area", "probability"):
        np.testing.assert_allclose(again[column], first.peaks[column], rtol=1e-9)


def peak(location, fwhm, probability=1.0):
    return Proposal(location, 1.0, fwhm, fwhm, probability=probability)


def test_a_peak_is_matched_by_place_and_width_and_once_in_each_search():
    sharp, broad, far = peak(100, 4), peak(100, 60), peak(150, 4)
    twin, doubtful = peak(101, 4), peak(100.2, 4, probability=0.1)
    groups = matched([[broad, sharp], [doubtful, twin, far]], stated=0)
    assert sorted(map(len, groups)) == [1, 1, 1, 2]
    assert any(each.get(0) is sharp and each.get(1) is twin for each in groups)


def test_a_band_that_every_search_has_is_in_a_group_of_them_all():
    pair, whole = [peak(99.4, 1), peak(100.6, 1)], [peak(100, 2.2)]
    assert sorted(map(len, matched([pair, pair, whole, whole], stated=0))) == [2, 4]


def search_with(fitted, y, evidence=(0.0,), is_exact=(False,)):
    """A stand-in for a chain, on an axis that is cut evenly into bands."""
    x = np.arange(float(len(y)))
    edges = np.linspace(0, len(y), len(evidence) + 1)[1:-1]
    return SimpleNamespace(
        band_edges=edges,
        baseline=0 * x,
        fitted=fitted,
        evidence=np.array(evidence),
        is_exact=np.array(is_exact),
        strengths=np.full(len(evidence), 2000.0),
        contradicts_shape=False,
    )


def test_a_search_that_flattens_a_doublet_counts_for_little_and_noise_does_not_matter():
    x = np.arange(100.0)
    pair = 100 * (0.95 * np.exp(-(((x - 44) / 7) ** 2)) + np.exp(-(((x - 56) / 7) ** 2)))
    y, noise_sd = pair + np.random.default_rng(0).normal(0, 0.1, 100), np.full(100, 0.1)
    piece = SimpleNamespace(x=x, y=y, first_sd=noise_sd)
    curves = y, pair, 1.02 * pair, 105 * np.exp(-(((x - 50) / 14) ** 4))
    chains = [search_with(each, y) for each in curves]
    np.testing.assert_allclose(excess_misfits(chains, piece)[:3, 0], [0, 0, 0.8], atol=0.1)
    assert band_weights(chains, piece)[3, 0] < 0.1


def test_evidence_decides_only_where_a_model_is_exact():
    y, is_exact = np.zeros(30), [True, True, False]
    chains = [search_with(y, y, each, is_exact) for each in ([0.0, 0, 0], [-100.0, 0, -100])]
    weights = band_weights(chains, SimpleNamespace(x=np.arange(30), y=y, first_sd=1))
    assert weights[1, 0] < 1e-6 and weights[1, 2] > 0.9 and (weights[0] == 1).all()


def test_a_search_that_parts_a_peak_is_not_its_start():
    peaks = [Proposal(100, 1, 10, 10), Proposal(105, 1, 5, 8), Proposal(300, 1, 10, 10)]
    holds = np.array([[1, 0, 1], [1, 1, 1]], bool)
    factor = agreement(holds, holds[0], peaks)
    assert factor[1, 0] < 0.02 and factor[1, 2] > 0.99


def voigts(places, heights, sigma=5.0, gamma=4.0, seed=0):
    x = np.arange(400.0)
    lines = special.voigt_profile(x[:, None] - places, sigma, gamma) @ np.array(heights)
    noise = np.random.default_rng(seed).normal(size=len(x))
    return x, lines / special.voigt_profile(0, sigma, gamma) + noise


@pytest.mark.drawn(3, (9, 15), (0.35, 0.9))
def test_two_clean_lines_without_a_dip_are_two_peaks(gap, ratio):
    result = jln.fit(*voigts([195, 195 + gap], [400, 400 * ratio]))
    np.testing.assert_allclose(result.peaks["location"], [195, 195 + gap], atol=0.7)


@pytest.fixture(scope="module")
def unsure_blend():
    """A broader line close beside another: as much like one lopsided line as two."""
    x = np.arange(400.0)
    y = 400 * np.exp(-(((x - 195) / 10) ** 2)) + 150 * np.exp(-(((x - 204.5) / 15) ** 2))
    return x, y + np.random.default_rng(0).normal(size=len(x))


def test_what_may_be_one_odd_line_is_marked_and_resolve_lists_its_lines(unsure_blend, capsys):
    result = jln.fit(*unsure_blend)
    assert len(result.peaks) == 1 and result.n_peaks[1] > 0.5 and result.n_peaks[2] > 0.05
    for text in (str(result), result._repr_html_()):
        assert "perhaps a blend" in text and "resolve" in text
    say_result(result)
    assert "Perhaps a blend: 19" in capsys.readouterr().out
    resolved = jln.fit(*unsure_blend, resolve=True)
    np.testing.assert_allclose(resolved.peaks["location"], [195, 204.5], atol=1.5)
    assert "perhaps a blend" not in str(resolved) and resolved.to_model()["resolve"]
    assert "resolve" not in result.settings
