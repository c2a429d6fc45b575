"""Spectra that do not follow a sum of Voigt lines on a smooth baseline give their truth."""

import numpy as np
import pandas as pd
import pytest

import jaxlinenarrow as jln

from . import troubles

STATED = {
    "both_signs": {"direction": "both"},
    "xrd_kalpha": {"companion": "Cu Ka"},
}
CASES = """crowded_55_peaks crowded_20_peaks_in_73_points tall_gaussian_among_lorentzians
weak_band_takes_neighbours_width sparse_counts negative_system_peak both_signs mixed_tailing
fano_line shirley_step filter_ripple stated_positions_off_by_4 xrd_kalpha three_pixel_cosmic_ray
five_pixel_cosmic_ray single_line_split narrow_on_broad detector_splice thresholded
dropouts_in_a_line"""


def fitted(name, stated=None, **changes):
    x, y, truth, options = getattr(troubles, name)(**changes)
    options = {"preset": "fast"} | options | STATED.get(name, {}) | (stated or {})
    return jln.fit(x, y, **options), pd.DataFrame(truth).sort_values("location", ignore_index=True)


def said(result):
    return " ".join(result.diagnostics.preparation + result.diagnostics.warnings)


def assert_one_story(result):
    """Listed peaks and baseline sum to the fit, and peaks are drawn as tall as they are listed."""
    curves, is_listed = result.curves, (result.candidates["probability"] > 0.5).to_numpy()
    listed, scale = curves["components"].to_numpy()[is_listed], np.ptp(curves["fitted"].to_numpy())
    np.testing.assert_allclose(
        listed.sum(0) + curves["baseline"], curves["fitted"], atol=1e-6 * scale
    )
    points = result.peaks["fwhm"] / np.median(np.abs(np.diff(curves["x"])))
    drawn = np.abs(listed).max(axis=1) / result.peaks["height"].abs()
    np.testing.assert_allclose(drawn[points > 4], 1, atol=0.06)


@pytest.mark.parametrize("name", CASES.split())
def test_each_peak_is_listed_once_with_its_area(name):
    result, truth = fitted(name)
    peaks = result.peaks
    assert len(peaks) == len(truth)
    if name == "narrow_on_broad":  # one place, so the order is by chance
        peaks, truth = (each.sort_values("fwhm", ignore_index=True) for each in (peaks, truth))
    for quantity in ("location", "area", "fwhm"):
        # Within the 95% interval, stretched to about four standard deviations.
        length = peaks[f"{quantity}_high"] - peaks[f"{quantity}_low"]
        assert not ((peaks[quantity] - truth[quantity]).abs() > length).any(), quantity
    assert ((peaks["location"] - truth["location"]).abs() < truth["fwhm"] / 4).all()
    if name != "xrd_kalpha":  # its curves hold the companions too
        assert_one_story(result)


@pytest.mark.parametrize(
    ("name", "most"),
    [("tall_gaussian_among_lorentzians", 0.1), ("mixed_tailing", 0.03), ("crowded_55_peaks", 0.1)],
)
def test_areas_are_close_as_well_as_covered(name, most):
    result, truth = fitted(name)
    np.testing.assert_allclose(result.peaks["area"], truth["area"], rtol=most)


@pytest.mark.parametrize("background", [0.03, 0.3])
def test_single_counts_are_no_peaks(background):
    result, truth = fitted("sparse_counts", back=background)
    np.testing.assert_allclose(result.peaks["location"], truth["location"], atol=0.6)
    assert "Poisson" in said(result)


def test_a_ray_is_left_out_whole():
    result, _ = fitted("five_pixel_cosmic_ray")
    assert np.flatnonzero(~result.curves["used"].to_numpy()).tolist() == [420, 421, 422, 423, 424]
    (warning,) = result.diagnostics.warnings  # it is as wide as a band can be
    assert "despike" in warning


@pytest.mark.parametrize(
    ("name", "word"),
    [("filter_ripple", "ripple"), ("detector_splice", "step at 100"), ("shirley_step", "Shirley")],
)
def test_what_the_baseline_holds_is_a_note(name, word):
    result, _ = fitted(name)
    assert word in " ".join(result.diagnostics.preparation)
    assert result.diagnostics.warnings == ()


def test_soot_is_drawn_as_it_is_listed_and_its_count_is_in_doubt():
    result, _ = fitted("soot")
    assert_one_story(result)
    assert result.n_peaks.max() < 0.95
    assert result.peaks["height"].max() == pytest.approx(1000, rel=0.2)


def test_ties_tell_hidden_doublets_apart():
    def doublet(name, low, high):
        ties = {
            "location": f"{name}.location + 1.18",
            "area": f"{name}.area / 2",
            "fwhm": f"{name}.fwhm",
        }
        return {name: {"location": [low, high]}, f"{name}_half": ties}

    model = {"peaks": doublet("a", 161.5, 162.5) | doublet("b", 162.6, 163.6)}
    result, _ = fitted("hidden_doublet", {"model": model, "known_peaks": None})
    areas = result.peaks.set_index("name")["area"]
    np.testing.assert_allclose(
        areas[["a", "a_half", "b", "b_half"]], [3000, 1500, 2000, 1000], rtol=0.1
    )


def test_a_stated_shape_that_is_wrong_is_named_and_makes_no_false_lines():
    x = np.arange(256.0)
    y, _ = troubles.total(
        [troubles.gauss(x, *each, 12) for each in [(60, 40), (128, 60), (200, 25)]]
    )
    result = jln.fit(x, y + troubles.noise(0, x, 0.3), shape="lorentz", preset="fast")
    assert len(result.peaks) == 3
    assert "contradict the shape 'lorentz'" in said(result)


@pytest.mark.parametrize("rise", [3, 8, 14])
@pytest.mark.parametrize("way", [-1, 1])
def test_the_corner_of_a_gradual_edge_is_no_peak(rise, way):
    x = np.arange(800.0)
    y, _ = troubles.total([troubles.lorentz(x, at, 2000, 14) for at in (160, 300, 650)])
    edge = 3000 + way * 700 * np.tanh((x - 470) / rise)
    peaks = jln.fit(x, np.random.default_rng(0).poisson(y + edge), preset="fast").peaks
    np.testing.assert_allclose(peaks["location"], [160, 300, 650], atol=0.5)


def test_wings_that_hover_over_a_threshold_are_no_baseline_between_padding():
    x, places = np.arange(900.0), [350, 590, 690]
    lines = [troubles.lorentz(x, at, h, 8) for at, h in zip(places, [30, 800, 800], strict=True)]
    y = troubles.total(lines)[0] + troubles.noise(0, x, 1)
    result = jln.fit(x, np.where(y > 3.5, y, 0), preset="fast")
    assert "threshold" in said(result)
    np.testing.assert_allclose(result.peaks["location"], places, atol=0.5)


@pytest.mark.parametrize("periods", [9, 17])
def test_fringes_as_tall_as_the_lines_are_no_peaks(periods):
    x, places = np.arange(800.0), [160, 300, 650]
    y, _ = troubles.total([troubles.lorentz(x, at, 4000, 14) for at in places])
    fringes = 15_000 * (1 + 0.08 * np.sin(2 * np.pi * periods * x / 800))
    result = jln.fit(x, np.random.default_rng(0).poisson(y + fringes), preset="fast")
    np.testing.assert_allclose(result.peaks["location"], places, atol=0.5)
    assert "ripple" in said(result)


@pytest.mark.parametrize("way", [-1, 1])
def test_a_step_of_a_few_sds_is_in_the_baseline_and_is_no_peak(way):
    x, places = np.arange(800.0), [160, 300, 650]
    y, _ = troubles.total([troubles.lorentz(x, at, 2000, 14) for at in places])
    step = 3000 + way * 200 * (x > 470)
    result = jln.fit(x, np.random.default_rng(0).poisson(y + step), preset="fast")
    np.testing.assert_allclose(result.peaks["location"], places, atol=0.5)
    assert "step at 47" in said(result)
