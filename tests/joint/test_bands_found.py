"""Which bands a joint fit finds in simulated sets, and what it says of each spectrum."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import erf

import jaxlinenarrow as jln
from jaxlinenarrow.joint.learning.search import learn
from jaxlinenarrow.joint.summaries import sort_into_groups
from jaxlinenarrow.options import Options


def covered(bands, name, truth):
    low, high = (bands[name + end].to_numpy() for end in ("_low", "_high"))
    return np.mean(((low <= truth) & (truth <= high))[bands[name].notnull()])


def test_a_map_with_drift_absence_fading_and_rays(sets, jointly):
    rng, count = np.random.default_rng(1), 400
    along = np.linspace(0, 1, count)
    location = np.array([130 + 40 * along, 210 + 0 * along, 260 + 0 * along])
    location += rng.normal(0, 0.3, location.shape)
    height = np.array([300 + 0 * along, 200.0 * (along > 0.5), 80 * (1 - 2 * along).clip(0)])
    spectra = sets(count, lambda n, _: zip(location[:, n], (6, 8, 7), height[:, n], strict=True))
    hit = {n: rng.integers(5, 185) for n in range(0, count, 10)}
    for n, at in hit.items():
        spectra[n] = replace(spectra[n], y=spectra[n].y + 900 * np.isin(range(192), [at, at + 1]))

    results = jointly(spectra)
    bands = results.bands
    assert bands["centre"].to_numpy() == pytest.approx([150, 210, 260], abs=0.5)
    assert 0.9 < covered(bands, "location", location) < 0.99
    assert 0.9 < covered(bands, "height", height) < 0.99
    assert 0.88 < covered(bands, "area", 1.362 * height * [[6], [8], [7]]) < 0.995
    is_listed, is_absent = bands["probability"].to_numpy() > 0.5, height == 0
    assert is_listed[height > 40].all() and is_listed[is_absent].mean() < 0.02
    limits = bands["height_high"].to_numpy()[is_absent]
    assert (limits > 0).all() and np.median(limits) < 20
    status = results.status
    is_told = status["warnings"].str.contains("were left out inside")
    away = np.array([np.abs(sets.x[at] - location[:, n]).min() for n, at in hit.items()])
    assert 0 < is_told.sum() == is_told[list(hit)][away < 10].sum()
    assert (status["warnings"][~is_told] != "").sum() <= 2 and status["converged"].all()
    # On a flank a ray can have the form of a line. It then stays in, and flags its spectrum.
    stayed = [n for n, at in hit.items() if f"{sets.x[at]:g}" not in status["preparation"][n]]
    assert len(stayed) <= 1 and status["warnings"][stayed].str.contains("do not explain").all()
    assert status["chi2_per_point"].median() == pytest.approx(1, abs=0.1)

    # Alone, a line's location is known to no better than this (the Cramér-Rao bound).
    faint = is_listed[2] & (height[2] < 40) & ~is_absent[2]
    slope = np.gradient(sets.voigt((sets.x - 260) / 7))
    bound = np.sqrt(126 / np.sum(slope**2)) / height[2, faint]
    error = bands["location"].to_numpy()[2, faint] - location[2, faint]
    assert np.linalg.norm(error) < 0.7 * np.linalg.norm(bound)


def test_a_band_of_one_percent_and_one_too_faint_for_any_spectrum(sets, jointly):
    results = jointly(sets(400, lambda n, _: [(140, 7, 400), (200, 7, 5), (250, 6, 120 * (n < 4))]))
    assert results.bands["centre"].to_numpy() == pytest.approx([140, 200, 250], abs=1)
    assert results.peaks.query("band == 2")["index"].tolist()[:4] == [0, 1, 2, 3]
    assert results.bands["n_spectra"][2] <= 5 and results.bands["n_spectra"][1] < 40
    assert "too faint" in results.bands.attrs["notes"]


def test_a_pair_that_drifts_through_its_own_places_keeps_its_order(sets, jointly):
    spectra = sets(30, lambda n, _: [(130 + 3 * n, 6, 600), (144 + 3 * n, 6, 250)])
    shuffled = [spectra[n] for n in np.random.default_rng(0).permutation(30)]
    truth = 3 * np.arange(30) + [[130], [144]]
    np.testing.assert_allclose(jointly(shuffled).bands["location"], truth, atol=0.6)


@pytest.mark.parametrize("seed", [0, 1])
def test_like_lines_that_drift_by_several_of_their_spacings_keep_their_identities(
    sets, jointly, seed
):
    truth = 115 + 17 * np.arange(5)[:, None] + np.linspace(0, 80, 24)[None]
    spectra = sets(24, lambda n, _: [(at, 5, 500) for at in truth[:, n]], seed)
    np.testing.assert_allclose(jointly(spectra).bands["location"], truth, atol=0.6)


def test_a_line_two_points_wide_in_a_few_spectra_is_a_band_and_no_ray(sets, jointly):
    def bands(n, _):
        return [(140, 9, 400), (180, 8, 300 * (n > 50)), (250.3, 1.8, 150 * (n < 8))]

    peaks = jointly(sets(200, bands)).peaks.query("abs(location - 250.3) < 0.5 and height > 100")
    assert peaks["index"].tolist() == list(range(8))


@pytest.mark.parametrize("most_skew", [0.05, 0.1])
def test_a_sharp_line_is_kept_on_a_gaussian_band_whose_skew_varies(sets, jointly, most_skew):
    def gauss(location, fwhm):
        return 0.5 ** ((2 * (sets.x - location) / fwhm) ** 2)

    skews = np.linspace(-most_skew, most_skew, 20)[:, None] * np.sign(sets.x - 190)[None]
    mean = 100 + 20_000 * np.array([gauss(190, 60 + 60 * k) + 0.045 * gauss(176, 3) for k in skews])
    peaks = jointly([(sets.x, y) for y in np.random.default_rng(0).poisson(mean)]).peaks
    sharp = peaks.query("fwhm < 6")
    np.testing.assert_allclose(sharp["location"], np.full(20, 176), atol=0.6)
    assert np.median(sharp["height_high"] - sharp["height_low"]) < 600
    broad, area = peaks.query("fwhm > 6"), 1.0645 * 60 * 20_000
    assert len(broad) == 20
    assert np.mean((broad["area_low"] < area) & (area < broad["area_high"])) > 0.85


def test_a_sharp_band_does_not_widen_to_draw_the_hump_that_other_spectra_have(sets, jointly):
    def bands(n, _):
        return [(130, 6, 900 * (n < 30)), (220, 5, 300 * (n < 30)), (212, 40, 60 * (n >= 30))]

    peaks = jointly(sets(70, bands)).peaks
    sharp, hump = (peaks.query(f"location > 170 and index {side} 29.5") for side in "<>")
    assert sharp["fwhm"].median() == pytest.approx(5, rel=0.1)
    assert hump["fwhm"].median() == pytest.approx(40, rel=0.2)
    assert sharp["band"].mode().item() != hump["band"].mode().item()


def test_a_band_has_the_width_that_it_has_where_it_is_strong(sets):
    def bands(n, _):
        return [(130, 6, 900), (220, 5, 400 * (n < 6)), (221, 12, 32)]

    learnt = learn(sets(48, bands), Options()).bands
    assert learnt.fwhm[np.abs(learnt.location - 220) < 3].min() == pytest.approx(5.2, rel=0.12)


@pytest.mark.parametrize(("height", "size"), [(100, 4), (100_000, 1)])
def test_shifted_lines_are_averaged_only_if_noise_hides_the_blur(sets, height, size):
    spectra = sets(4, lambda n, _: [(150 + 0.7 * n, 8, height)])
    groups = sort_into_groups(np.array([each.y for each in spectra]), None)
    assert groups.sizes.max() == size


def test_two_phases_are_two_bands_and_not_one_that_jumps(sets, jointly):
    bands = jointly(sets(60, lambda n, _: [(130, 7, 300), (200 + 11 * (n % 2), 7, 300)])).bands
    assert bands["centre"].to_numpy() == pytest.approx([130, 200, 211], abs=0.3)
    assert bands["n_spectra"].to_numpy() == pytest.approx([60, 30, 30], abs=1)


def test_an_odd_spectrum_is_flagged_and_a_lone_shift_is_kept(sets, jointly):
    def bands(n, _):
        return [(140 + 3 * (n == 5), 7, 600), (230, 9, 200 * (n == 17))]

    results = jointly(sets(100, bands))
    flagged = results.status[results.status["warnings"] != ""]
    assert flagged["index"].tolist() == [17] and "near 23" in flagged["warnings"].item()
    assert results.bands["location"].shape == (1, 100)
    assert results.bands["location"][0, 5] == pytest.approx(143, abs=0.3)


def test_a_strong_line_that_is_no_voigt_is_one_band_with_its_true_area(sets, jointly):
    def through_slit(offset):
        return (erf((offset + 0.5) / 0.3) - erf((offset - 0.5) / 0.3)) / 2

    heights = np.geomspace(300, 20_000, 40)
    spectra = sets(40, lambda n, rng: [(rng.normal(200, 0.5), 8, heights[n])], shape=through_slit)
    results = jointly(spectra)
    assert results.bands.sizes["band"] == 1 and (results.status["warnings"] == "").all()
    assert np.median(results.peaks["area"] / heights) == pytest.approx(8, rel=0.02)


def test_axes_that_differ_a_little_are_fitted_where_they_were_measured(sets, jointly):
    def axis(rng):
        return (sets.x + rng.uniform(-0.45, 0.45))[:: rng.choice([1, -1])]

    spectra = sets(40, lambda *_: [(150, 6, 2000)], axis=axis)
    results = jointly([*spectra, replace(spectra[0], x=spectra[0].x + 500)])
    assert results.status["status"].tolist() == 40 * ["ok"] + ["failed"]
    assert "values at only 0" in results.status["reason"][40]
    np.testing.assert_allclose(results.peaks["location"], 150, atol=0.15)


def test_sets_that_share_nothing_are_refused(sets, jointly):
    def anywhere(_, rng):
        return [(rng.uniform(110, 280), 4, 400) for _ in range(3)]

    with pytest.raises(jln.InputError, match="too little in common"):
        jointly(sets(30, anywhere))
    one, other = (sets(3, anywhere, units=(unit, "")) for unit in ("nm", "eV"))
    with pytest.raises(jln.InputError, match="cannot share bands"):
        jointly(one + other)
    with pytest.raises(jln.InputError, match="Most of the spectra"):
        jointly([replace(each, x=each.x + 500 * n) for n, each in enumerate(one)])
    with pytest.raises(jln.InputError, match="nuts is for"):
        jointly(one, nuts=True)


def test_spectra_without_bands_and_without_data(sets, jointly):
    spectra = sets(20, lambda *_: [])
    results = jointly([*spectra, replace(spectra[0], y=0 * sets.x), "missing.txt"])
    assert results.status["status"].tolist() == 20 * ["ok"] + ["empty", "unreadable"]
    assert results.peaks.empty and results.bands.sizes["band"] == 0


def test_dips_in_tiny_units_with_gaps_and_a_clipped_top(sets, jointly):
    spectra = sets(20, lambda *_: [(150, 10, 900)])
    dips = [replace(each, x=1e-9 * each.x, y=-1e-20 * each.y) for each in spectra]
    dips[3] = replace(dips[3], y=np.where(np.abs(sets.x - 152) < 2, np.nan, dips[3].y))
    peaks = jointly(dips, direction="down").peaks
    np.testing.assert_allclose(peaks["height"], -9e-18, rtol=0.1)
    assert ((peaks["area_low"] < peaks["area"]) & (peaks["area"] < peaks["area_high"])).all()

    spectra[3] = replace(spectra[3], y=spectra[3].y.clip(max=700))
    results = jointly(spectra)
    assert "saturated" in results.status["preparation"][3]
    assert results.peaks["height"][3] == pytest.approx(900, rel=0.2)


def test_stated_noise_sets_the_intervals(sets, jointly):
    spectra = sets(12, lambda *_: [(150, 7, 60)])

    def width(spectra, **options):
        peaks = jointly(spectra, **options).peaks
        return np.median(peaks["height_high"] - peaks["height_low"])

    stated = width(spectra, noise_sd=12)
    assert width(spectra, noise_sd="poisson") == pytest.approx(stated, rel=0.15)
    own = [replace(each, noise_sd=np.full(192, 24.0)) for each in spectra]
    assert width(own) == pytest.approx(2 * stated, rel=0.2)
    assert width(own, noise_sd=np.full(192, 12.0)) == pytest.approx(stated, rel=0.05)


def test_peaks_and_dips_together(sets, jointly):
    spectra = sets(20, lambda n, _: [(150, 7, 300), (220 + n / 2, 8, -90)])
    bands = jointly(spectra, direction="both").bands
    np.testing.assert_allclose(bands["height"].median("step"), [300, -90], rtol=0.08)
    np.testing.assert_allclose(bands["location"][1], 220 + np.arange(20) / 2, atol=1)


def test_transmittance_is_fitted_as_absorbance(sets, jointly):
    rng, line, labels = (
        np.random.default_rng(0),
        sets.voigt((sets.x - 180) / 9),
        ("", "Transmittance"),
    )
    depths = np.linspace(0.2, 0.8, 10)
    light = 10 ** -np.outer(depths, line) + rng.normal(0, 0.002, (10, 192))
    results = jointly([jln.Spectrum(sets.x, y, labels=labels) for y in light])
    np.testing.assert_allclose(results.peaks["height"], depths, rtol=0.03)
    assert results.status["preparation"].str.contains("absorbance").all()


def test_a_stated_tail_is_part_of_the_band(sets, jointly):
    tailing = stats.exponnorm(2.5, scale=0.3).pdf  # of unit area
    results = jointly(
        sets(20, lambda n, _: [(160 + n / 4, 10, 2000)], shape=tailing), shape="tailing"
    )
    np.testing.assert_allclose(results.peaks["area"], 20_000, rtol=0.05)
    assert len(results.peaks) == 20 and (results.status["warnings"] == "").all()
